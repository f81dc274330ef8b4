import json
from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser import NoiseModel, Pulse, Register, Sequence
from pulser.devices import DigitalAnalogDevice, WeightedAnalogDevice
from pulser.register.special_layouts import SquareLatticeLayout
from pulser.sampler import sample
from pulser.waveforms import ConstantWaveform
from support import json_file

import rydparity as rp
from rydparity.export.targets.sequence_json import sequence_hash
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


def pi_pulse(register=None):
    sequence = Sequence(register or Register({"a": (0, 0)}), DigitalAnalogDevice)
    sequence.declare_channel("beam", "rydberg_global")
    sequence.add(Pulse.ConstantPulse(1000, np.pi, 0, 0), "beam")
    return json.loads(sequence.to_abstract_repr())


@pytest.mark.parametrize(
    "wrap",
    [
        lambda own: {"sequence_builder": own, "jobs": [{"runs": 10}]},
        lambda own: {"runs": 10, "sequence": own},
        lambda own: json.dumps(own),
        lambda own: {"data": {"sequence": None, "sequence_builder": json.dumps(own)}},
    ],
)
def test_a_sequence_is_found_in_a_batch_a_job_or_a_string(tmp_path, wrap):
    file = json_file(tmp_path / "s.json", wrap(pi_pulse()))
    assert rp.emulate(file).probabilities[1] == pytest.approx(1, abs=1e-4)


def test_a_file_from_before_the_limit_on_a_map_s_total_detuning_is_played(tmp_path):
    document = pi_pulse()
    del document["pulser_version"], document["device"]["dmm_objects"][0]["total_bottom_detuning"]
    file = json_file(tmp_path / "s.json", document)
    assert rp.emulate(file).probabilities[1] == pytest.approx(1, abs=1e-4)
    assert rp.load_profile(json_file(file, document["device"])).name == "DigitalAnalogDevice"


def test_a_file_that_cannot_be_played_is_refused_by_its_cause(tmp_path):
    mappable = SquareLatticeLayout(3, 3, 5).make_mappable_register(2)
    newer = pi_pulse() | {"pulser_version": "7.1.0", "operations": [{"op": "teleport"}]}
    causes = {
        "places none of its atoms in a trap": pi_pulse(mappable),
        rf"Pulser 7\.1\.0 wrote it, and Pulser {pulser.__version__} is installed": newer,
        r"0\.17\.4 wrote this with serialize\(\).*to_abstract_repr": {
            "__module__": "pulser.sequence",
            "__version__": "0.17.4",
            "calls": [],
        },
    }
    for cause, document in causes.items():
        with pytest.raises(rp.InputError, match=cause):
            rp.emulate(json_file(tmp_path / "s.json", document))


def test_a_sequence_that_another_pulser_timed_otherwise_is_warned_of(tmp_path):
    other = "1.10.2" if pulser.__version__.startswith("1.9.") else "1.9.1"
    sequence = Sequence(PAIR, pulser.AnalogDevice)
    sequence.declare_channel("beam", "rydberg_global")
    for phase in (0, 1):
        sequence.add(Pulse.ConstantPulse(100, 1.0, 0, phase), "beam")
    document = json.loads(sequence.to_abstract_repr()) | {"pulser_version": other}
    file = json_file(tmp_path / "sequence.json", document)
    with pytest.warns(rp.RydparityWarning, match=f"Pulser {other} timed .* other fall times"):
        read_sequence(file)
    now = sequence.get_duration(include_fall_time=True)
    manifest = {"format": "rydparity-export", "sequence_sha256": sequence_hash(file.read_bytes())}
    json_file(tmp_path / "manifest.json", manifest | {"duration_ns": now - 4})
    with pytest.warns(rp.RydparityWarning, match=f"in {now:,} ns in place of {now - 4:,} ns"):
        read_sequence(file)
    json_file(tmp_path / "manifest.json", manifest | {"duration_ns": now})
    read_sequence(file)
    read_sequence(json_file(file, pi_pulse() | {"pulser_version": other}))  # It has no modulator.
