from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.sampler import sample
from scipy import signal

import rydparity as rp
from rydparity.common.shipped import shipped_profiles
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.writer import profile_text

CAESIUM = shipped_profiles()["caesium"].read_text()
RINGING = signal.lti([1], [15**2, 15, 1])  # in ns. It overshoots by 16%.
TIMES = np.arange(600.0)
STEP = np.column_stack([np.arange(-50, 600), np.pad(RINGING.step(T=TIMES)[1], (50, 0))])
FREQUENCIES = np.geomspace(0.1, 100, 80)
GAINS = -3 * RINGING.freqresp(2e-3 * np.pi * FREQUENCIES)[1] * np.exp(-0.05j * FREQUENCIES)
SPECTRUM = np.column_stack([FREQUENCIES, 20 * np.log10(abs(GAINS)), np.angle(GAINS, deg=True)])


def with_modulator(key, table, channel="rydberg_local", text=CAESIUM):
    return parse_profile(f"{text}\n[modulators.{channel}]\n{key} = {table.tolist()}\n")


@pytest.mark.parametrize(
    ("key", "table", "tolerance"),
    [
        ("step_response", STEP * [1, -2] + [300, 5], 0.005),
        ("step_response", STEP + np.random.default_rng(0).normal(0, [0, 0.01], STEP.shape), 0.05),
        ("frequency_response", SPECTRUM, 0.02),
    ],
)
def test_each_measurement_gives_the_response_of_the_filter_itself(key, table, tolerance):
    lab = with_modulator(key, table)
    sequence = pulser.Sequence(pulser.Register({"q0": (0, 0)}), lab.device)
    sequence.declare_channel("blue", "rydberg_local", "q0")
    sequence.add(pulser.Pulse.ConstantPulse(200, 10.0, 0.0, 0.0), "blue")
    seen = sample(apply_calibration_errors(sequence, lab.calibration)).channel_samples["blue"]
    light = seen.amp.as_array() * np.cos(seen.phase.as_array()) / 10
    delay = np.interp(0.5, light[:35], TIMES[:35]) - np.interp(0.5, STEP[50:85, 1], TIMES[:35])
    late = np.interp(TIMES - delay, *STEP.T) - np.interp(TIMES - delay - 200, *STEP.T)
    assert light.min() < -0.1 and np.abs(light - late[: len(light)]).max() < tolerance
    assert light.sum() == pytest.approx(200, abs=0.5)


def test_the_profile_holds_the_table_and_takes_its_bandwidth(tmp_path):
    np.savetxt(tmp_path / "aom.csv", STEP, delimiter=",", header="Time_ns,Amplitude")
    text = CAESIUM.replace("bandwidth_mhz = 15.0", "", 1)
    (file := tmp_path / "lab.toml").write_text(
        f'{text}\n[modulators.rydberg_local]\nstep_response = "aom.csv"\n'
    )
    lab = rp.load_profile(file)
    assert lab.rydberg_channel.mod_bandwidth == pytest.approx(2 * 1.272 / (0.03 * np.pi), rel=0.05)
    for each in (lab, replace(lab, name="other")):
        assert parse_profile(profile_text(each)).calibration == lab.calibration


@pytest.mark.parametrize(
    ("key", "table", "cause"),
    [
        ("step_response", STEP[:130], "has not settled"),
        ("step_response", STEP[60:], "must start before the light"),
        ("step_response", STEP * [1, 0], "no step"),
        ("step_response", STEP * [20, 1], "ns to settle"),
        ("frequency_response", SPECTRUM[:60], "20 dB down"),
        ("frequency_response", SPECTRUM[45:], "must start below"),
    ],
)
def test_a_measurement_that_gives_no_response_is_refused(key, table, cause):
    with pytest.raises(rp.InputError, match=f"modulators.rydberg_local: {key}: .*{cause}"):
        with_modulator(key, table)


def test_only_a_rydberg_channel_takes_one():
    with pytest.raises(rp.InputError, match="only a Rydberg channel"):
        with_modulator("step_response", STEP, "raman_local")
