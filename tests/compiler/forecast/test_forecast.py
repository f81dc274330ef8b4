import json
from dataclasses import replace

import numpy as np
import pytest
from references import diagonals, weights_and_energy
from support import bipartite, complete, edited_profile

import rydparity as rp
from rydparity.compiler.forecast.forecaster import Forecaster
from rydparity.export.summary import headline
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.gates_off import gates_off_controls

GOOD = [
    {"alpha": -0.26, "beta": 0.18, "gamma": 0.3},
    {"alpha": -0.16, "beta": 0.0, "gamma": 0.6},
]
READOUT = ("# read_0_as_1 = 0.01 ", "read_0_as_1 = 0.02\nread_1_as_0 = 0.06\natom_loss = 0.03 #")


def compiled(shape=(2, 3), angles=GOOD, protocol="optimal", strength=6, **options):
    problem = bipartite(*shape, seed=1, signs=True)
    return rp.compile(
        problem, angles=angles, protocol=protocol, constraint_strength=strength, **options
    )


def shot_energies(program, counts):
    bits = np.array([list(map(int, string)) for string in counts.elements()])
    return program._model.energies(1 - 2 * bits)


@pytest.fixture(scope="module")
def good():
    return compiled((3, 3), protocol="cz", strength=2.2)


def test_the_ideal_energy_and_the_control_are_those_of_brute_force(good):
    model, forecast = good._model, good.forecast
    ideal = weights_and_energy(model, angles_to_array(good.angles))[1]
    assert forecast.energy_ideal == pytest.approx(ideal, rel=1e-5)
    assert ideal < forecast.energy < 0.95 * ideal
    tried = np.random.default_rng(0).uniform(-1.6, 1.6, (100, 2, 3)) * [1, 1, 0]
    lowest = min(weights_and_energy(model, angles)[1] for angles in tried)
    assert forecast.energy < forecast.energy_gates_off <= lowest


