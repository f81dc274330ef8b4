import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import diagonals, spins
from support import bipartite, complete, json_file

from rydparity import InputError, Problem, read_layout
from rydparity.parity.encoding import encode
from rydparity.parity.search.quadratic import outline_layout

TERMS = [t for order in (1, 2) for t in itertools.combinations("abcd", order)]
weights = st.dictionaries(st.sampled_from(TERMS), st.sampled_from([-2, -0.3, 1, 1.7]), min_size=1)


@given(weights, st.sampled_from(["min", "max"]))
def test_the_states_that_satisfy_every_constraint_are_the_logical_ones(weights, sense):
    problem = Problem.from_terms(weights, sense=sense, offset=0.5)
    encoding = encode(problem, outline_layout(problem).build())
    layout = encoding.layout
    h_z, h_c = diagonals(encoding.fields, layout.constraints)
    valid = h_c == -len(layout.constraints)
    states = map(tuple, spins(len(layout.sites))[valid])
    found = dict(zip(states, problem.offset + encoding.scale * h_z[valid], strict=True))
    logical = {}
    for values in spins(4):
        z = dict(zip("abcd", values, strict=True))
        logical[tuple(np.prod([z[n] for n in t]) for t in layout.terms)] = problem.evaluate(z)
    assert found == pytest.approx(logical)
    assert (encoding.scale < 0) == (sense == "max")


def test_the_papers_graph_is_a_rectangle_of_twelve_plaquettes():
    layout = outline_layout(bipartite(4, 5)).build()
    assert layout == read_layout("paper_4x5")
    assert [len(members) for members in layout.constraints] == [4] * 12


@pytest.mark.parametrize("n", [3, 4, 9])
def test_the_triangle_has_three_body_plaquettes_on_its_edge(n):
    layout = outline_layout(complete(n)).build()
    bodies = [len(members) for members in layout.constraints]
    assert len(layout.sites) == n * (n - 1) // 2
    assert (bodies.count(3), bodies.count(4)) == (n - 2, (n - 2) * (n - 3) // 2)


def test_a_layout_that_lacks_a_constraint_is_refused(tmp_path):
    rows = [[["a", "b"], ["b", "c"], ["c", "d"], ["a", "d"]]]
    file = json_file(
        tmp_path / "l.json", {"format": "rydparity-layout", "version": 1, "rows": rows}
    )
    with pytest.raises(InputError, match=r"l\.json: .*0 independent plaquettes but needs 1"):
        read_layout(file)


def test_a_plaquette_that_is_not_closed_is_refused():
    layout = read_layout("paper_4x5")
    with pytest.raises(InputError, match="stray is left in the product"):
        replace(layout, terms=((*layout.terms[0], "stray"), *layout.terms[1:]))


def test_a_layout_must_hold_every_term():
    with pytest.raises(InputError, match=r"no atom holds .*'a0', 'b5'"):
        encode(bipartite(4, 6), read_layout("paper_4x5"))
