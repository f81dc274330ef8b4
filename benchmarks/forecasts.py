"""The forecast's energy and its shots to confirm, beside noisy pulse-level emulation."""

import warnings

import networkx as nx
import numpy as np
from measuring import bipartite, timed

import rydparity as rp
from rydparity.shots.shots import Shots

EXAMPLE = "examples/paper_4x5.json"
# The problem, the depth, the profile, the protocol and the shots to emulate.
TUNED_ON = [
    (EXAMPLE, 3, "paper", "two-pause", 4000),
    (EXAMPLE, 3, "paper", "optimal", 4000),
    (EXAMPLE, 3, "paper", "robust", 4000),
    (EXAMPLE, 3, "paper", "cz", 4000),
    (EXAMPLE, 3, "evered-2023", "optimal", 3000),
    (EXAMPLE, 3, "evered-2023", "robust", 3000),
    (EXAMPLE, 3, "evered-2023", "cz", 4000),
    (bipartite(10, 10), 1, "paper", "two-pause", 2000),
    (bipartite(10, 10), 1, "paper", "optimal", 3000),
    (bipartite(10, 10), 1, "paper", "robust", 2000),
    (bipartite(10, 10), 1, "paper", "cz", 4000),
    (bipartite(10, 10), 1, "evered-2023", "optimal", 3000),
    (bipartite(10, 10), 1, "evered-2023", "robust", 3000),
    (bipartite(10, 10), 1, "evered-2023", "cz", 6000),
]
# The model was not changed after these were first played.
BLIND = [
    (bipartite(4, 5, seed=1, signs=False), 3, "evered-2023", "robust", 3000),
    (bipartite(20, 5, seed=2, signs=False), 2, "evered-2023", "cz", 2000),
    (bipartite(20, 5, seed=3, signs=False), 2, "planar", "optimal", 2000),
    (rp.make_problem(nx.complete_graph(8), kind="maxcut"), 2, "lab", "robust", 2000),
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


def run(cases=(*TUNED_ON, *BLIND)):
    for problem, depth, profile, protocol, shots in cases:
        with warnings.catch_warnings(action="ignore"):
            options = {"profile": profile, "protocol": protocol, "keep_gates": True}
            program = rp.compile(problem, depth=depth, **options)
        seconds, forecast = timed(lambda p=program: p.forecast)
        played = rp.emulate(program, engine="rows", noise="profile", shots=shots, draws=shots)
        energies = shot_energies(program, played.counts)
        mean, error = energies.mean(), energies.std() / np.sqrt(shots)
        yield (
            f"{len(played.atom_order)} atoms, depth {depth}, {protocol} on {profile}: ideal "
            f"{forecast.energy_ideal:.4g}, no gates {forecast.energy_gates_off:.4g}; forecast "
            f"{forecast.energy:.4g} ± {forecast.energy_uncertainty:.2g} in {seconds:.1f} s, "
            f"emulated {mean:.4g} ± {error:.2g}, off by {forecast.energy / mean - 1:+.1%}; "
            + describe_confirmation(forecast, energies)
        )
