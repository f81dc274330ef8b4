from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.register.special_layouts import SquareLatticeLayout
from scipy.spatial.distance import pdist
from support import TWO_LAYERS, bipartite

import rydparity as rp
from rydparity.geometry.register import lattice_positions, lattice_register

SITES = list(np.ndindex(4, 4))


def test_every_cell_is_a_regular_tetrahedron():
    grid = lattice_positions(SITES, 5.0, "tetrahedral").reshape(4, 4, 3)
    for row, column in np.ndindex(3, 3):
        edges = pdist(grid[row : row + 2, column : column + 2].reshape(4, 3))
        assert edges == pytest.approx(5.0, abs=1e-5)


@pytest.mark.parametrize("filling", [0.3, 0.5, 1.0])
def test_pulser_accepts_the_trap_layout(paper, filling):
    device = replace(paper.device, max_layout_filling=filling, max_layout_traps=None)
    register = lattice_register(SITES, replace(paper, device=device))
    device.validate_register(register)
    assert 16 <= register.layout.number_of_traps * filling < 17


def test_a_register_is_fitted_into_a_calibrated_layout():
    planar = rp.load_profile("planar")
    traps = SquareLatticeLayout(4, 8, planar.spacing)
    device = replace(planar.device, accepts_new_layouts=False, pre_calibrated_layouts=(traps,))
    options = {"angles": TWO_LAYERS[:1], "profile": replace(planar, device=device)}
    sequence = rp.compile(bipartite(2, 6), protocol="optimal", **options).sequence
    pulser.QPUBackend.validate_sequence(sequence, mimic_qpu=True)
    with pytest.raises(rp.ViolationError, match="calibrated layouts"):
        rp.compile(bipartite(5, 5), **options)
    assert rp.load_profile(replace(device, min_atom_distance=1)).spacing == pytest.approx(
        planar.spacing
    )
