"""Measure and tune gates on seeded machines with hidden flaws, and judge them by the truth.

    python benchmarks/tuning.py tune|noisy|measure|shots [--machines 20] [--case lab:cz]

The machines are those of tests/flawed_machine.py, which share no model with the fit. Each has a
gain, a sag, a lag, an offset, a light shift and a wrong V, and most have one more kind of flaw.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import rydparity as rp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from flawed_machine import FlawedMachine, draw_flaws, lone_gate

GAMMA, OTHER_GAMMA = 0.6, 0.3
CASES = ("lab:cz", "caesium:cz", "lab:robust")


def tune(lab, protocol, seed, shots=300_000, draws=0):
    """Tune one machine. Return the result, the machine, and the most CPU time between two jobs."""
    machine, gaps, last = FlawedMachine(lab, draw_flaws(seed), draws, seed), [], time.process_time()

    def sampler(sequence, shots):
        nonlocal last
        gaps.append(time.process_time() - last)
        counts = machine(sequence, shots)
        last = time.process_time()
        return counts

    found = rp.tune_gate(
        GAMMA, profile=lab, protocol=protocol, sampler=sampler, shots=shots, seed=seed
    )
    return found, machine, max(*gaps[1:], time.process_time() - last)


def true_error(machine, profile, protocol, gamma=GAMMA):
    return machine.error(lone_gate(gamma, profile, protocol, 4), gamma)


def study_tuning(lab, protocol, seed):
    """Coherent errors before and after, at the tuned angle and at one that is inferred."""
    found, machine, pause = tune(lab, protocol, seed)
    return {
        "before": true_error(machine, lab, protocol),
        "after": true_error(machine, found.profile, protocol),
        "inferred": true_error(machine, found.profile, protocol, OTHER_GAMMA),
        "shots": sum(machine.calls),
        "sequences": len(machine.calls),
        "pause in s": pause,
    }


def study_noisy(lab, protocol, seed):
    """The whole error after tuning with the profile's noise on, beside the untuned budget."""
    found = tune(lab, protocol, seed, draws=6)[0]
    error = true_error(FlawedMachine(lab, draw_flaws(seed), 40), found.profile, protocol)
    budget = rp.gate(GAMMA, profile=lab, protocol=protocol).error_budget.gates[0].total
    return {"after": error, "over the budget": error / budget}


def study_measuring(lab, protocol, seed):
    """With noise. Machines take turns to have all, a quarter, or none of their flaws."""
    flaws, share = draw_flaws(seed), (1.0, 0.25, 0.0)[seed % 3]
    kept = list(flaws) if share == 1 else list(flaws)[:-1]
    machine = FlawedMachine(lab, {k: share * flaws[k] for k in kept}, 6, seed, bool(seed % 2))
    found = rp.measure_gate(GAMMA, profile=lab, protocol=protocol, sampler=machine, seed=seed)
    truth = true_error(machine, lab, protocol)
    return {
        "truth": truth,
        "measured": found.error,
        "uncertainty": found.error_uncertainty,
        "share missed": abs(found.error / truth - 1),
        "covered": abs(found.error - truth) <= found.error_uncertainty,
    }


def study_shots(lab, protocol, seed):
    """The coherent error that is left after so many shots."""
    runs = {shots: tune(lab, protocol, seed, shots) for shots in (10_000, 30_000, 100_000)}
    return {f"{n:,}": true_error(run[1], run[0].profile, protocol) for n, run in runs.items()}


def main():
    studies = {"tune": study_tuning, "noisy": study_noisy, "measure": study_measuring}
    studies |= {"shots": study_shots}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--machines", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--case", action="append", help="PROFILE:PROTOCOL")
    given = parser.parse_args()
    warnings.simplefilter("ignore", rp.RydparityWarning)
    for case in given.case or CASES:
        name, protocol = case.split(":")
        rows = []
        for seed in range(given.first_seed, given.first_seed + given.machines):
            rows.append(studies[given.study](rp.load_profile(name), protocol, seed))
            figures = ", ".join(f"{key} {value:.3g}" for key, value in rows[-1].items())
            print(f"{case} {seed} {list(draw_flaws(seed))[-1]}: {figures}", flush=True)
        for key in rows[0]:
            values = np.array([row[key] for row in rows], float)
            print(
                f"{case}, {key}: least {values.min():.3g}, median {np.median(values):.3g}, "
                f"mean {values.mean():.3g}, most {values.max():.3g}"
            )


if __name__ == "__main__":
    main()
