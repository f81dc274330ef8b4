import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import diagonals, weights_and_energy
from support import bipartite, complete, model_of

from rydparity import InputError
from rydparity.simulators.energies.light_cone import LightCone
from rydparity.simulators.statevector.simulator import Simulator

PROBLEMS = [bipartite(1, 1), complete(3), bipartite(2, 3), complete(5), bipartite(3, 6)]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda p: f"{len(p.terms)} atoms")
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 1e-4)])
def test_the_simulator_agrees_with_plain_linear_algebra(problem, precision, tolerance):
    model, angles = (
        model_of(problem),
        np.array([[0.4, -0.7, 1.1], [np.pi / 2, 0.3, 0.2], [2, 1, 3]]),
    )
    weights, energy = weights_and_energy(model, angles)
    simulator = Simulator(model, precision)
    assert abs(simulator.probabilities(angles) - weights).sum() < tolerance
    assert simulator.energy(angles) == pytest.approx(energy, abs=tolerance)


@pytest.mark.parametrize("problem", [complete(3), bipartite(3, 5)], ids=["3 atoms", "15 atoms"])
def test_the_gradient_is_that_of_finite_differences(problem):
    model, angles = model_of(problem), np.random.default_rng(1).uniform(-1, 1, (2, 3))
    steps = 1e-5 * np.eye(6).reshape(6, 2, 3)
    slopes = [
        (weights_and_energy(model, angles + h)[1] - weights_and_energy(model, angles - h)[1]) / 2e-5
        for h in steps
    ]
    assert Simulator(model).energy_and_gradient(angles)[1].ravel() == pytest.approx(
        slopes, abs=1e-6
    )


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.sampled_from([complete(5), bipartite(3, 4)]))
def test_light_cones_give_the_exact_energy_of_one_layer(angles, problem):
    model = model_of(problem)
    assert LightCone(model).energy(np.array(angles)) == pytest.approx(
        weights_and_energy(model, [angles])[1]
    )


@given(st.integers(0, 1000))
def test_the_default_strength_makes_the_best_answer_the_ground_state(seed):
    model = model_of(bipartite(3, 4, seed, signs=True))
    h_z, h_c = diagonals(model.fields, model.constraints)
    energies = h_z + model.strength * h_c
    assert energies[h_c > h_c.min()].min() > energies[h_c == h_c.min()].min()


def test_a_register_past_the_limit_is_refused():
    with pytest.raises(InputError, match="30 atoms are past"):
        Simulator(model_of(bipartite(5, 6)))


def test_the_low_tail_and_its_gradient_are_those_of_sorted_shots():
    model, angles = model_of(bipartite(2, 3)), np.array([[-0.4, 0.5, 0.3], [-0.2, 0.3, 0.5]])
    h_z, h_c = diagonals(model.fields, model.constraints)
    order = np.argsort(energies := h_z + model.strength * h_c)

    def tail(at):
        reached = np.minimum(np.cumsum(weights_and_energy(model, at)[0][order]), 0.3)
        return np.diff(reached, prepend=0) @ energies[order] / 0.3

    value, gradient = Simulator(model).low_tail_and_gradient(angles, 0.3)
    steps = 1e-6 * np.eye(6).reshape(6, 2, 3)
    slopes = [(tail(angles + step) - tail(angles - step)) / 2e-6 for step in steps]
    assert value == pytest.approx(tail(angles))
    assert gradient.ravel() == pytest.approx(slopes, abs=1e-5)
