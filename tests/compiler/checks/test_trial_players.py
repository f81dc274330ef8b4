import numpy as np
import pytest
from tampering import list_pulses, rebuild

import rydparity as rp
from rydparity.compiler.checks import trial_players
from rydparity.compiler.checks.trial_players import PulseByPulse, play_in_pulser
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import Calibration

START = np.exp(1j * np.arange(8)) / np.sqrt(8)


@pytest.mark.filterwarnings("ignore:the protocol cz sets")
@pytest.mark.parametrize(
    ("profile", "protocol"),
    [("paper", "two-pause"), ("lab", "optimal"), ("lab", "cz"), ("digital-analog", "cz")],
)
def test_pulse_by_pulse_agrees_with_the_whole_sequence(profile, protocol):
    sequence = rp.gate(-1.1, body=3, profile=profile, protocol=protocol).sequence
    whole = play_in_pulser(sequence, START)
    assert PulseByPulse([sequence]).play(sequence, START) == pytest.approx(whole, abs=1e-3)


def test_a_result_is_remembered_only_for_the_same_samples_atoms_and_start(monkeypatch, tmp_path):
    monkeypatch.setenv("RYDPARITY_CACHE", str(tmp_path))
    played = []
    monkeypatch.setattr(trial_players, "play", lambda *_: played.append(1) or np.ones((3, 3, 3)))
    gate = rp.gate(0.42, body=3, protocol="optimal").sequence
    sequences = [rebuild(gate, list_pulses(gate)) for _ in range(2)]
    for change in ({"rabi": 1 + 1e-12}, {"detuning": 0.5}, {"phase": 1e-9}, {}):
        pulses = list_pulses(gate)
        pulses[0].change(**change)
        pulses[0].targets -= set() if change else {"q0"}
        sequences.append(rebuild(gate, pulses))
    sequences.append(apply_calibration_errors(sequences[0], Calibration(interaction_scale=1.01)))
    for sequence in sequences:
        play_in_pulser(sequence, START)
    play_in_pulser(sequences[0], -START)
    assert len(played) == len(sequences)  # The second was remembered, and the other start was not.
