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
from rydparity.parity.lay_out import encode_problem
from rydparity.parity.search import band, layout_search
from rydparity.parity.search.layout_search import compile_layout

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


def test_three_sat_of_twenty_variables_takes_few_atoms_even_at_a_tenth_of_the_effort(tmp_path):
    rng = random.Random(0)
    clauses = [[v * rng.choice([1, -1]) for v in rng.sample(range(1, 21), 3)] for _ in range(91)]
    lines = ["p cnf 20 91", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
    (tmp_path / "f.cnf").write_text("\n".join(lines))
    layout = rp.lay_out(rp.read_problem(tmp_path / "f.cnf"), effort=0.1)
    assert len(layout.sites) <= 1100  # A strip takes 1,435 at full effort.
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


def cut(graph):
    return rp.make_problem(graph, kind="maxcut")


@pytest.mark.parametrize(("nodes", "seed", "atoms"), [(30, 0, 130), (30, 1, 130), (100, 0, 1300)])
def test_a_sparse_graph_takes_far_fewer_atoms_than_its_triangle(nodes, seed, atoms):
    problem = cut(nx.random_regular_graph(3, nodes, seed=seed))
    layout = rp.lay_out(problem, effort=0.15)
    assert set(problem.terms) <= set(layout.terms) and len(layout.sites) <= atoms


def test_the_same_seed_gives_the_same_layout_whatever_room_there_is():
    problem = cut(nx.disjoint_union(nx.petersen_graph(), nx.cycle_graph(9)))
    layout, heard = rp.lay_out(problem), []
    assert compile_layout(problem, lambda *size: heard.append(size)) == layout
    (first, _), (second, _), last = heard
    assert len(problem.terms) == first < second <= len(layout.sites)
    assert last == (len(layout.sites), False)


def test_dense_parts_get_a_triangle_each():
    graph = nx.disjoint_union(nx.complete_graph(22), nx.complete_graph(23))
    assert len(rp.lay_out(cut(graph)).sites) == graph.number_of_edges()


def test_a_large_matrix_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(band.Band, "search", None)
    monkeypatch.setattr(layout_search, "search_strips", None)
    matrix = np.triu(np.random.default_rng(0).random((214, 214)) < 0.15).astype(float)
    with pytest.raises(rp.InputError, match=r"needs 2[23],\d{3} atoms, past the limit of 20,000"):
        rp.lay_out(rp.make_problem(matrix, kind="qubo"))


def test_a_graph_whose_triangle_is_past_the_limit_is_laid_out():
    graph = nx.circular_ladder_graph(105)
    assert math.comb(len(graph), 2) > 20_000
    assert len(rp.lay_out(cut(graph), effort=0.02).sites) < 2000


def test_a_strip_stands_in_if_every_band_fails(monkeypatch):
    monkeypatch.setattr(band.Band, "search", lambda *_: None)
    problem = rp.Problem.from_terms((term, 1.0) for term in itertools.combinations("abcdef", 3))
    assert set(problem.terms) <= set(rp.lay_out(problem, effort=0.01).terms)


def test_a_triangle_stands_in_for_a_smaller_layout_that_the_machine_cannot_hold():
    ring = [(f"s{k}", f"s{(k + step) % 7}") for k in range(7) for step in (1, 3)]
    problem = rp.Problem.from_terms(dict.fromkeys(ring[:11], 1.0))
    smallest = encode_problem(problem, None).layout
    other = encode_problem(problem, None, fits=lambda layout: layout != smallest).layout
    assert len(smallest.sites) < len(other.sites) <= 21
    assert encode_problem(problem, None, fits=lambda _: False).layout == smallest