def test_the_shots_to_confirm_show_three_standard_errors_in_most_repeats_and_fewer_do_not(good):
    model, forecast, rng = good._model, good.forecast, np.random.default_rng(0)
    assert forecast.worth_running and forecast.verdict.startswith("Worth running")
    h_z, h_c = diagonals(model.fields, model.constraints)
    weights = weights_and_energy(model, angles_to_array(good.angles))[0]

    def share_shown(shots):
        drawn = rng.choice(h_z + model.strength * h_c, (400, shots), p=weights)
        gains = forecast.energy_gates_off - drawn.mean(axis=1)
        return np.mean(gains > 3 * drawn.std(axis=1, ddof=1) / np.sqrt(shots))

    assert share_shown(forecast.shots_to_confirm) > 0.7
    assert share_shown(forecast.shots_to_confirm // 5) < 0.5


@pytest.mark.parametrize("protocol", ["two-pause", "cz"])
def test_the_energy_is_that_of_noisy_pulses_where_noise_costs_much(protocol, tmp_path):
    short_lived = ("lifetime_us = 150.0", "lifetime_us = 3.0")
    edits = (READOUT, short_lived) if protocol == "cz" else (READOUT,)
    program = compiled((2, 2), protocol=protocol, profile=edited_profile(tmp_path, *edits))
    played = rp.emulate(program, noise="profile", shots=6000, draws=60)
    forecast, measured = program.forecast, shot_energies(program, played.counts).mean()
    cost = measured - forecast.energy_ideal
    assert cost > 0.25 * abs(forecast.energy_ideal)
    assert forecast.energy == pytest.approx(measured, abs=0.25 * cost)


@pytest.mark.parametrize("gamma", [0.0, np.pi / 2])
@pytest.mark.parametrize("seed", range(3))
def test_gates_that_entangle_nothing_are_never_worth_running(gamma, seed):
    alpha, beta = np.random.default_rng(seed).uniform(-1, 1, 2) if seed else (-np.pi / 4, np.pi / 4)
    forecast = compiled(angles=[{"alpha": alpha, "beta": beta, "gamma": gamma}]).forecast
    assert (forecast.worth_running, forecast.shots_to_confirm) == (False, None)
    assert forecast.energy >= forecast.energy_gates_off
    assert "no entangling gate" in forecast.verdict
    assert not forecast.decoded.gates_help


def test_the_control_is_read_with_the_labs_errors(tmp_path):
    problem = rp.Problem.from_terms({("a",): 1.0, ("b",): 1.0, ("c",): -0.5})
    program = rp.compile(problem, profile=edited_profile(tmp_path, READOUT), protocol="optimal")
    one = 0.97 * (-1 + 2 * 0.06) + 0.03 * (1 - 2 * 0.02)
    assert program.forecast.energy_gates_off == pytest.approx(2 * one - 0.5 * (1 - 2 * 0.02))


def test_noise_that_outweighs_the_gain_is_named_as_the_reason(good, paper):
    forgetful = replace(paper, noise=replace(paper.noise, dephasing=0.3))
    forecast = compiled((3, 3), protocol="cz", strength=2.2, profile=forgetful).forecast
    assert forecast.energy_ideal == good.forecast.energy_ideal
    assert (forecast.worth_running, forecast.shots_to_confirm) == (False, None)
    assert forecast.verdict.startswith("Not worth running: noise takes the energy")


def test_the_gain_is_split_as_brute_force_splits_it_and_a_lower_trivial_state_is_named(good):
    model, forecast = good._model, good.forecast
    h_z, h_c = diagonals(model.fields, model.constraints)
    controls = gates_off_controls(model, angles_to_array(good.angles))
    control = next(state for state in controls if state.description == forecast.control)
    weights = weights_and_energy(model, angles_to_array(good.angles))[0]
    expected = control.spins @ model.fields - weights @ h_z
    assert forecast.gain_from_fields == pytest.approx(expected, abs=0.03 * abs(weights @ h_z))
    total = forecast.gain_from_fields + forecast.gain_from_plaquettes
    assert total == pytest.approx(forecast.energy_gates_off - forecast.energy)
    assert forecast.energy_all_zeros == pytest.approx(h_z[0] + model.strength * h_c[0])
    assert ("trivial state" in str(forecast)) == (forecast.energy_all_zeros < forecast.energy)
    assert not forecast.drowned and "drowned" not in forecast.verdict


@pytest.mark.parametrize(("strength", "weight"), [(1e6, 1), (None, 1e6)])
def test_a_problem_that_is_a_millionth_of_the_energy_is_called_drowned(strength, weight):
    problem = rp.Problem.from_terms({**complete(4).terms, ("s0", "s1"): weight})
    forecast = rp.compile(
        problem, angles=GOOD, protocol="cz", constraint_strength=strength
    ).forecast
    assert forecast.drowned and 1e-7 < forecast.objective_weight < 2e-6
    assert "The problem is drowned" in forecast.verdict and "Worth running:" not in forecast.verdict
    assert headline({"emulation": [], "forecast": forecast.as_dict()})[1] != "good"
    assert "trivial state" in str(forecast) or not strength


@pytest.mark.parametrize("figure", ["mean", "uncertainty", "variance"])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_figure_that_is_not_finite_is_never_worth_running(good, figure, value):
    forecaster, angles = Forecaster(good._encoding, good._model), angles_to_array(good.angles)
    found = replace(good._draft.noisy_energy, **{figure: value})
    forecast = forecaster.forecast(angles, found, Noise())
    assert not forecast.worth_running and "not finite" in forecast.verdict


def test_the_manifest_and_a_notebook_hold_the_forecast(good):
    stored = json.loads(json.dumps(good.manifest()))["forecast"]
    for key in ("energy", "energy_ideal", "energy_gates_off", "shots_to_confirm", "worth_running"):
        assert stored[key] == getattr(good.forecast, key)
    assert good.forecast.verdict in str(good.forecast)
    assert good._repr_html_().index("Worth running") < good._repr_html_().index("rounds")
