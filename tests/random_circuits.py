"""Random circuits, built call by call both here and in Qiskit."""

from itertools import combinations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import Operator, Statevector
from references import spins

import rydparity as rp
from rydparity.compiler.checks.trial_players import play_in_fast_engine


def cell_groups(rows, columns):
    """Every set of two to four atoms that lies in one cell."""
    found = set()
    for top, left in np.ndindex(rows, columns):
        corners = product(range(top, min(top + 2, rows)), range(left, min(left + 2, columns)))
        cell = [row * columns + column for row, column in corners]
        found |= {group for size in (2, 3, 4) for group in combinations(cell, size)}
    return sorted(found)


def random_calls(
    rows, columns, gates, seed, angles=None, names=("parity", "parity", "cx", "cz", "rzz")
):
    rng, atoms, groups = np.random.default_rng(seed), rows * columns, cell_groups(rows, columns)
    calls = []
    for number in range(gates + 1):
        for _ in range(rng.integers(atoms + 1) if number else 2 * atoms):
            name = str(rng.choice(["h", "x", "rx", "ry", "rz", "u"]))
            where = list(range(atoms)) if rng.random() < 0.15 else int(rng.integers(atoms))
            count = {"h": 0, "x": 0, "u": 3}.get(name, 1)
            calls.append((name, *rng.uniform(-4, 4, count).tolist(), where))
        if number < gates:
            name = str(rng.choice(names))
            size = rng.choice(sorted(set(map(len, groups)))) if name == "parity" else 2
            group = rng.permutation(rng.choice([g for g in groups if len(g) == size])).tolist()
            angle = float(rng.choice(angles) if angles else rng.uniform(-2, 2))
            given = {"parity": (angle, group), "rzz": (-2 * angle, *group)}
            calls.append((name, *given.get(name, group)))
    return calls


def build_both(rows, columns, calls):
    ours, theirs = rp.Circuit(rows, columns), QuantumCircuit(rows * columns)
    for name, *arguments in calls:
        getattr(ours, name)(*arguments)
        if name == "parity":
            gamma, atoms = arguments
            theirs.append(DiagonalGate(np.exp(1j * gamma * spins(len(atoms)).prod(axis=1))), atoms)
        else:
            getattr(theirs, name)(*arguments)
    return ours, theirs


def qiskit_state(circuit):
    """With the first atom leftmost."""
    return Statevector(circuit).reverse_qargs().data


def qiskit_unitary(circuit):
    return Operator(circuit).reverse_qargs().data


def played_state(sequence):
    """The qubits' final amplitudes in the fast backend."""
    return play_in_fast_engine(sequence, np.eye(2 ** len(sequence.register.qubit_ids))[0] + 0j)
