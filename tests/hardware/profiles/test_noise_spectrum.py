from dataclasses import replace

import numpy as np
import pytest
from support import edited_profile

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum
from rydparity.hardware.profiles.writer import profile_text


@pytest.mark.parametrize(
    ("rows", "variance"),
    [
        (((10.0, 3.0), (1e8, 3.0)), 3 * (1e8 - 10)),
        (((1e-6, 1e6), (1e6, 1e-6)), np.log(1e12)),
        (((0.0, 2.0), (50.0, 2.0), (1e3, 2.0)), 2e3),
        (((1e3, 0.0), (1e6, 0.0), (1e6 + 1, 5.0), (1e6 + 201, 5.0), (1e6 + 202, 0.0)), 1e3),
    ],
)
def test_the_bands_hold_the_integral_of_the_density(rows, variance):
    spectrum = NoiseSpectrum(rows, 2.0)
    assert spectrum.rms**2 == pytest.approx(4 * variance, rel=0.01)
    assert np.isfinite(spectrum.bands).all()


def lab_with(folder, keys, table=""):
    (folder / "laser.csv").write_text(table, "utf-8")
    return rp.load_profile(edited_profile(folder, ("[noise]", f"[noise]\n{keys}\n")))


def test_a_spectrum_is_read_in_its_units_and_needs_no_file_afterwards(tmp_path):
    table = "Frequency (kHz);PSD (Hz²/Hz)\n1;100\n1001;100\n"
    lab = lab_with(tmp_path, 'frequency_noise = "laser.csv"', table)
    assert lab.noise.frequency_spectrum.rms == pytest.approx(2 * np.pi * 1e-2)
    for written in (lab, replace(lab, source=None)):
        again = parse_profile(profile_text(written))
        assert again.noise.frequency_spectrum == lab.noise.frequency_spectrum


@pytest.mark.parametrize(
    ("keys", "rows", "cause"),
    [
        ('intensity_noise = "laser.csv"', "1,1e-9\n10,-120\n", "line 3: rin_per_hz must be"),
        ('intensity_noise = "laser.csv"', "1,1e-9\n2e8,1e-9\n", "line 3: frequency_hz must be"),
        ('intensity_noise = "laser.csv"', "1,1e-3\n1e6,1e-3\n", "rms in Ω"),
        ("branching_to_rydberg = 0.5", "", "no effect without traps_expel_rydberg"),
        ("branching_to_rydberg = 0.7\ntraps_expel_rydberg = true", "", "more than 1"),
    ],
)
def test_what_cannot_be_right_is_refused(tmp_path, keys, rows, cause):
    with pytest.raises(rp.InputError, match=cause):
        lab_with(tmp_path, keys, f"frequency_hz,rin_per_hz\n{rows}")
