import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from references import X, spins
from scipy.linalg import expm
from scipy.stats import chisquare

from rydparity.simulators.circuits.gate_noise import GateNoise, sample
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.simulator import Simulator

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
    simulator = Simulator(replace(MODEL, sites=sites))
    shots = sample(simulator, ANGLES, 20_000, noise, np.random.default_rng(0))
    expected = density_matrix_populations(noise) * len(shots)
    assert chisquare(np.bincount(shots, minlength=32), expected).pvalue > 1e-3
