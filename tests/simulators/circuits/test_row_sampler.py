from functools import reduce

import numpy as np
import pytest
from references import X, spins
from scipy.linalg import expm
from scipy.stats import chisquare

from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.row_sampler import path_count, sample_by_rows
from rydparity.simulators.circuits.threads import single_threaded


def random_lattice(rng, shape):
    """Shuffled sites with one hole; a cell has four, three or no atoms in its plaquette."""
    sites = [tuple(site) for site in rng.permutation(list(np.ndindex(shape)))[1:].tolist()]
    constraints = []
    for row, column in np.ndindex(shape):
        cell = [k for k, (r, c) in enumerate(sites) if {r - row, c - column} <= {0, 1}]
        if len(members := rng.permutation(cell)[: rng.choice([0, 3, 4, 4])]) >= 3:
            constraints.append(tuple(members.tolist()))
    return ParityModel((0.0,) * len(sites), tuple(constraints), 1.0, tuple(sites))


def random_angles(rng, model, depth):
    return [rng.uniform(-1, 1, (depth, n)) for n in (len(model.constraints), *[model.atoms] * 2)]


def populations(model, gammas, z_angles, x_angles):
    z, state = spins(model.atoms), np.full(2**model.atoms, 2 ** (-model.atoms / 2))
    for turns, fields, mixers in zip(gammas, z_angles, x_angles, strict=True):
        phases = sum(g * z[:, m].prod(1) for g, m in zip(turns, model.constraints, strict=True))
        mixer = reduce(np.kron, [expm(-1j * angle * X) for angle in mixers])
        state = mixer @ (np.exp(1j * (phases - z @ fields)) * state)
    return abs(state) ** 2


def shots_of(model, angles, shots):
    repeated = [np.repeat(kind[None], shots, axis=0) for kind in angles]
    return sample_by_rows(model, *repeated, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("shape", "depth"), [((3, 3), 1), ((3, 3), 3), ((2, 4), 4), ((4, 2), 2), ((1, 5), 3)]
)
def test_shots_follow_the_dense_circuit(shape, depth):
    rng = np.random.default_rng(depth)
    model = random_lattice(rng, shape)
    angles, shots = random_angles(rng, model, depth), 20_000
    expected = populations(model, *angles) * shots
    found = np.bincount(shots_of(model, angles, shots), minlength=len(expected))
    rare = expected <= max(5, expected.min())
    pooled = [np.append(counts[~rare], counts[rare].sum()) for counts in (found, expected)]
    assert chisquare(*pooled).pvalue > 1e-3


def test_the_thread_count_changes_no_shot():
    rng = np.random.default_rng(0)
    model = random_lattice(rng, (4, 4))
    angles = random_angles(rng, model, 2)
    with single_threaded():
        alone = shots_of(model, angles, 100)
    assert shots_of(model, angles, 100).tolist() == alone.tolist()


@pytest.mark.parametrize("shape", [(4, 5), (5, 4)])
def test_the_sum_crosses_the_lattice_the_narrow_way(shape):
    model = ParityModel((0.0,) * 20, (), 1.0, tuple(np.ndindex(shape)))
    assert path_count(model, 3) == 5 * 2 ** (3 * 4)
