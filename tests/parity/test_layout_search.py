import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import planted
from references import distance, manifest_distribution, pulser_amplitudes, spins
from support import TWO_LAYERS, complete

import rydparity as rp
from rydparity.parity import gf2
from rydparity.parity.lay_out import encode_problem
from rydparity.parity.layout import Layout
from rydparity.parity.strip import strip_grid

products = st.frozensets(st.sampled_from("abcdef"), min_size=1, max_size=5)
polynomials = st.dictionaries(products, st.integers(1, 9), min_size=1, max_size=14)


def satisfying_states(layout):
    """By extending partial states atom by atom, with no linear algebra."""
    states = np.ones((1, 0), int)
    for atom in range(len(layout.sites)):
        states = np.vstack([np.c_[states, np.full(len(states), spin)] for spin in (1, -1)])
        for members in (m for m in layout.constraints if max(m) == atom):
            states = states[states[:, members].prod(axis=1) == 1]
    return states


@settings(max_examples=40)
@given(polynomials, st.sampled_from(["spin", "binary"]))
def test_the_states_that_satisfy_every_constraint_are_the_logical_ones(terms, vartype):
    few = list(terms.items())[: 14 if vartype == "spin" else 2]
    problem = rp.Problem.from_terms([(sorted(t), w) for t, w in few], vartype=vartype, sense="max")
    encoding, logical = encode_problem(problem, rp.lay_out(problem, effort=0.05)), {}
    for values in spins(len(problem.variables)):
        z = dict(zip(problem.variables, values, strict=True))
        state = tuple(math.prod(z[name] for name in term) for term in encoding.layout.terms)
        logical[state] = problem.evaluate(
            z if vartype == "spin" else {v: (1 - z[v]) // 2 for v in z}
        )
    states = satisfying_states(encoding.layout)
    assert set(map(tuple, states)) == set(logical)
    objectives = problem.offset + encoding.scale * states @ encoding.fields
    assert objectives == pytest.approx([logical[tuple(state)] for state in states])


@pytest.mark.parametrize("rank", range(2, 8))
def test_the_constructive_method_places_any_term_within_three_rows(rank):
    basis = [1 << k for k in range(rank)]
    for terms in [*([term] for term in range(1, 2**rank)), list(range(1, 2**rank))]:
        grid = strip_grid(basis + terms, basis, 0, 0.0, (3 * len(terms) + 1) * rank)
        assert set(terms) <= set(grid.values())
    assert Layout.from_grid({s: tuple(map(str, gf2.indices(t))) for s, t in grid.items()})


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_problem_takes_at_most_a_quarter_more_atoms_than_terms(seed):
    assert len(rp.lay_out(planted(20, seed)).sites) <= 25


@given(st.integers(4, 9), st.floats(0.2, 1), st.integers(0, 99))
def test_a_quadratic_problem_never_takes_more_atoms_than_the_triangle(nodes, density, seed):
    graph = nx.compose(nx.gnp_random_graph(nodes, density, seed), nx.path_graph(2))
    layout = rp.lay_out(rp.make_problem(graph, kind="maxcut"), effort=0.05)
    assert len(layout.sites) <= math.comb(nodes, 2)


@pytest.mark.parametrize(
    ("graph", "atoms"),
    [
        (nx.balanced_tree(2, 3), 14),
        (nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(3)), 9),
        (nx.grid_2d_graph(3, 4), 17),
        (nx.path_graph(2), 1),
    ],
)
def test_trees_separate_parts_and_grids_need_no_ancilla(graph, atoms):
    assert len(rp.lay_out(rp.make_problem(graph, kind="maxcut")).sites) == atoms


def test_three_sat_of_twenty_variables_fits_the_paper_s_device(paper, tmp_path):
    rng = random.Random(0)
    clauses = [[v * rng.choice([1, -1]) for v in rng.sample(range(1, 21), 3)] for _ in range(91)]
    lines = ["p cnf 20 91", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
    (tmp_path / "f.cnf").write_text("\n".join(lines))
    layout = rp.lay_out(rp.read_problem(tmp_path / "f.cnf"), effort=0.1)
    assert len(layout.sites) < paper.device.max_atom_num
    rp.write_layout(layout, tmp_path / "layout.json")
    assert rp.read_layout(tmp_path / "layout.json") == layout


def test_a_cubic_program_with_an_ancilla_plays_in_pulser_simulation():
    terms = [(pair, 0.3) for pair in itertools.pairwise("abcd")] + [("a", 1.0), ("d", -0.5)]
    problem = rp.Problem.from_terms([(list(t), w) for t, w in terms] + [(["a", "b", "e"], 0.7)])
    program = rp.compile(problem, angles=TWO_LAYERS[:1], protocol="optimal")
    assert len(program.layout.sites) == len(problem.terms) + 1
    played = abs(pulser_amplitudes(program.sequence)) ** 2
    assert distance(played, manifest_distribution(program._manifest(()))) < 0.01


def test_a_problem_too_large_for_the_device_says_how_many_atoms_it_needs():
    with pytest.raises(rp.ViolationError, match="3,160 atoms needed"):
        rp.compile(complete(80))
