from dataclasses import replace

import numpy as np
import pytest
from pulser.sampler import sample
from scipy import signal
from scipy.linalg import expm

import rydparity as rp
from rydparity.common.shipped import shipped_profiles
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.protocols.cz.pair_gates import CZ_ANGLE, solve_pair_gates
from rydparity.sequences.builder import trial_builder

MODULATORS = {  # Their times are in ns.
    "lag": signal.lti([1], [25, 1]),
    "ringing": signal.lti([1], [20**2, 20, 1]),
}


def with_modulator(response):
    times, step = response.step(T=np.arange(0, 1500, 2.0))
    table = [[-20, 0], [-10, 0], *np.column_stack([times, step]).tolist()]
    text = shipped_profiles()["caesium"].read_text()
    return parse_profile(f"{text}\n[modulators.rydberg_local]\nstep_response = {table}\n")


def cz_error(designed_for, response):
    """Return the process infidelity of a CZ behind this filter, by SciPy alone."""
    gate = solve_pair_gates(designed_for, [])[CZ_ANGLE]
    builder = trial_builder(np.array([[0, 0], [designed_for.spacing, 0]]), designed_for)
    gate.play(builder, np.array([[0, 1]]))
    (played,) = sample(builder.sequence).channel_samples.values()
    padded = [np.pad(x.as_array(), (2, 400)) for x in (played.amp, played.det)]
    rabi, detuning = (response.output(x, np.arange(len(x)))[1] for x in padded)
    one, flip, excited = np.eye(3), np.zeros((3, 3)), np.diag([0, 0, 1])  # over g, h and r
    flip[0, 2] = flip[2, 0] = 0.5
    flips, count = (np.kron(x, one) + np.kron(one, x) for x in (flip, excited))
    blockade = designed_for.interaction * np.kron(excited, excited)
    state = np.kron([1, 1, 0], [1, 1, 0]).astype(complex)
    for step in expm(
        -1e-3j * (np.outer(rabi, flips) - np.outer(detuning, count)).reshape(-1, 9, 9)
        - 1e-3j * blockade
    ):
        state = step @ state
    first, second = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
    ideal = np.exp(1j * (CZ_ANGLE * first * second + gate.z_angles @ [first, second]))
    return 1 - abs(np.vdot(ideal, state[[0, 1, 3, 4]]) / 4) ** 2


@pytest.mark.parametrize("response", MODULATORS.values(), ids=MODULATORS)
def test_a_corrected_gate_is_far_better_behind_the_real_modulator(response):
    lab = with_modulator(response)
    unaware = replace(lab, calibration=replace(lab.calibration, modulators=()))
    corrected, plain = cz_error(lab, response), cz_error(unaware, response)
    assert corrected < 1e-4 and corrected < plain / 5


@pytest.mark.filterwarnings("ignore:the atoms are Cs133")
def test_a_modulator_that_is_too_slow_for_the_design_is_named():
    with pytest.raises(rp.CheckFailedError, match="modulator of rydberg_local cannot deliver"):
        rp.gate(0.6, profile=with_modulator(signal.lti([1], [120, 1])), protocol="cz")
