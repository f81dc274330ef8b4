import json
from dataclasses import replace

import numpy as np
import pytest
from pulser import NoiseModel, Pulse, Register, Sequence
from pulser.devices import DigitalAnalogDevice, WeightedAnalogDevice
from pulser.sampler import sample
from pulser.waveforms import ConstantWaveform
from support import json_file

import rydparity as rp
from rydparity.hardware.sequence_file import read_sequence

PAIR = Register({"a": (0, 0), "b": (6, 0)})


def masked(device):
    sequence = Sequence(PAIR, device)
    sequence.declare_channel("beam", "rydberg_global")
    sequence.config_slm_mask(["a"])
    sequence.add(Pulse.ConstantPulse(200, 15.0, 0, 0), "beam")
    return sequence


def detuning_of(sequence, channel):
    return sample(sequence).channel_samples[channel].det.as_array()


def test_a_file_within_its_limits_stays_on_its_device_and_samples_as_the_object(tmp_path):
    sequence = masked(DigitalAnalogDevice)
    file = json_file(tmp_path / "s.json", json.loads(sequence.to_abstract_repr()))
    read = read_sequence(file, within_limits=False)
    assert read.device == DigitalAnalogDevice
    assert np.array_equal(detuning_of(read, "dmm_0"), detuning_of(sequence, "dmm_0"))


def test_a_file_past_its_limits_keeps_its_clamped_mask_and_its_noise(tmp_path):
    device = replace(DigitalAnalogDevice, noise_model=NoiseModel(p_false_pos=0.1))
    document = json.loads(masked(device).to_abstract_repr())
    document["operations"][-1]["amplitude"]["value"] = 30.0
    file = json_file(tmp_path / "s.json", document)
    read = read_sequence(file, within_limits=False)
    assert set(detuning_of(read, "dmm_0")) == {device.dmm_objects[0].bottom_detuning}
    assert read.device.noise_model == device.noise_model
    with pytest.raises(rp.InputError, match="amplitude goes over the maximum"):
        read_sequence(file)


@pytest.mark.parametrize("detuning", [-0.1, -500.0])
def test_a_detuning_map_past_its_limits_is_read_as_it_is_written(tmp_path, detuning):
    sequence = Sequence(PAIR, WeightedAnalogDevice)
    sequence.config_detuning_map(PAIR.define_detuning_map({"a": 1.0}), "dmm_0")
    sequence.add_dmm_detuning(ConstantWaveform(100, -10.0), "dmm_0")
    document = json.loads(sequence.to_abstract_repr())
    document["operations"][-1]["waveform"]["value"] = detuning
    read = read_sequence(json_file(tmp_path / "s.json", document), within_limits=False)
    assert set(detuning_of(read, "dmm_0")) == {detuning}


def test_defaults_past_the_limits_are_read_with_one_warning(tmp_path):
    sequence = Sequence(PAIR, DigitalAnalogDevice)
    sequence.declare_channel("beam", "rydberg_global")
    sequence.add(Pulse.ConstantPulse(100, 1.0, sequence.declare_variable("detuning"), 0), "beam")
    document = json.loads(sequence.to_abstract_repr(detuning=1.0))
    document["variables"]["detuning"]["value"] = [900.0]
    with pytest.warns(UserWarning, match="taken with the defaults") as warned:
        read = read_sequence(json_file(tmp_path / "s.json", document), within_limits=False)
    assert len(warned) == 1
    assert set(detuning_of(read, "beam")) == {900.0}
