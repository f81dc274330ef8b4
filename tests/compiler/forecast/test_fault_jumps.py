from types import SimpleNamespace

import numpy as np
import pytest
from support import bipartite, model_of

from rydparity.compiler.forecast.constants import CONSTANTS
from rydparity.compiler.forecast.fault_jumps import JumpSampler
from rydparity.geometry.register import lattice_positions
from rydparity.parity.lay_out import encode_problem
from rydparity.qaoa.faults import Faults

SHOTS = 2000


def atoms_out(paper, shape, rates, exposures, blockade_radius):
    """Which atoms have left the qubit after one layer, on a square lattice of spacing 1."""
    problem = bipartite(*shape)
    model = model_of(problem)
    positions = lattice_positions(encode_problem(problem, None).layout.sites, 1.0, "square")
    response = SimpleNamespace(gate_size=2, partner_flip=0, flippable=np.ones(model.atoms, bool))
    jumps = JumpSampler(
        model, positions, paper.decay, 1.0, blockade_radius, 1.0, {0: response}, CONSTANTS
    )
    faults = Faults.none(model, 1, SHOTS)
    rates = np.multiply.outer(rates, np.ones((SHOTS, len(model.constraints))))
    jumps.add(faults, 0, rates, np.array([exposures], float), np.random.default_rng(0))
    return faults.lost_from == 1


def test_atoms_leave_in_proportion_to_their_time_in_the_lit_state(paper):
    out = atoms_out(paper, (2, 2), [0, 0, 1, 0], [2, 1, 1, 0], 0.01)
    assert out.mean(axis=0) == pytest.approx([0.5, 0.25, 0.25, 0], abs=0.03)


def test_a_leak_of_a_pair_takes_two_atoms(paper):
    assert (atoms_out(paper, (2, 2), [0, 0, 0, 1], [1] * 4, 0.01).sum(axis=1) == 2).all()


def test_an_excited_atom_strands_others_at_the_edge_of_its_blockade_and_none_deep_inside(paper):
    at_the_edge, inside = (
        atoms_out(paper, (2, 2), [0, 0, 1, 0], [1] * 4, radius).sum(axis=1).mean()
        for radius in (1.0, 2.0)
    )
    assert at_the_edge > 1.5 and inside == 1
