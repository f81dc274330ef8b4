from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import bipartite, model_of

from rydparity.scoring.control_shots import Readout
from rydparity.scoring.mismatch import find_mismatch
from rydparity.shots.shots import Shots
from rydparity.simulators.gate_noise import draw_shots

ANGLES = np.array([(-0.3, 0.6, 0.2)])
MODEL = model_of(bipartite(4, 4))


@cache
def ideal():
    rng = np.random.default_rng(0)
    shots = draw_shots(MODEL, ANGLES, 2000, rng)
    return rng.permutation(np.repeat(shots.spins, shots.counts, axis=0))


def struck(spins, rate, values, shape=None):
    return np.where(np.random.default_rng(1).random(shape or spins.shape) < rate, values, spins)


def mismatch(spins, model=MODEL, angles=ANGLES, **readout):
    return find_mismatch(model, angles, Shots.of_rows(spins.astype(np.int8)), Readout(**readout))


@pytest.fixture(params=["exact", "estimated"])
def either_reference(request, monkeypatch):
    if request.param == "estimated":
        monkeypatch.setattr("rydparity.scoring.mismatch._EXACT_SECONDS", 0)


@pytest.mark.usefixtures("either_reference")
def test_shots_that_are_merely_noisy_can_be_the_program_s():
    assert not mismatch(ideal())
    for rate in (0.05, 0.35):
        for values in (-ideal(), 1, -1, 0):
            assert not mismatch(struck(ideal(), rate, values))


def logical_states(rng):
    spins = rng.choice([1, -1], (2, 2000, 4))
    return np.einsum("si,sj->sij", *spins).reshape(2000, -1)


@pytest.mark.usefixtures("either_reference")
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda z: struck(abs(z), 0.03, -1), "read 0, as when the lasers are off"),
        (lambda z: struck(z, 0.8, 1), "read 0, as when the lasers are off"),
        (lambda z: struck(z, 0.1, 1, (len(z), 1)), "every atom reads 0"),
        (lambda z: -abs(z), "100% of them every atom reads 1"),
        (lambda z: struck(z, 0.7, 0), "70% of the atoms are marked as lost"),
        (lambda z: np.where(np.arange(16) == 5, 1, z), "atom 5 "),
        (lambda z: -z, "0 and 1 are swapped"),
        (lambda z: logical_states(np.random.default_rng(0)), "100% of the plaquettes hold"),
    ],
)
def test_each_fault_is_named(fault, cause):
    assert cause in mismatch(fault(ideal()))


def test_the_loss_that_the_profile_states_is_no_fault():
    assert not mismatch(struck(ideal(), 0.8, 1), missing_atom=0.7)


def test_a_program_that_does_give_all_zeros_is_not_taken_for_a_dead_machine():
    model = replace(model_of(bipartite(2, 2)), fields=(-1.0,) * 4)
    assert not mismatch(np.ones((500, 4)), model, np.array([(-np.pi / 4, np.pi / 4, 0)]))


@pytest.mark.usefixtures("either_reference")
def test_a_deep_program_that_settles_in_all_zeros_is_not_taken_for_one_either():
    model = replace(model_of(bipartite(3, 3)), fields=tuple(-np.linspace(0.2, 1, 9)))
    ramp = np.linspace(0.05, 0.95, 12)
    angles = 0.6 * np.column_stack([ramp - 1, ramp, ramp])
    shots = draw_shots(model, angles, 3000, np.random.default_rng(0))
    assert shots.mean((shots.spins > 0).all(axis=1)) > 0.5
    assert not find_mismatch(model, angles, shots, Readout())


def test_a_dead_machine_is_found_far_past_any_simulator():
    model, angles = model_of(bipartite(30, 30)), np.repeat(ANGLES, 10, axis=0)
    assert "lasers are off" in mismatch(np.ones((20, 900)), model, angles)
