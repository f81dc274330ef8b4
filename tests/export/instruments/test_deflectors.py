import numpy as np
import pytest
import wired

import rydparity as rp
from rydparity.export.instruments.deflectors import low_crest_phases
from rydparity.export.timeline import Timeline

CROSSED = '\n[deflector]\nchannels = ["rydberg_local", "raman_local"]\nsettling_ns = 1000\n'


def steered_lab(**changes):
    pair = wired.example("caesium")["deflectors"]["spots"] | {"tone_amplitude": 0.2} | changes
    return wired.example("lab") | {"deflectors": {"spots": pair}}


def compile_on(text, folder, protocol):
    (folder / "lab.toml").write_text(rp.load_profile("lab").source + text, "utf-8")
    return wired.program(folder / "lab.toml", protocol, shape=(5, 5))


@pytest.mark.parametrize("protocol", ["cz", "robust"])
def test_the_tones_light_each_pulse_s_atoms_and_no_others(protocol, tmp_path):
    made = compile_on(CROSSED + "crossed = true\n", tmp_path, protocol)
    record, out = wired.write(made, steered_lab(), tmp_path)
    timeline = Timeline.of(made.sequence, [])
    signals = [wired.played(out, f"spots_{axis}") for axis in "xy"]
    pulses = [pulse for pulse in timeline.pulses if pulse.mask]
    for pulse in pulses:
        times = np.arange(pulse.start - 1000, pulse.start + pulse.duration) + record["lead_ns"]
        window, spots = np.hanning(len(times)), 1.0
        for signal, places in zip(signals, timeline.positions.T, strict=False):
            waves = np.exp(-2j * np.pi * np.outer(100 + 0.5 * places, times / 1000))
            spots = spots * abs(waves @ (window * signal[times])) * 2 / window.sum() / 0.2
        assert spots == pytest.approx(1.0 * np.isin(np.arange(25), pulse.atoms), abs=0.04)
    assert max(len(pulse.atoms) for pulse in pulses) > 2


def test_rounds_that_are_no_grid_are_refused_with_the_remedy(tmp_path):
    with pytest.raises(rp.CheckFailedError, match=r"would light q.* crossed = true"):
        wired.write(compile_on(CROSSED, tmp_path, "cz"), steered_lab(), tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settling_ns": 2000}, "take 2,000 ns to settle"),
        ({"band_mhz": [99, 101]}, "outside their band"),
        ({"tone_amplitude": 0.6}, "lower tone_amplitude below 0.5"),
    ],
)
def test_what_the_deflectors_cannot_do_is_refused(change, message, tmp_path):
    wiring = wired.example("caesium")
    wiring["deflectors"]["spots"] |= change
    with pytest.raises(rp.CheckFailedError, match=message):
        wired.write(wired.program("caesium"), wiring, tmp_path)


@pytest.mark.parametrize("lines", [range(8), range(20), [0, 1, 3, 4, 6, 7, 9, 10]])
def test_the_peak_of_many_tones_grows_as_the_root_of_their_number(lines):
    tones = 3.14 * np.array(lines)
    phases = low_crest_phases(tuple(tones), 2000)
    total = np.exp(1j * (2 * np.pi * np.outer(np.arange(2000) / 1000, tones) + phases)).sum(axis=1)
    assert abs(total).max() < 1.5 * np.sqrt(len(tones))
