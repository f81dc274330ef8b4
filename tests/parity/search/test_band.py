import itertools
import random

import networkx as nx
import pytest
from proving import proved

from rydparity.parity import gf2
from rydparity.parity.search import band_costs
from rydparity.parity.search.band import Band
from rydparity.parity.search.elimination import order_terms
from rydparity.parity.search.wings import WingedTriangle, arrange_basis


def edge_terms(graph):
    return [1 << a | 1 << b for a, b in nx.convert_node_labels_to_integers(graph).edges]


@pytest.mark.parametrize("seed", range(10))
def test_every_band_is_proved_before_it_is_trimmed(seed):
    rng = random.Random(seed)
    terms = edge_terms(nx.circular_ladder_graph(5))
    pairs = (rng.sample(terms, 2) for _ in range(seed))
    terms = list(dict.fromkeys([*terms, *(a ^ b for a, b in pairs)]))
    rng.shuffle(terms)
    proved(Band(terms).search(20, 1000), terms)


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_the_wings_keep_clear_of_the_triangle_and_of_each_other(share):
    rng, basis = random.Random(0), [1 << k for k in range(8)]
    longer = rng.sample([term for term in range(256) if term.bit_count() > 2], 30)
    grid = WingedTriangle(longer, arrange_basis(longer, basis, rng), share).search(10, 1000)
    proved(grid, [*basis, *(a ^ b for a, b in itertools.combinations(basis, 2)), *longer])


def test_a_band_gives_up_at_the_atoms_allowed():
    assert Band(edge_terms(nx.petersen_graph())).search(10, 13) is None


def test_the_order_of_a_shuffled_ladder_runs_along_it():
    rng, terms = random.Random(0), edge_terms(nx.ladder_graph(30))
    rng.shuffle(terms)
    order = order_terms(terms, 10, 60, rng).terms
    assert sorted(order) == sorted(terms)
    shared = (gf2.support(order[:k]) & gf2.support(order[k:]) for k in range(len(order)))
    assert max(map(int.bit_count, shared)) <= 3


@pytest.mark.parametrize("recipe", [0b11, 0b101, 0b1011])
def test_a_distance_gives_the_chance_that_random_moves_place_the_term(recipe):
    rng, placed, trials = random.Random(0), 0, 1500
    for _ in range(trials):
        lanes, lane = recipe << 64, 0
        for _ in range(45):
            ahead = lanes >> lane << lane or lanes
            lane = (ahead & -ahead).bit_length()
            lanes ^= rng.choice([1, 4, 5]) << lane - 2
            if lanes.bit_count() == 1:
                placed += 1
                break
    distance = band_costs.recipe_distances()[0, recipe >> 1] / band_costs.DISTANCE_UNIT
    assert 3**-distance == pytest.approx(placed / trials, rel=0.2)
