import numpy as np
import pytest
from references import X, diagonals, spins, weights_and_energy
from scipy.linalg import expm
from support import bipartite, complete, model_of

from rydparity.qaoa.faults import Faults
from rydparity.simulators.energies.cone_network import ConeNetworks
from rydparity.simulators.energies.light_cone import LightCone
from rydparity.simulators.energies.windows import Windows

ANGLES = np.array([[-0.26, 0.18, 0.26], [-0.16, 0.1, 0.48]])


def test_a_register_that_fits_a_window_has_its_exact_energy_and_variance():
    model = model_of(complete(4))
    h_z, h_c = diagonals(model.fields, model.constraints)
    weights, energy = weights_and_energy(model, ANGLES)
    found = Windows(model, 10, 8).sample(ANGLES)
    assert found.energy == pytest.approx(energy, rel=1e-5)
    variance = weights @ (h_z + model.strength * h_c - energy) ** 2
    assert found.variance == pytest.approx(variance, rel=1e-4)


def test_one_layer_is_exact_at_any_size():
    model = model_of(bipartite(6, 7))
    found = Windows(model, 100).sample(ANGLES[:1]).energy
    assert found == pytest.approx(LightCone(model).energy(ANGLES[0]), rel=1e-5)


def test_two_layers_are_within_three_percent_of_the_light_cones():
    model = model_of(bipartite(6, 7, signs=True))
    exact = ConeNetworks(model, 2).energies(ANGLES[None])[0]
    assert Windows(model, 100, 120).sample(ANGLES).energy == pytest.approx(exact, rel=0.03)


def test_faults_act_as_on_a_plain_state_vector():
    model, rng = model_of(complete(4)), np.random.default_rng(0)
    z_angles, x_angles = rng.uniform(-0.5, 0.5, (2, 2, 6))
    phases = rng.uniform(-0.2, 0.2, (2, 3, 16))
    lost_from = np.array([3, 3, 1, 3, 2, 3])
    z, state = spins(6), np.full(64, 1 / 8, complex)
    for layer, (alpha, beta, gamma) in enumerate(ANGLES):
        seen = np.column_stack([np.where(lost_from > layer, z, -1), np.ones(64)])
        angle = -z @ (beta * np.array(model.fields) + z_angles[layer])
        for members, own in zip(model.members, phases[layer], strict=True):
            angle += gamma * seen[:, members].prod(axis=1)
            for subset, theta in zip(spins(4) < 0, own, strict=True):
                angle += theta * seen[:, members[subset]].prod(axis=1)
        state = (state * np.exp(1j * angle)).reshape((2,) * 6)
        for atom in range(6):
            state = np.tensordot(state, expm(-1j * (alpha + x_angles[layer, atom]) * X), (0, 0))
        state = state.ravel()
    read = np.where((z > 0) | (lost_from < 3), 0.9, -0.7)
    expected = abs(state) ** 2 @ model.energies(read)

    windows = Windows(model, 10)
    every_shot = (np.array([a] * windows.shots) for a in (z_angles, x_angles, lost_from, phases))
    found = windows.sample(ANGLES, Faults(*every_shot, readings=(0.9, -0.7)))
    assert found.energy == pytest.approx(expected, rel=1e-4)


def test_the_classical_spins_are_near_each_atom_s_mean_before_each_layer():
    model = model_of(bipartite(3, 3, signs=True))
    exact = weights_and_energy(model, ANGLES[:1])[0] @ spins(model.atoms)
    runs = [Windows(model, 10, 2000, seed=seed).mean_spins(ANGLES) for seed in range(20)]
    assert abs(exact).min() > 0.08
    assert np.mean(runs, axis=0) == pytest.approx(np.array([0 * exact, exact]), abs=0.07)
