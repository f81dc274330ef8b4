import numpy as np
import pytest
from references import pulser_amplitudes
from support import paper_pulse

from rydparity.emulation.checks import gates_at
from rydparity.gates.crosstalk import Crosstalk
from rydparity.geometry.register import tetrahedral_positions


def in_a_row(profile, stride, body=4, count=2):
    cell = [(0, 0), (0, 1), (1, 1), (1, 0)][:body]
    sites = [(r, c + k * stride) for k in range(count) for r, c in cell]
    return tetrahedral_positions(sites, profile.spacing).reshape(count, body, 3)


@pytest.mark.parametrize("stride", [3, 4])
def test_a_pair_of_plaquettes_agrees_with_pulser_simulation(paper, stride):
    pulse, pair = paper_pulse(3, 0.6), in_a_row(paper, stride, body=3)
    alone = pulser_amplitudes(gates_at(pair[:1], pulse, paper), np.ones(8) / 8**0.5)
    both = pulser_amplitudes(gates_at(pair, pulse, paper), np.ones(64) / 8)
    played = 1 - abs(np.vdot(np.kron(alone, alone), both) / np.vdot(alone, alone) ** 2) ** 2
    model = Crosstalk(pulse, paper.device.interaction_coeff)
    assert model.pair_error(*pair) == pytest.approx(played, rel=0.02, abs=2e-5)


@pytest.mark.parametrize("body", [3, 4])
def test_first_order_holds_where_the_coupling_is_weak(paper, body):
    model = Crosstalk(paper_pulse(body, 0.6), paper.device.interaction_coeff)
    pair = in_a_row(paper, 5, body)
    shares = model.errors(pair, [[0, 1]], exact=False)
    assert shares.sum() == pytest.approx(model.pair_error(*pair), rel=0.05)


def test_plaquettes_in_different_rounds_have_no_crosstalk(paper):
    model = Crosstalk(paper_pulse(4, 0.6), paper.device.interaction_coeff)
    assert not model.errors(in_a_row(paper, 3), [[0], [1]], exact=True).any()
