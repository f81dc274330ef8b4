import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pulser import Register
from references import X, pulser_amplitudes
from scipy.linalg import expm

from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.light_shifts import light_shift_groups


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=300))
def test_twelve_light_shifts_give_any_phases(phases):
    groups, played = light_shift_groups(np.array(phases)), np.zeros(len(phases))
    for phase, atoms in groups:
        played[atoms] += phase
    assert len(groups) <= 12
    assert abs(np.angle(np.exp(1j * (played - phases)))).max() <= np.pi / 4096 + 1e-9


@pytest.mark.parametrize("alpha", [-2.0, 0.003, 0.7])
def test_light_shifts_and_the_mixer_turn_the_right_way(paper, alpha):
    builder = SequenceBuilder(Register({"a": (0, 0), "b": (9, 0)}), paper, paper.device)
    builder.stay_dark()
    builder.rotate(np.pi / 4, axis=-np.pi / 2)
    builder.shift(np.array([0.4, -1.3]))
    builder.rotate(alpha)
    a, b = (expm(-1j * alpha * X) @ np.exp([-1j * z, 1j * z]) / 2**0.5 for z in (0.4, -1.3))
    assert abs(np.vdot(np.kron(a, b), pulser_amplitudes(builder.sequence))) > 1 - 1e-5
