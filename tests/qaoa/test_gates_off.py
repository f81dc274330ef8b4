import numpy as np
import pytest
from references import diagonals, qaoa_state, weights_and_energy
from support import bipartite, complete, model_of

import rydparity as rp
from rydparity.qaoa.gates_off import (
    best_angles_without_gates,
    gates_off_controls,
    spins_without_gates,
)


@pytest.mark.parametrize("problem", [complete(4), bipartite(3, 3)], ids=["triangles", "squares"])
def test_bloch_vectors_give_the_energy_of_a_circuit_without_gates(problem):
    model = model_of(problem)
    angles = np.random.default_rng(0).uniform(-1, 1, (3, 3))
    angles[:, 2] = [0, np.pi / 2, -np.pi]
    h_z, h_c = diagonals(model.fields, model.constraints)
    weights = abs(qaoa_state(model.fields, model.constraints, angles)) ** 2
    energy = model.energies(spins_without_gates(model, angles))
    assert energy == pytest.approx(weights @ (h_z + model.strength * h_c))


@pytest.mark.parametrize("depth", [1, 2])
def test_no_random_angles_beat_the_best_without_gates(depth):
    model = model_of(bipartite(4, 5, seed=depth))
    best = best_angles_without_gates(model, np.full((depth, 3), 0.1))
    tried = np.random.default_rng(1).uniform(-1.6, 1.6, (5000, depth, 3)) * [1, 1, 0]
    assert not best[:, 2].any()
    lowest = model.energies(spins_without_gates(model, tried)).min()
    assert model.energies(spins_without_gates(model, best)) <= lowest


def test_drawn_spins_have_the_means_of_their_control():
    model = model_of(bipartite(3, 3))
    against, *_, same = gates_off_controls(model, np.array([[0.3, 0.7, 0.5]]))
    rng = np.random.default_rng(0)
    assert (against.draw_spins(5, rng) * model.fields < 0).all()
    expected = np.sin(0.6) * np.sin(1.4 * np.array(model.fields))
    assert same.draw_spins(40_000, rng).mean(axis=0) == pytest.approx(expected, abs=0.02)


def test_the_control_knows_that_a_quarter_turn_is_no_entangling_gate():
    weights = dict(
        zip(["ab", "ac", "ad", "bc", "bd", "cd"], [1, 0.6, 0.8, 0.9, 0.5, 0.7], strict=True)
    )
    model = model_of(rp.Problem.from_terms({tuple(pair): w for pair, w in weights.items()}))
    tried = np.random.default_rng(1).uniform(-1.6, 1.6, (300, 1, 3)) * [1, 1, 0]
    without, with_turn = (
        min(weights_and_energy(model, np.add(angles, [0, 0, gamma]))[1] for angles in tried)
        for gamma in (0, np.pi / 2)
    )
    controls = gates_off_controls(model, np.array([[0.1, 0.2, 0.3]]))
    assert min(model.energies(state.spins) for state in controls) <= with_turn < without - 0.5
