"""How often shots are wrongly taken not to be their program's, and how often a fault is found.

`python benchmarks/mismatches.py [SEEDS]` prints the counts behind the table in docs/solving.md.
"""

import sys
from collections import Counter

import numpy as np

import rydparity as rp
from rydparity.compiler.angle_choice import choose_angles
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.mismatch import find_mismatch
from rydparity.shots.shots import Shots
from rydparity.simulators.energies.energies import IdealEnergies
from rydparity.simulators.gate_noise import GateNoise, draw_shots

SHOTS = 1000
PROGRAMS = [(2, 2, 2), (2, 3, 3), (3, 4, 2), (3, 4, 6), (4, 4, 3), (3, 10, 2), (8, 8, 1)]


def cases(model, angles, rng):
    """Yield the name of each kind of noise or fault, and shots that have it."""

    def play(played=angles, gate_error=0.0):
        shots = draw_shots(model, played, SHOTS, rng, GateNoise(gate_error, gate_error / 10))
        return rng.permutation(np.repeat(shots.spins, shots.counts, axis=0))

    def strike(spins, rate, values, shape=(SHOTS, model.atoms)):
        return np.where(rng.random(shape) < rate, values, spins).astype(np.int8)

    ideal = play()
    zeros = np.ones_like(ideal)
    yield "noise: none", ideal
    yield "noise: 5% of gates fail", play(gate_error=0.05)
    yield "noise: gates do nothing", play(angles * [1, 1, 0])
    yield "noise: each angle off by 20%", play(angles * rng.normal(1, 0.2, angles.shape))
    for rate in (0.1, 0.3, 0.5):
        yield "noise: 10% to 50% of bits flipped", strike(ideal, rate, -ideal)
    for rate in (0.1, 0.3):
        yield "noise: 10% or 30% of atoms lost, read as 0", strike(ideal, rate, 1)
        yield "noise: 10% or 30% of atoms lost, marked", strike(ideal, rate, 0)
    yield "fault: all 0, with 3% misread", strike(zeros, 0.03, -1)
    yield "fault: all 1, with 3% misread", strike(-zeros, 0.03, 1)
    yield "fault: 80% of atoms lost, read as 0", strike(ideal, 0.8, 1)
    yield "fault: 20% of shots all 0", strike(ideal, 0.2, 1, (SHOTS, 1))
    yield "fault: a third of the traps empty", np.where(np.arange(model.atoms) % 3, ideal, zeros)
    yield "fault: one string every time", zeros * ideal[0]
    yield "fault: 0 and 1 swapped", -ideal


def main(seeds):
    tried, flagged = Counter(), Counter()
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        for rows, columns, depth in PROGRAMS:
            weights = rng.uniform(-1, 1, (rows, columns))
            weights = (weights, np.sign(weights), np.abs(weights))[seed % 3]
            terms = {(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(weights)}
            model = ParityModel.of(encode_problem(rp.Problem.from_terms(terms), None))
            angles = choose_angles(IdealEnergies(model), depth).angles
            for name, spins in cases(model, angles, rng):
                key = name, model.atoms >= 12
                tried[key] += 1
                flagged[key] += bool(find_mismatch(model, angles, Shots.of_rows(spins), Readout()))
    print("| shots | rejected, 4 or 6 atoms | 12 to 64 atoms |\n|---|---|---|")
    for name in dict.fromkeys(name for name, _ in tried):
        cells = (f"{flagged[name, large]} of {tried[name, large]}" for large in (False, True))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6)
