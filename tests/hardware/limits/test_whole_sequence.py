import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pulser import Pulse, Register, Register3D, Sequence
from pulser.devices import AnalogDevice, DigitalAnalogDevice, MockDevice
from support import json_file

import rydparity as rp

PAIR = Register({"a": (0, 0), "b": (6, 0)})


def checks(sequence, profile):
    return {violation.check for violation in rp.validate(sequence, profile)}


def test_every_violation_is_listed_at_once():
    sequence = Sequence(Register3D({"a": (0, 0, 0), "b": (0, 0, 3), "c": (90, 0, 0)}), MockDevice)
    sequence.declare_channel("beam", "rydberg_local", ["a", "b"])
    sequence.declare_channel("flip", "raman_global")
    sequence.add(Pulse.ConstantPulse(50, 500.0, -900.0, 0), "beam")
    sequence.target("c", "beam")
    sequence.add(Pulse.ConstantPulse(8, 1.0, 0, 0), "beam")
    found = rp.validate(sequence, DigitalAnalogDevice)
    expected = (
        "layout dimensions spacing radius channels targets retarget rabi detuning clock duration"
    )
    assert {violation.check for violation in found} == set(expected.split())
    rabi = next(violation for violation in found if violation.check == "rabi")
    assert (rabi.value, rabi.limit, rabi.place) == ("Ω = 79.5775 MHz", "10 MHz", "beam, t = 0 ns")
    assert all(violation.remedy for violation in found)


@given(st.floats(0, 20), st.floats(-140, 140), st.integers(2, 30))
def test_a_pulse_passes_exactly_when_pulser_accepts_it(rabi, detuning, ticks):
    def built(device):
        sequence = Sequence(PAIR, device)
        sequence.declare_channel("beam", "rydberg_global")
        sequence.add(Pulse.ConstantPulse(4 * ticks, rabi, detuning, 0), "beam")
        return sequence

    found = checks(built(MockDevice), replace(DigitalAnalogDevice, requires_layout=False))
    if found:
        with pytest.raises(ValueError, match=r"amplitude|detuning|duration"):
            built(DigitalAnalogDevice)
    else:
        assert built(DigitalAnalogDevice).get_duration() == 4 * ticks


def test_the_fall_time_counts_towards_the_duration_although_pulser_leaves_it_out():
    device = replace(AnalogDevice, requires_layout=False)
    sequence = Sequence(PAIR, device)
    sequence.declare_channel("beam", "rydberg_global")
    sequence.add(Pulse.ConstantPulse(device.max_sequence_duration, 5.0, 0, 0), "beam")
    assert checks(sequence, device) == {"duration"}


def test_the_labs_own_limits_apply_beyond_the_devices(paper):
    sequence = Sequence(Register({"a": (0, 0), "b": (4.5, 0)}), paper.device)
    sequence.declare_channel("beam", "rydberg_local", "a")
    sequence.add(Pulse.ConstantPulse(100, 5.0, 2 * np.pi * 60, 0), "beam")
    assert checks(sequence, paper) == {"interaction", "detuning", "layout"}


def test_a_file_edited_past_its_own_devices_limits_is_still_read(tmp_path):
    document = json.loads(rp.gate(0.3).sequence.to_abstract_repr())
    rydberg, flip = [op for op in document["operations"] if op["op"] == "pulse"][:2]
    rydberg["amplitude"]["samples"] = [1.1 * x for x in rydberg["amplitude"]["samples"]]
    flip["amplitude"]["duration"] = flip["detuning"]["duration"] = 130
    assert checks(json_file(tmp_path / "s.json", document), "paper") == {"rabi", "clock"}
