import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydparity import InputError, Problem

terms = st.lists(st.tuples(st.lists(st.sampled_from("abcd"), max_size=5), st.floats(-9, 9)))


@given(terms, st.sampled_from(["spin", "binary"]), st.integers(0, 15))
def test_the_spin_form_has_the_value_of_the_polynomial_as_written(terms, vartype, bits):
    values = (1, -1) if vartype == "spin" else (0, 1)
    point = {name: values[bits >> k & 1] for k, name in enumerate("abcd")}
    written = 2 + sum(weight * math.prod(point[n] for n in names) for names, weight in terms)
    problem = Problem.from_terms(terms, vartype=vartype, offset=2)
    assert problem.evaluate(point) == pytest.approx(written, abs=1e-9)


def test_weights_that_cancel_cost_no_term():
    assert not Problem.from_terms([(["a"], 0.1), (["a"], 0.2), (["a"], -0.3)]).terms


def test_a_huge_expansion_is_refused_before_it_is_made():
    with pytest.raises(InputError, match="expands past the limit"):
        Problem.from_terms([([f"x{k}" for k in range(60)], 1.0)], vartype="binary")
