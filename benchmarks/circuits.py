"""How near to ideal a compiled circuit is, and what a large one costs to compile and check."""

import time
import warnings
from itertools import combinations, product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import Statevector

import rydparity as rp
from rydparity.protocols.table import PROTOCOLS


def small_circuit(seed):
    """Four parity gates on 2 × 3 atoms between random rotations, and Qiskit's distribution."""
    rng, ours, theirs = np.random.default_rng(seed), rp.Circuit(2, 3), QuantumCircuit(6)
    for number in range(5):
        for atom, angles in enumerate(rng.uniform(-np.pi, np.pi, (6, 3))):
            ours.u(*angles, atom)
            theirs.u(*angles, atom)
        if number < 4:
            cell, gamma = np.array([0, 1, 3, 4]) + rng.integers(2), rng.uniform(-1.5, 1.5)
            atoms = rng.choice(list(combinations(cell, rng.integers(2, 5)))).tolist()
            signs = np.array([(-1) ** state.bit_count() for state in range(2 ** len(atoms))])
            ours.parity(gamma, atoms)
            theirs.append(DiagonalGate(list(np.exp(1j * gamma * signs))), atoms)
    return ours, Statevector(theirs).reverse_qargs().probabilities()


def large_circuit():
    """Ten layers of all 81 plaquettes of 10 × 10 atoms, each with two angles of its own."""
    rng, circuit = np.random.default_rng(0), rp.Circuit(10, 10)
    circuit.h(range(100))
    for gammas in rng.uniform(-1.5, 1.5, (10, 2)):
        for row, column in np.ndindex(9, 9):
            corner = 10 * row + column
            circuit.parity(gammas[(row + column) % 2], np.array([0, 1, 10, 11]) + corner)
        for atom in range(100):
            circuit.rz(rng.uniform(-1, 1), atom)
        circuit.rx(rng.uniform(0.3, 1.2), range(100))
    return circuit


def distance(played, ideal):
    """The total variation distance, with lost probability as one more outcome."""
    return (abs(played - ideal).sum() + abs(played.sum() - 1)) / 2


def run_accuracy(protocols=PROTOCOLS, circuits=4, draws=20):
    warnings.filterwarnings("ignore", "the protocol .* sets")
    yield f"total variation on lab, mean (worst) of {circuits} circuits"
    for protocol in protocols:
        rows = []
        for circuit, ideal in map(small_circuit, range(circuits)):
            compiled = rp.compile_circuit(circuit, profile="lab", protocol=protocol)
            plays = (rp.emulate(compiled, noise=kind, draws=draws) for kind in ("none", "profile"))
            found = [*(play.probabilities for play in plays), np.full(64, 1 / 64)]
            rows.append([distance(each, ideal) for each in found])
        clean, noisy, control = (f"{c.mean():.4f} ({c.max():.4f})" for c in np.transpose(rows))
        yield f"{protocol}: no noise {clean}; with noise {noisy}; random bits {control}"


def run_speed(protocols=PROTOCOLS, profiles=("paper", "lab")):
    warnings.filterwarnings("ignore", "the protocol .* sets")
    circuit = large_circuit()
    for profile, protocol in product(profiles, protocols):
        rp.gate(0.6, profile=profile, protocol=protocol).check()  # The design, and compiled loops.
        start = time.process_time()
        compiled = rp.compile_circuit(circuit, profile=profile, protocol=protocol)
        middle = time.process_time()
        passed = all(check.passed for check in compiled.check())
        seconds = f"compile {middle - start:.1f} s, check {time.process_time() - middle:.1f} s"
        yield f"{protocol} on {profile}: {seconds} of CPU time; {'passed' if passed else 'FAILED'}"


def run_parametrized(profiles=("paper", "lab"), angles=12):
    """The built sequences in pulser-simulation over a period of γ, beside the usual gates."""
    warnings.filterwarnings("ignore", "the protocol .* sets")
    for profile, body in product(profiles, (4, 3)):
        gate, gammas = rp.parametrized_gate(body=body, profile=profile), np.arange(angles) / angles
        errors = [
            (gate.check(gamma).error, rp.gate(gamma, body=body, profile=profile).check()[0].error)
            for gamma in 0.1 + np.pi * gammas
        ]
        own, usual = (f"{c.mean():.1e} ({c.max():.1e})" for c in np.transpose(errors))
        yield f"{profile}, {body} atoms: mean (worst) error {own}; the usual gate has {usual}"
