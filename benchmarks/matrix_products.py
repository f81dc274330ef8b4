"""Shots of the ideal circuit from Aer's and quimb's matrix-product states, each under a time cap.

    python benchmarks/matrix_products.py aer|quimb ROWS COLUMNS DEPTH SHOTS CAP INFIDELITY

It prints the share of the plaquette gates that it has played, and at the end the seconds it took.
"""

import signal
import subprocess
import sys
import time

import numpy as np
from measuring import ANGLES, bipartite

from rydparity.common.arrays import spin_table
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.model import ParityModel


def run_peer(peer, shape, depth, shots, infidelity, cap):
    """The seconds that a peer takes, or None if it passes the cap, and the share of its gates."""
    line = [sys.executable, __file__, peer, *map(str, (*shape, depth, shots, cap, infidelity))]
    ended = subprocess.run(line, stdout=subprocess.PIPE, check=False)
    if ended.returncode == -signal.SIGALRM:
        return None, float(ended.stdout.split()[-1])
    ended.check_returncode()
    return float(ended.stdout.split()[-1]), 1.0


def shots_in_aer(model, layers, shots, cutoff):
    from gate_level import circuit
    from qiskit_aer import AerSimulator

    built = circuit(model, "ladder", layers=layers)
    built.measure_all()
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_truncation_threshold=cutoff,
    )
    start = time.perf_counter()
    assert simulator.run(built, shots=shots).result().success
    return time.perf_counter() - start


def shots_in_quimb(model, layers, shots, cutoff):
    from quimb.tensor import CircuitMPS

    start, played = time.perf_counter(), 0
    state = CircuitMPS(model.atoms, cutoff=cutoff, gate_contract="nonlocal")
    for atom in range(model.atoms):
        state.h(atom)
    for layer in layers:
        gate = np.diag(np.exp(1j * layer.gamma * spin_table(4).prod(axis=1)))
        for members in model.constraints:
            state.apply_gate_raw(gate, members)
            played += 1
            print(played / (len(layers) * len(model.constraints)), flush=True)
        for atom, field in enumerate(model.fields):
            state.rz(2 * layer.beta * field, atom)
            state.rx(2 * layer.alpha, atom)
    list(state.sample(shots, seed=0))
    return time.perf_counter() - start


if __name__ == "__main__":
    rows, columns, depth, shots, cap = map(int, sys.argv[2:7])
    rows, columns = sorted((rows, columns))  # The chain then snakes the narrow way.
    model = ParityModel.of(encode_problem(bipartite(rows, columns), None), 1.0)
    # A plaquette's gate cuts every bond along a row, and the weights that are dropped add up.
    cuts = depth * len(model.constraints) * (rows + 1)
    play = {"aer": shots_in_aer, "quimb": shots_in_quimb}[sys.argv[1]]
    play(ParityModel.of(encode_problem(bipartite(3, 3), None), 1.0), ANGLES[:1], 1, 1e-9)  # warm-up
    print(0, flush=True)
    signal.alarm(cap)
    print(play(model, ANGLES[:depth], shots, float(sys.argv[7]) / cuts))
