"""The default optimiser against the paper's, on ten 4×5 instances with weights of ±1."""

import itertools

import numpy as np
from measuring import bipartite, timed

import rydparity as rp


def brute_force(problem):
    every = itertools.product((1, -1), repeat=len(problem.variables))
    return min(problem.evaluate(dict(zip(problem.variables, z, strict=True))) for z in every)


def run():
    problems = [bipartite(4, 5, seed) for seed in range(10)]
    starts = [rp.solve(problem, evaluations=0).angles for problem in problems]
    variants = {
        "spsa, from the classical start (the default)": ("spsa", [None] * 10),
        "paper, from zero (its default)": ("paper", [None] * 10),
        "paper, from the classical start": ("paper", starts),
    }
    default = None
    for name, (optimizer, angles) in variants.items():
        runs = [
            timed(lambda p=problem, a=start, o=optimizer: rp.solve(p, angles=a, optimizer=o))
            for problem, start in zip(problems, angles, strict=True)
        ]
        solved = sum(
            s.objective == brute_force(p) for (_, s), p in zip(runs, problems, strict=True)
        )
        residuals = np.array([solution.residual_energy for _, solution in runs])
        default = residuals if default is None else default
        scores = [(s.final_shots.measured, s.final_shots.random) for _, s in runs]
        success = np.mean([[each.decoded_success for each in pair] for pair in scores], axis=0)
        yield (
            f"{name}: optimum in {solved} of 10, slowest {max(t for t, _ in runs):.1f} s, mean "
            f"residual energy {residuals.mean():.3f}, above the default's in "
            f"{np.sum(residuals > default)}; decoded success {success[0]:.1%}, random bits "
            f"{success[1]:.1%}"
        )
