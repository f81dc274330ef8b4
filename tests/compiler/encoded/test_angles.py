import numpy as np
import pytest
from support import complete

from rydparity.compiler.encoded import angles
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.simulators.free_atoms import FreeAtomSimulator

ANSATZ = EncodedAnsatz.on(encode_problem(complete(8), None))
SIMULATOR = FreeAtomSimulator.of(ANSATZ)


def ratio(rows):
    return SIMULATOR.probabilities(rows) @ SIMULATOR.energies / SIMULATOR.energies.min()


def test_the_gradient_is_that_of_finite_differences():
    rows, step = np.random.default_rng(0).normal(size=(3, 3)), np.zeros((3, 3))
    step[:, :2] = 1e-6 * np.arange(1, 7).reshape(3, 2)
    change = (ratio(rows + step) - ratio(rows - step)) * SIMULATOR.energies.min() / 2
    assert np.sum(SIMULATOR.energy_and_gradient(rows)[1] * step) == pytest.approx(change)


def test_one_layer_beats_a_grid_and_each_further_one_gains():
    grower = angles.AngleGrower(ANSATZ)
    found = [ratio(grower.at_depth(depth).angles) for depth in range(1, 7)]
    grid = np.mgrid[-0.8:0.8:16j, 0:1.5:16j, 0:1].reshape(3, -1).T
    assert found[0] >= max(ratio(row[None]) for row in grid)
    assert (np.diff(found) > 0).all() and found[-1] > 0.85


def test_angles_from_a_part_of_the_problem_serve_the_whole(monkeypatch):
    best = ratio(angles.AngleGrower(ANSATZ).at_depth(3).angles)
    monkeypatch.setattr(angles, "_SEARCHED_ATOMS", 5)
    monkeypatch.setattr(angles, "_AMPLITUDE_LAYERS", 1500)
    choice = angles.AngleGrower(ANSATZ).at_depth(3)
    assert "5 of the 7 free atoms" in choice.method and ratio(choice.angles) > 0.85 * best
