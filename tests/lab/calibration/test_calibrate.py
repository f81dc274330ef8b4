from dataclasses import replace

import numpy as np
import pytest

import rydparity as rp
from rydparity.common.shipped import shipped_profiles
from rydparity.emulation.fast.engine import FastEngine
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.sequence_file import read_sequence
from rydparity.physics.noise.model import Noise

SITES = "row,column,rabi_scale,detuning_khz,read_1_as_0\n0,0,0.95,60,0.1\n0,1,1.04,-50,"
LAGGING = [[t, 1 - 0.96 ** max(t, 0)] for t in range(-20, 400, 4)]
MEASURED_OPTICS = f"""
[array]
rows = 1
columns = 3
dead = [[0, 2]]
sites = '''{SITES}'''
[modulators.rydberg_local]
step_response = {LAGGING}
"""


def measure(file, lab, seed, shots=20_000):
    """Draw from the exact final state, since the shots of one noisy trajectory are all alike."""
    lasers = replace(lab.calibration, interaction_scale=1.0)
    seen = apply_calibration_errors(read_sequence(file), lasers)
    engine = FastEngine(seen, Noise(sites=lab.array), modulation=True, c6=lab.c6)
    (end,) = engine.play(0, 1)
    false_one, false_zero = engine.noise.readout_errors(engine.positions)
    errors = {"p_false_pos": false_one + 0.01, "p_false_neg": false_zero + 0.02}
    return end.state.sample(
        num_shots=shots, one_state="r", rng=np.random.default_rng(seed), **errors
    )


def test_a_lab_with_two_spots_is_calibrated_with_its_two_body_gate(tmp_path):
    text = shipped_profiles()["caesium"].read_text()
    text = text[: text.index("[noise]")] + text[text.index("[optics]") :] + MEASURED_OPTICS
    lab = parse_profile(text.replace("lifetime_us = 130.0", "lifetime_us = 1e9"))
    with pytest.warns(UserWarning, match="so cz is calibrated"):
        made = rp.calibrate(lab, tmp_path, cuts=4)
    assert not rp.validate(tmp_path) and made["protocol"] == "cz"
    scale = 1.1 * lab.calibration.interaction_scale
    errors = {"amplitude_scale": 1.03, "detuning_offset": 0.6, "interaction_scale": scale}
    real = replace(lab, calibration=replace(lab.calibration, **errors))
    names = [entry["sequence"] for entry in made["experiments"]]
    counts = {name: measure(tmp_path / name, real, seed) for seed, name in enumerate(names)}
    found = rp.fit(tmp_path, counts)
    assert found.misfit < 2 and found.uncertainties["amplitude_scale"] < 0.01
    truth = {"amplitude_scale": 1.03, "detuning_offset_khz": 95.5, "interaction_scale": scale}
    assert all(abs(found.values[key] - truth[key]) < found.uncertainties[key] for key in truth)
    # Fixed traps stay where they are.
    assert found.profile.spacing == pytest.approx(lab.spacing)
