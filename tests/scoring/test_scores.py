from dataclasses import replace

import numpy as np
import pytest
from decoding_cases import FRUSTRATED, decoder_and_model
from references import diagonals
from scipy.stats import binomtest

from rydparity.scoring.scores import (
    has_lower_mean,
    low_tail_energy,
    score_shots,
    share_interval,
    succeeds_more_often,
)
from rydparity.shots.answers import DecodedShots
from rydparity.shots.shots import Shots
from rydparity.shots.target import find_target

DECODER, MODEL = decoder_and_model(FRUSTRATED)


def score_of_biased_bits(shots, rng):
    spins = rng.choice(np.array([1, -1, 0], np.int8), (shots, 6), p=[0.6, 0.2, 0.2])
    decoded = DecodedShots(DECODER, Shots.of_rows(spins), rng)
    return score_shots(decoded, MODEL, find_target(DECODER.evaluator, 0)), decoded.shots


@pytest.mark.parametrize(("hits", "shots"), [(0, 10), (3, 1000), (70, 100), (5, 5)])
def test_an_interval_is_clopper_and_pearson_s(hits, shots):
    expected = binomtest(hits, shots).proportion_ci()
    assert share_interval(hits / shots, shots) == pytest.approx(tuple(expected), abs=1e-9)


def test_standard_errors_are_the_scatter_of_repeats_even_with_lost_atoms():
    rng = np.random.default_rng(0)
    scores, shots = zip(*(score_of_biased_bits(100, rng) for _ in range(150)), strict=True)
    assert scores[0].energy == pytest.approx(MODEL.mean_energy(shots[0]))
    for figure in ("energy", "mean_objective"):
        stated = np.mean([getattr(score, f"{figure}_error") for score in scores])
        assert stated == pytest.approx(np.std([getattr(s, figure) for s in scores]), rel=0.15)


@pytest.mark.parametrize("kept", [1, 7, 40])
def test_the_low_tail_is_the_mean_of_the_lowest_shots(kept):
    drawn = np.random.default_rng(0).integers(20, size=40)
    h_z, h_c = diagonals(MODEL.fields, MODEL.constraints)
    expected = np.sort((h_z + MODEL.strength * h_c)[drawn])[:kept].mean()
    assert low_tail_energy(MODEL, Shots.of_indices(drawn, 6), kept / 40) == pytest.approx(expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_figure_that_is_not_finite_proves_nothing(value):
    control = score_of_biased_bits(100, np.random.default_rng(0))[0]
    good = replace(control, energy=control.energy - 10)
    assert has_lower_mean(good, control, "energy")
    for change in ({"energy": value}, {"energy_error": value}):
        assert not has_lower_mean(replace(good, **change), control, "energy")
        assert not has_lower_mean(good, replace(control, **change), "energy")


def test_a_few_lucky_shots_prove_nothing():
    control = replace(score_of_biased_bits(4000, np.random.default_rng(0))[0], decoded_success=0.01)
    lucky = replace(control, decoded_success=0.2, energy=control.energy - 0.3, energy_error=0.0)
    for shots, proved in ((5, False), (50, False), (5000, True)):
        assert has_lower_mean(replace(lucky, shots=shots), control, "energy") == proved
    assert not succeeds_more_often(replace(lucky, shots=5), control)
    assert succeeds_more_often(replace(lucky, shots=50), control)
