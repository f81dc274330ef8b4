import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rydparity.geometry.rounds import candidate_rounds, paper_rounds


def least_step(cells, rounds):
    pairs = [pair for members in rounds for pair in itertools.combinations(members, 2)]
    return min((abs(np.subtract(cells[a], cells[b])).max() for a, b in pairs), default=99)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, unique=True))
def test_every_plaquette_is_lit_once_and_no_atom_twice(cells):
    for rounds in candidate_rounds(cells):
        assert sorted(itertools.chain(*rounds)) == list(range(len(cells)))
        assert least_step(cells, rounds) >= 2


def test_the_papers_nine_rounds_leave_one_dark_line():
    cells = list(np.ndindex(10, 10))
    assert len(paper_rounds(cells)) == 9
    assert least_step(cells, paper_rounds(cells)) == 3
