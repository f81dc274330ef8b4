import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pulser import Pulse, Register, Register3D, Sequence
from pulser.devices import AnalogDevice, DigitalAnalogDevice, MockDevice, WeightedAnalogDevice
from pulser.waveforms import ConstantWaveform, CustomWaveform
from random_calls import Script, pulsers_refusal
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
    expected = "layout dimensions spacing radius channels targets rabi detuning clock duration"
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


def both_verdicts(calls, device, folder):
    """Return Pulser's refusal of the calls on the device, and our violations of them as built on a
    device without limits, which must be the same for the object and for its file."""
    device, script = replace(device, requires_layout=False), Script(PAIR, calls)
    sequence = script.build(replace(MockDevice, rydberg_level=device.rydberg_level))
    found = rp.validate(sequence, device)
    file = json_file(folder / "s.json", json.loads(sequence.to_abstract_repr()))
    assert rp.validate(file, device) == found
    return pulsers_refusal(lambda: script.build(device)), found


def call(method, *arguments):
    return method, arguments, {}


BEAM = call("declare_channel", "beam", "rydberg_global")


def pulse(duration, rabi=5.0, phase=0.0):
    return call("add", Pulse.ConstantPulse(duration, rabi, 0, phase), "beam")


def test_each_phase_jump_takes_the_time_that_the_device_needs(tmp_path):
    steady = [BEAM, *(pulse(200) for _ in range(20))]
    assert both_verdicts(steady, AnalogDevice, tmp_path) == (None, ())
    jumping = [BEAM, *(pulse(200, phase=np.pi * (k % 2)) for k in range(20))]
    refusal, (found,) = both_verdicts(jumping, AnalogDevice, tmp_path)
    assert "exceeded the maximum duration" in refusal
    unhurried = Script(PAIR, jumping).build(replace(AnalogDevice, max_sequence_duration=None))
    assert found.value.startswith(f"{unhurried.get_duration(include_fall_time=True):,} ns")
    assert "changes of phase" in found.remedy


@pytest.mark.parametrize(("longest", "fits"), [(320, True), (319, False)])
def test_a_change_of_target_takes_the_time_that_the_device_needs(tmp_path, longest, fits):
    local = call("declare_channel", "beam", "rydberg_local", "a")
    calls = [local, pulse(100), call("target", "b", "beam"), pulse(100)]
    device = replace(DigitalAnalogDevice, max_sequence_duration=longest)
    refusal, found = both_verdicts(calls, device, tmp_path)
    assert (refusal is None, found == ()) == (fits, fits)


def test_the_weakest_weight_of_a_detuning_map_must_reach_the_least_mean_detuning(tmp_path):
    def weighted(least):
        weights = PAIR.define_detuning_map({"a": 1.0, "b": least})
        detuning = call("add_dmm_detuning", ConstantWaveform(200, -10.0), "dmm_0")
        return [BEAM, call("config_detuning_map", weights, "dmm_0"), pulse(200), detuning]

    assert both_verdicts(weighted(0.1), WeightedAnalogDevice, tmp_path) == (None, ())
    refusal, (found,) = both_verdicts(weighted(0.01), WeightedAnalogDevice, tmp_path)
    assert "average absolute detuning" in refusal
    assert (found.check, found.limit) == ("detuning", "at least 0.1 MHz")


def test_an_slm_mask_is_clamped_to_the_bottom_detuning_and_so_is_valid(tmp_path):
    calls = [BEAM, call("config_slm_mask", ["a"]), pulse(200, rabi=15.0)]
    assert both_verdicts(calls, DigitalAnalogDevice, tmp_path) == (None, ())
    device = replace(DigitalAnalogDevice, requires_layout=False)
    native = Script(PAIR, calls).build(device)
    file = json_file(tmp_path / "native.json", json.loads(native.to_abstract_repr()))
    assert rp.validate(native, device) == rp.validate(file, device) == ()


@pytest.mark.parametrize("calls", [[], [BEAM], [BEAM, call("measure")]])
def test_an_empty_sequence_is_refused(tmp_path, calls):
    refusal, (found,) = both_verdicts(calls, AnalogDevice, tmp_path)
    assert "should not be empty" in refusal
    assert found.check == "empty"


def test_what_a_truncation_removes_must_be_within_the_limits_too(tmp_path):
    calls = [BEAM, pulse(200), pulse(6000, rabi=50.0), call("truncate", 200)]
    refusal, found = both_verdicts(calls, AnalogDevice, tmp_path)
    assert refusal
    assert [violation.check for violation in found] == ["rabi", "duration"]


def test_what_follows_a_waveform_that_pulser_cannot_round_is_still_timed_and_checked(tmp_path):
    jagged = Pulse.ConstantDetuning(CustomWaveform(np.ones(3001)), 0, 0)
    calls = [BEAM, call("add", jagged, "beam"), pulse(3000, rabi=50.0)]
    refusal, found = both_verdicts(calls, AnalogDevice, tmp_path)
    assert "Failed to automatically adjust" in refusal
    assert [(v.check, v.count) for v in found] == [("clock", 1), ("rabi", 1), ("duration", 1)]
    assert found[1].place == "beam, t = 3004 ns"


def test_a_channel_with_another_id_takes_whichever_of_its_kind_can_play_it():
    weak = DigitalAnalogDevice.channels["rydberg_global"]
    channels = {"channel_ids": ("weak", "strong")}
    channels["channel_objects"] = (weak, replace(weak, max_amp=50.0))
    device = replace(DigitalAnalogDevice, requires_layout=False, **channels)
    sequence = Script(PAIR, [BEAM, pulse(100, rabi=40.0)]).build(MockDevice)
    assert sequence.with_new_device(device).declared_channels["beam"].max_amp == 50.0
    assert rp.validate(sequence, device) == ()


def test_a_sample_that_is_not_a_number_is_refused_although_pulser_takes_it():
    device = replace(DigitalAnalogDevice, requires_layout=False)
    broken = Pulse.ConstantAmplitude(1.0, CustomWaveform([np.nan] * 16), 0)
    sequence = Script(PAIR, [BEAM, call("add", broken, "beam")]).build(device)
    assert checks(sequence, device) == {"samples"}


def test_another_rydberg_level_is_refused_as_by_pulsers_strict_change_of_device():
    device = replace(AnalogDevice, requires_layout=False)
    sequence = Script(PAIR, [BEAM, pulse(100)]).build(MockDevice)
    with pytest.raises(ValueError, match="different Rydberg levels"):
        sequence.with_new_device(device, strict=True)
    assert checks(sequence, device) == {"interaction"}
