import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from references import X, spins
from scipy.linalg import expm
from scipy.stats import chisquare

from rydparity.common.errors import UnsupportedError
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.light_cone import LightCone
from rydparity.simulators.gate_noise import GateNoise, draw_shots, shot_cost

Z = np.diag([1.0, -1.0])
PAULIS = (np.eye(2), X, X @ Z, Z)
MODEL = ParityModel((0.3, -1.0, 0.7, 0.5, -0.2), ((0, 1, 2, 3), (2, 3, 4)), 1.0)
SITES = ((0, 0), (0, 1), (1, 0), (1, 1), (2, 0))
ANGLES = np.array([[-0.55, 0.6, 0.42], [0.27, -0.83, -1.1]])


def embedded(operators):
    return reduce(np.kron, [operators.get(atom, np.eye(2)) for atom in range(MODEL.atoms)])


def noisy(rho, gate, atoms, probability):
    rho = gate @ rho @ gate.conj().T
    words = list(itertools.product(PAULIS, repeat=len(atoms)))[1:]
    errors = [embedded(dict(zip(atoms, word, strict=True))) for word in words]
    return (1 - probability) * rho + probability * np.mean([e @ rho @ e.T for e in errors], axis=0)


def density_matrix_populations(noise):
    rho, z = np.full((32, 32), 1 / 32, complex), spins(5)
    for atom in range(5):
        rho = noisy(rho, np.eye(32), (atom,), noise.single)
    for alpha, beta, gamma in ANGLES:
        for members in MODEL.constraints:
            gate = np.diag(np.exp(1j * gamma * z[:, members].prod(axis=1)))
            rho = noisy(rho, gate, members, noise.plaquette)
        for atom, field in enumerate(MODEL.fields):
            for generator in (beta * field * Z, alpha * X):
                rho = noisy(rho, embedded({atom: expm(-1j * generator)}), (atom,), noise.single)
    return np.diag(rho).real


@pytest.mark.parametrize("noise", [GateNoise(), GateNoise(0.15, 0), GateNoise(0.05, 0.02)])
@pytest.mark.parametrize("sites", [(), SITES], ids=["state vectors", "rows"])
def test_noisy_shots_follow_the_density_matrix(noise, sites):
    shots = draw_shots(replace(MODEL, sites=sites), ANGLES, 5000, np.random.default_rng(0), noise)
    found = np.bincount((shots.spins < 0) @ 2 ** np.arange(5)[::-1], shots.counts, 32)
    assert chisquare(found, density_matrix_populations(noise) * 5000).pvalue > 1e-3


def grid(rows, columns):
    index = np.arange(rows * columns).reshape(rows, columns)
    cells = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, :-1], index[1:, 1:]], axis=-1)
    fields = np.random.default_rng(0).choice([-1.0, 1.0], index.size)
    plaquettes = tuple(map(tuple, cells.reshape(-1, 4).tolist()))
    return ParityModel(tuple(fields), plaquettes, 1.0, tuple(np.ndindex(rows, columns)))


def test_shots_of_a_hundred_atoms_have_the_energy_of_the_light_cones():
    model, angles = grid(5, 20), np.array([[-0.4, 0.6, 0.3]])
    shots = draw_shots(model, angles, 1000, np.random.default_rng(0))
    exact, without_gates = (LightCone(model).energy(angles * [1, 1, on]) for on in (1, 0))
    assert shots.spins.shape == (1000, 100)
    assert abs(model.mean_energy(shots) - exact) < 1.5 < abs(without_gates - exact) / 2


def test_the_sum_crosses_the_lattice_the_narrow_way():
    assert shot_cost(grid(4, 30), 3, 100) == shot_cost(grid(30, 4), 3, 100)
    assert shot_cost(grid(4, 30), 3, 100).refusal is None


def test_a_wide_lattice_is_refused_with_what_would_fit():
    with pytest.raises(UnsupportedError, match=r"depth 2 \(about .* or a lattice 8 atoms wide"):
        draw_shots(grid(10, 10), np.zeros((3, 3)), 1, np.random.default_rng(0))
    assert shot_cost(grid(10, 10), 2, 1).refusal is shot_cost(grid(10, 8), 3, 1).refusal is None
