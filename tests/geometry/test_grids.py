import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rydparity.geometry.grids import SpotGrid

PLACES = np.array([(6.28 * x, 6.28 * y, 0) for y in range(6) for x in range(6)])


def lit_by_tones(atoms):
    xs, ys = ({PLACES[atom, axis] for atom in atoms} for axis in (0, 1))
    return {k for k, (x, y, _) in enumerate(PLACES) if x in xs and y in ys}


@given(st.sets(st.integers(0, 35), min_size=1), st.integers(1, 36))
def test_each_turn_lights_its_own_atoms_and_no_others(atoms, most):
    atoms = np.array(sorted(atoms))
    turns = [atoms[turn] for turn in SpotGrid(PLACES).share_out(atoms[:, None], most)]
    assert sorted(np.concatenate(turns)) == list(atoms)
    assert all(lit_by_tones(turn) == set(turn) and len(turn) <= most for turn in turns)
    assert most < 6 or len(turns) <= 6


def test_plaquettes_on_a_grid_share_a_turn_and_staggered_ones_do_not():
    def plaquettes(*corners):
        return np.array(corners)[:, None] + (0, 1, 6, 7)

    grid = SpotGrid(PLACES)
    assert grid.share_out(plaquettes(0, 3, 18, 21), None) == [[0, 1, 2, 3]]
    assert grid.share_out(plaquettes(0, 3, 19), None) == [[0, 1], [2]]
    assert list(grid.unwanted([0, 7])) == [1, 6]
