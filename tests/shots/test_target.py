import math

import numpy as np
import pytest
from decoding_cases import decoder_and_model
from references import optimum
from support import bipartite

import rydparity as rp
from rydparity.shots.target import anneal, find_target


@pytest.mark.parametrize("sense", ["min", "max"])
def test_enumeration_and_annealing_find_the_optimum_of_higher_order_terms(sense):
    rng = np.random.default_rng(1)
    terms = {(f"a{i}", f"b{j}", "c"): rng.normal() for i in range(3) for j in range(4)}
    problem = rp.Problem.from_terms(terms | {("c",): 0.3, ("a0", "b0"): 0.7}, sense=sense, offset=2)
    evaluator = decoder_and_model(problem)[0].evaluator
    target = find_target(evaluator, 0)
    assert target.is_optimum and target.objective == pytest.approx(optimum(problem))
    assert np.isclose(evaluator.judge(anneal(evaluator, 0)[0])[0], target.objective).sum() > 1


def test_past_enumeration_the_heuristic_finds_the_optimum_of_a_thin_problem():
    problem = bipartite(3, 24)
    weights = np.array([[problem.terms[f"a{i}", f"b{j}"] for j in range(24)] for i in range(3)])
    sides = [(1, a, b) for a in (1, -1) for b in (1, -1)]
    exact = min(-math.fsum(np.abs(side @ weights)) for side in sides)
    target = find_target(decoder_and_model(problem)[0].evaluator, 0)
    assert not target.is_optimum and target.seconds >= 0
    assert target.objective == pytest.approx(exact)
