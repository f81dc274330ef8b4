from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser_cases import eom_sequence, rotation, row_of_atoms

import rydparity as rp
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import Calibration
from rydparity.hardware.timeline import read_tracks

OFF = Calibration(amplitude_scale=1.1, detuning_offset=0.5, interaction_scale=0.9)


def test_only_the_rydberg_laser_changes_and_every_sample_keeps_its_time_and_phase():
    channels = {"rydberg": "rydberg_local", "raman": "raman_local"}
    sequence = row_of_atoms(2, device=pulser.DigitalAnalogDevice, **channels)
    for atom in ("q1", "q0", "q1"):
        for name in channels:
            sequence.target(atom, name)
            sequence.add(pulser.Pulse.ConstantPulse(52, 3, 1, 0.2, post_phase_shift=0.7), name)
    sequence.delay(400, "raman")
    seen = apply_calibration_errors(sequence, OFF)
    written, felt = (pulser.sampler.sample(s).to_nested_dict()["Local"] for s in (sequence, seen))
    assert seen.get_duration() == sequence.get_duration()
    for basis, scale, offset in (("digital", 1, 0), ("ground-rydberg", 1.1, 0.5)):
        for atom, own in written[basis].items():
            assert felt[basis][atom]["amp"] == pytest.approx(scale * own["amp"])
            assert felt[basis][atom]["det"] == pytest.approx(own["det"] + offset * (own["amp"] > 0))
            assert felt[basis][atom]["phase"] == pytest.approx(own["phase"])
    distance = np.linalg.norm(seen.register.qubits["q1"].as_array())
    assert (7 / distance) ** 6 == pytest.approx(0.9)


def test_what_a_calibration_does_not_describe_is_refused_and_not_dropped():
    masked = row_of_atoms(2)
    masked.config_slm_mask(["q0"])
    masked.add(rotation(1.0), "rydberg")
    for sequence, message in ((eom_sequence(), "uses EOM mode"), (masked, "an SLM mask")):
        assert apply_calibration_errors(sequence, Calibration()) is sequence
        with pytest.raises(rp.UnsupportedError, match=message):
            apply_calibration_errors(sequence, OFF)


def test_a_pulse_that_waited_for_weaker_light_still_waits_for_it():
    device = rp.load_profile("lab").device
    sequence = pulser.Sequence(
        pulser.Register({"q0": (0, 0)}), replace(device, requires_layout=False)
    )
    for name, rabi in (("rydberg_local", 0.3), ("raman_local", 1.0)):
        sequence.declare_channel(name, name, "q0")
        sequence.add(pulser.Pulse.ConstantPulse(200, rabi, 0.0, 0.0), name)
    seen = apply_calibration_errors(sequence, Calibration(detuning_offset=30.0))
    first, second = (track.slots[-1] for track in read_tracks(seen))
    fall = first.pulse.fall_time(device.channels["rydberg_local"])
    assert second.start == first.end + fall > read_tracks(sequence)[1].slots[-1].start
