from functools import reduce

import numpy as np
import pytest
from references import X, spins
from scipy.linalg import expm
from scipy.stats import chisquare, unitary_group

from rydparity.common.compute.threads import single_threaded
from rydparity.emulation.rows.cells import Cells
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.rows.row_lattice import plaquette_lattice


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


def assert_drawn_from(indices, probabilities):
    expected = probabilities * len(indices)
    found = np.bincount(indices, minlength=len(expected))
    rare = expected <= max(5, expected.min())
    pooled = [np.append(counts[~rare], counts[rare].sum()) for counts in (found, expected)]
    assert chisquare(*pooled).pvalue > 1e-3


def shots_of(model, angles, shots):
    gammas, z_angles, x_angles = (kind[..., None, None] for kind in angles)
    row_of = np.unique([row for row, _ in model.sites], return_inverse=True)[1]
    lattice, plaquettes = plaquette_lattice(row_of, model.constraints)
    turns = expm(-1j * x_angles * X) * np.exp(-1j * z_angles * [1, -1])
    start = np.broadcast_to(np.array([[1, -1], [1, 1]]) / np.sqrt(2), turns[:1].shape)
    steps = np.exp(1j * gammas[:, plaquettes, None] * [[1, -1], [-1, 1]])
    circuits = [np.repeat(x[None], shots, axis=0) for x in (np.concatenate([start, turns]), steps)]
    return lattice.sample(*circuits, np.random.default_rng(1)) @ 2 ** np.arange(model.atoms)[::-1]


@pytest.mark.parametrize(
    ("shape", "depth"),
    [((3, 3), 1), ((3, 3), 3), ((2, 4), 3), ((3, 2), 4), ((4, 2), 2), ((1, 5), 3)],
)
def test_shots_follow_the_dense_circuit(shape, depth):
    rng = np.random.default_rng(depth)
    model = random_lattice(rng, shape)
    angles, shots = random_angles(rng, model, depth), 10_000
    assert_drawn_from(shots_of(model, angles, shots), populations(model, *angles))


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (3, 1)])
def test_shots_follow_any_diagonal_gates_on_cells_and_rows(shape):
    rng, depth, shots = np.random.default_rng(0), 3, 6000
    sites = np.indices(shape).reshape(2, -1)[:, shape[1] > 1 :]
    cells, atoms = Cells.from_sites(*sites), sites.shape[1]
    lattice, bits = cells.lattice, np.pad(spins(atoms) < 0, ((0, 0), (0, 1))).astype(int)
    turns = unitary_group.rvs(2, (depth + 1) * atoms, rng).reshape(-1, atoms, 2, 2)
    steps = np.exp(1j * rng.random((depth, len(cells.corners), 16)))
    steps[:, np.max(cells.corners, axis=1) < 0] = 1
    within = np.exp(2j * rng.random((depth, len(lattice.rows), 2**lattice.width)))
    state = reduce(np.kron, turns[0, :, :, 0])
    drawn = rng.random((shots, atoms)) < abs(turns[0, :, 1, 0]) ** 2
    for layer in range(depth):
        for table, members in zip(
            [*steps[layer], *within[layer]], [*cells.corners, *lattice.rows], strict=True
        ):
            state = state * table[bits[:, members] @ 2 ** np.arange(len(members))]
        state = reduce(np.kron, turns[layer + 1]) @ state
    circuit = (turns, steps.reshape(depth, -1, 4, 2, 2), within)
    copies = [np.repeat(part[None], shots, axis=0) for part in circuit]
    drawn = lattice.redraw(*copies, drawn, rng.random((shots, depth, atoms)))
    assert_drawn_from(drawn @ 2 ** np.arange(atoms)[::-1], abs(state) ** 2)


def test_the_thread_count_changes_no_shot():
    rng = np.random.default_rng(0)
    model = random_lattice(rng, (4, 4))
    angles = random_angles(rng, model, 2)
    with single_threaded():
        alone = shots_of(model, angles, 100)
    assert shots_of(model, angles, 100).tolist() == alone.tolist()
