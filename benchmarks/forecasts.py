"""The forecast's energy and its shots to confirm, beside noisy pulse-level emulation."""

import warnings

import networkx as nx
import numpy as np
from measuring import bipartite, timed

import rydparity as rp
from rydparity.shots.shots import Shots


def cut(nodes):
    return rp.make_problem(nx.complete_graph(nodes), kind="maxcut")


# The problem, the depth, the profile, the protocol and the shots to emulate. None of these cases
# may be used to fit or tune the forecast; forecast_constants.py has those that are.
CASES = [
    (bipartite(4, 4, seed=11), 2, "paper", "two-pause", 2000),
    (cut(6), 4, "evered-2023", "cz", 2000),
    (bipartite(3, 5, seed=13, signs=False), 2, "planar", "optimal", 2000),
    (cut(6), 3, "planar", "cz", 2000),
    (bipartite(4, 4, seed=14), 2, "lab", "cz", 2000),
    (cut(7), 2, "lab", "optimal", 2000),
    (bipartite(8, 8, seed=16), 1, "planar", "two-pause", 2000),
    (bipartite(7, 4, seed=17), 2, "planar", "robust", 2000),
    (bipartite(10, 3, seed=18), 2, "evered-2023", "optimal", 2000),
    (bipartite(6, 6, seed=19), 1, "lab", "robust", 2000),
    (bipartite(4, 5, seed=1, signs=False), 3, "evered-2023", "robust", 3000),
    (bipartite(20, 5, seed=2, signs=False), 2, "evered-2023", "cz", 2000),
    (bipartite(20, 5, seed=3, signs=False), 2, "planar", "optimal", 2000),
    (cut(8), 2, "lab", "robust", 2000),
]


def shot_energies(program, counts):
    shots = Shots.of_strings([("", *entry) for entry in counts.items()], len(program.layout.sites))
    return np.repeat(program._model.energies(shots.spins), shots.counts)


def describe_confirmation(forecast, energies):
    """Deal the shots into separate repeats, and count those that beat the control."""
    size = forecast.shots_to_confirm
    if not size or len(energies) < 4 * size:
        return f"shots to confirm: {size}"
    dealt = np.random.default_rng(0).permutation(energies)[: len(energies) // size * size]
    repeats = dealt.reshape(-1, size)
    errors = repeats.std(axis=1, ddof=1) / np.sqrt(size)
    shown = forecast.energy_gates_off - repeats.mean(axis=1) > 3 * errors
    return f"{size} shots show the gain in {shown.sum()} of {len(shown)} repeats"


def play(problem, depth, profile, protocol, shots):
    """Return a program with all of its gates, and the energies of its noisy emulated shots."""
    with warnings.catch_warnings(action="ignore"):
        options = {"profile": profile, "protocol": protocol, "keep_gates": True}
        program = rp.compile(problem, depth=depth, **options)
    played = rp.emulate(program, engine="rows", noise="profile", shots=shots, draws=shots)
    return program, shot_energies(program, played.counts)


def run(cases=CASES):
    for problem, depth, profile, protocol, shots in cases:
        program, energies = play(problem, depth, profile, protocol, shots)
        seconds, forecast = timed(lambda p=program: p.forecast)
        mean, error = energies.mean(), energies.std() / np.sqrt(shots)
        yield (
            f"{len(program.layout.sites)} atoms, depth {depth}, {protocol} on {profile}: ideal "
            f"{forecast.energy_ideal:.4g}, no gates {forecast.energy_gates_off:.4g}; forecast "
            f"{forecast.energy:.4g} ± {forecast.energy_uncertainty:.2g} in {seconds:.1f} s, "
            f"emulated {mean:.4g} ± {error:.2g}, off by {forecast.energy / mean - 1:+.1%}; "
            + describe_confirmation(forecast, energies)
        )
