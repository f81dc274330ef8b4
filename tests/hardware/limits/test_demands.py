from dataclasses import replace

from pulser import Pulse, Register, Sequence
from pulser.devices import DigitalAnalogDevice

from rydparity.hardware.limits.channels import channel_violations
from rydparity.hardware.limits.demands import read_demands
from rydparity.hardware.limits.rehearsal import rehearse
from rydparity.hardware.limits.unlimited_device import lift_limits

LOCAL = DigitalAnalogDevice.channels["rydberg_local"]


def draft():
    sequence = Sequence(Register({"a": (0, 0), "b": (6, 0)}), lift_limits(DigitalAnalogDevice))
    sequence.declare_channel("beam", "rydberg_local", "a")
    sequence.add(Pulse.ConstantPulse(100, 5.0, 0, 0), "beam")
    sequence.target(["a", "b"], "beam")
    sequence.add(Pulse.ConstantPulse(100, 500.0, 0, 1.0), "beam")
    return sequence


def test_reading_a_draft_finds_what_building_it_again_finds(paper):
    read, rehearsed = (way(draft(), {"beam": LOCAL}) for way in (read_demands, rehearse))
    assert read.duration == rehearsed.duration == 320
    found, expected = (
        list(channel_violations("beam", demands.channels["beam"], LOCAL, paper))
        for demands in (read, rehearsed)
    )
    assert found == expected
    assert [violation.check for violation in found] == ["targets", "rabi"]


def test_a_draft_is_not_read_for_a_channel_with_another_timing():
    assert read_demands(draft(), {"beam": replace(LOCAL, fixed_retarget_t=400)}) is None
