import copy
import os
from dataclasses import replace

import numpy as np
import pulser
import pytest
from references import pulser_amplitudes, spins

import rydparity as rp
from rydparity.compiler.checks.before_export import check_gate
from rydparity.hardware.profiles.profile import Calibration, Deflector

ANGLES = int(os.environ.get("RYDPARITY_PARAMETRIZED_ANGLES", 2))


@pytest.mark.filterwarnings("ignore:the protocol .* sets")
@pytest.mark.parametrize(("profile", "body"), [("paper", 4), ("paper", 3), ("lab", 3)])
def test_after_json_the_sequence_plays_any_angle_as_well_as_the_usual_gate(profile, body):
    gate = rp.parametrized_gate(body=body, profile=profile)
    loaded = pulser.Sequence.from_abstract_repr(gate.sequence.to_abstract_repr())
    for gamma in 0.6 + np.arange(ANGLES) * np.pi / ANGLES:
        built = loaded.build(**gate.values(gamma))
        (usual,) = rp.gate(gamma, body=body, profile=profile).check()
        assert check_gate(built, gamma, 2 * usual.error + 1e-4).passed


def test_the_angle_has_the_sign_of_the_convention():
    gate, start = rp.parametrized_gate(body=3), np.full(8, 8**-0.5)
    final = pulser_amplitudes(gate.sequence.build(**gate.values(-1.0)), start)
    assert abs(np.vdot(start * np.exp(-1j * spins(3).prod(axis=1)), final)) ** 2 > 0.999


def test_every_hold_gives_a_pulse_on_the_clock_whose_area_grows_smoothly():
    gate, holds = rp.parametrized_gate(), np.arange(2, 7, 0.25)
    design, channel = gate._design, gate.profile.rydberg_channel
    pulses = [design.samples(np.array([hold, 2.0]), channel)[0] for hold in holds]
    assert all(len(rabi) % channel.clock_period == 0 for rabi in pulses)
    assert np.diff([rabi.sum() for rabi in pulses]) == pytest.approx(design.waypoints[1, 0] / 4)


def test_the_calibration_is_taken_out(paper):
    off = replace(paper, calibration=Calibration(amplitude_scale=1.05))
    gate = rp.parametrized_gate(body=3, profile=off)
    assert gate.check(0.6).passed
    assert not check_gate(gate.sequence.build(**gate.values(0.6)), 0.6, 3e-3).passed


@pytest.mark.parametrize("sign", [1, -1])
def test_a_beam_of_one_sign_and_a_deflector_are_honoured(sign, paper):
    deflector = Deflector(("rydberg_local", "raman_local"), 700)
    lab = replace(paper, light_shift_sign=sign, deflector=deflector)
    gate = rp.parametrized_gate(body=3, profile=lab)
    values = gate.values(0.6)
    assert min(sign * np.array(values["shift_rad"])) >= 0 and gate.check(0.6).passed
    assert gate.sequence.build(**values).get_duration() > 3 * 700 + sum(values["hold_ns"])


def test_a_measured_modulator_is_refused(paper):
    lab = copy.copy(paper)
    object.__setattr__(lab, "calibration", Calibration(modulators=(object(),)))
    with pytest.raises(rp.InputError, match="measured modulator"):
        rp.parametrized_gate(profile=lab)


def test_a_gate_that_is_too_long_for_the_device_is_refused(paper):
    short = replace(paper, device=replace(paper.device, max_sequence_duration=300))
    with pytest.raises(rp.CheckFailedError, match="300"):
        rp.parametrized_gate(profile=short).values(0.6)
