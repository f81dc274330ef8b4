import numpy as np
import pytest
from references import pulser_amplitudes
from support import shipped_pulse

import rydparity as rp
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.plaquette import plaquette_pair
from rydparity.sequences.layer import build_gates_alone


def in_a_row(profile, stride, body=4):
    return plaquette_pair(profile.geometry, body, profile.spacing, stride)


@pytest.mark.parametrize("stride", [3, 4])
def test_a_pair_of_plaquettes_agrees_with_pulser_simulation(paper, stride):
    pulse, pair = shipped_pulse(3, 0.6), in_a_row(paper, stride, body=3)
    alone = pulser_amplitudes(build_gates_alone(pair[:1], pulse, paper), np.ones(8) / 8**0.5)
    model = Crosstalk(pulse, paper.device.interaction_coeff)
    effect = model.of_pair(*pair)
    both = pulser_amplitudes(build_gates_alone(pair, pulse, paper, effect), np.ones(64) / 8)
    played = 1 - abs(np.vdot(np.kron(alone, alone), both) / np.vdot(alone, alone) ** 2) ** 2
    assert effect.errors.sum() == pytest.approx(played, rel=0.02, abs=2e-5)


@pytest.mark.parametrize("body", [3, 4])
@pytest.mark.parametrize("case", [("paper", "two-pause"), ("planar", "optimal")])
def test_first_order_holds_where_the_coupling_is_weak(case, body):
    profile = rp.load_profile(case[0])
    model = Crosstalk(shipped_pulse(body, 0.6, *case), profile.device.interaction_coeff)
    pair = in_a_row(profile, 5 if case[0] == "paper" else 4, body)
    estimate, exact = model.effect(pair, [[0, 1]], exact=False), model.of_pair(*pair)
    assert estimate.errors.sum() == pytest.approx(exact.errors.sum(), rel=0.05)
    assert estimate.z_angles == pytest.approx(exact.z_angles, rel=0.05, abs=1e-5)


def test_plaquettes_in_different_rounds_have_no_crosstalk(paper):
    model = Crosstalk(shipped_pulse(4, 0.6), paper.device.interaction_coeff)
    assert not model.effect(in_a_row(paper, 3), [[0], [1]], exact=True).errors.any()
