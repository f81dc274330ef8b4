from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rydparity.geometry.footprints import footprint_violations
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


@pytest.mark.parametrize(
    ("margin", "limits"),
    [(1.0, []), (2.0, ["no overlap"]), (3.6, ["lights no spectator", "no overlap"])],
)
def test_a_wide_beam_meets_its_neighbour_and_then_the_spectators(margin, limits):
    positions = lattice_positions(SITES, 5.0, "tetrahedral")  # The pitch is 3.54 µm.
    found = footprint_violations(positions, [[(0, 1, 4, 5), (2, 3, 6, 7)]], margin)
    assert [violation.limit for violation in found] == limits
