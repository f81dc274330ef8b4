import numpy as np
import pytest

from rydparity.geometry.footprints import footprint_violations
from rydparity.geometry.register import lattice_positions

SITES = list(np.ndindex(4, 4))


@pytest.mark.parametrize(
    ("margin", "limits"),
    [(1.0, []), (2.0, ["no overlap"]), (3.6, ["lights no spectator", "no overlap"])],
)
def test_a_wide_beam_meets_its_neighbour_and_then_the_spectators(margin, limits):
    positions = lattice_positions(SITES, 5.0, "tetrahedral")  # The pitch is 3.54 µm.
    found = footprint_violations(positions, [[(0, 1, 4, 5), (2, 3, 6, 7)]], margin)
    assert [violation.limit for violation in found] == limits
