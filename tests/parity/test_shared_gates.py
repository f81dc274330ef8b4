import numpy as np
import pytest
from support import bipartite, complete

import rydparity as rp
from rydparity.parity.shared_gates import count_two_body_gates, shared_gate_circuit


def random_layout(seed):
    """Sparse terms of mixed order give triangles of every orientation, beside squares."""
    rng = np.random.default_rng(seed)
    terms = [rng.choice(7, rng.integers(1, 4), replace=False) for _ in range(14)]
    problem = rp.Problem.from_terms(([f"s{k}" for k in term], 1.0) for term in terms)
    return rp.lay_out(problem, effort=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_each_zz_gate_sees_the_parity_of_its_plaquette(seed):
    layout = random_layout(seed) if seed else rp.lay_out(complete(7))
    circuit = shared_gate_circuit(layout.constraints, layout.sites)
    played = {}
    for each in circuit:
        assert len(set(np.ravel(each.cnots))) == 2 * len(each.cnots)
        holds = [{atom} for atom in range(len(layout.sites))]
        for control, target in each.cnots:
            holds[target] = holds[target] ^ holds[control]
        for (a, b), index in zip(each.zz_pairs, each.plaquettes, strict=True):
            assert index not in played
            played[index] = holds[a] ^ holds[b]
        for a, b in each.cnots + each.zz_pairs:
            assert np.abs(np.subtract(layout.sites[a], layout.sites[b])).sum() == 1
    assert played == dict(enumerate(map(set, layout.constraints)))
    assert len(circuit) <= 4


def test_a_large_square_takes_little_more_than_three_gates_a_plaquette():
    layout = rp.lay_out(bipartite(16, 16))
    circuit = shared_gate_circuit(layout.constraints, layout.sites)
    assert (len(circuit), count_two_body_gates(circuit)) == (2, 15 * (2 * 16 + 15))
