import re
from dataclasses import astuple, replace

import numpy as np
import pytest
import qutip
from scipy import constants
from scipy.linalg import expm
from support import ROOT

import rydparity as rp
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.hardware.profiles.writer import profile_text
from rydparity.physics.noise.table import lab_noise

THERMAL = {"temperature_uk": 10.0, "mass_u": 86.909}
TRAP = {"trap_depth_uk": 1000.0, "trap_waist_um": 0.9, "trap_wavelength_nm": 850.0}
BEAMS = {"rydberg_wavelengths_nm": (420.0, 1013.0)}
LADDER = {
    "single_photon_rabi_mhz": (250.0, 250.0),
    "intermediate_detuning_mhz": -7800.0,
    "intermediate_lifetime_ns": 110.0,
}
MASS = 86.909 * constants.atomic_mass


def noise_of(**keys):
    return NoiseSection(**keys).to_internal_units()


@pytest.mark.parametrize("temperature_uk", [0.05, 10.0])
def test_the_trap_gives_the_spreads_of_a_thermal_state_in_a_gaussian_beam(temperature_uk):
    def potential(r, z):
        widening = 1 + (z * 850e-9 / (np.pi * 0.9e-6**2)) ** 2
        return -constants.k * 1e-3 / widening * np.exp(-2 * (r / 0.9e-6) ** 2 / widening)

    noise = noise_of(**THERMAL | TRAP | {"temperature_uk": temperature_uk})
    for spread, step in ((noise.position, (1e-9, 0)), (noise.axial_position, (0, 1e-9))):
        frequency = np.sqrt(2 * (potential(*step) - potential(0, 0)) / 1e-18 / MASS)
        quanta = 1 / np.expm1(constants.hbar * frequency / (constants.k * temperature_uk * 1e-6))
        variance = qutip.expect(qutip.position(200) ** 2, qutip.thermal_dm(200, quanta))
        expected = 1e6 * np.sqrt(variance * constants.hbar / (MASS * frequency))
        assert spread == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("beams", "waves_per_nm"),
    [
        (BEAMS, 1 / 420 - 1 / 1013),
        (BEAMS | {"rydberg_beam_angle_deg": 0}, 1 / 420 + 1 / 1013),
        (BEAMS | {"rydberg_beam_angle_deg": 90}, np.hypot(1 / 420, 1 / 1013)),
        ({"rydberg_wavelengths_nm": (297.0,)}, 1 / 297),
    ],
)
def test_the_doppler_shift_is_the_thermal_speed_over_the_effective_wavelength(beams, waves_per_nm):
    hertz = np.sqrt(constants.k * 1e-5 / MASS) * waves_per_nm * 1e9
    assert noise_of(**THERMAL, **beams).doppler == pytest.approx(2e-6 * np.pi * hertz)


@pytest.mark.parametrize("others", [{}, {"doppler_khz": 40, "detuning_khz": 30}, THERMAL | BEAMS])
def test_the_ramsey_contrast_is_one_over_e_at_t2_star_whatever_else_is_given(paper, others):
    noise = lab_noise(replace(paper, noise=noise_of(rydberg_t2_star_us=3.0, **others)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    contrasts = [
        np.cos(3.0 * spread * nodes) @ weights for spread in (noise.doppler, noise.detuning)
    ]
    assert np.prod(contrasts) / weights.sum() ** 2 == pytest.approx(1 / np.e)


@pytest.mark.parametrize(("lower", "upper"), [(250.0, 250.0), (100.0, 400.0)])
def test_scattering_is_what_a_three_level_ladder_loses_in_a_pi_pulse(lower, upper):
    detuning = 7800.0
    light_shift = (upper**2 - lower**2) / (4 * detuning)
    ladder = np.array([[0, lower, 0], [lower, 2 * detuning, upper], [0, upper, 2 * light_shift]])
    hamiltonian = np.pi * ladder - np.diag([0, 0.5j / 0.110, 0])
    final = expm(-1j * hamiltonian * detuning / (lower * upper))[:, 0]
    noise = noise_of(**LADDER | {"single_photon_rabi_mhz": (lower, upper)})
    assert abs(final[2]) ** 2 > 0.99
    # Switching the light on at once also leaves (Ω₁/2Δ)² in the intermediate state, to decay.
    sudden = (lower / (2 * detuning)) ** 2 * (1 - np.exp(-detuning / (lower * upper) / 0.110))
    lost = 1 - np.linalg.norm(final) ** 2 - sudden
    assert np.pi * noise.scattering == pytest.approx(lost, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"position_nm": 0, "position_axial_nm": 9}, "position_axial_nm: position_nm already"),
        ({"position_nm": 30} | THERMAL | TRAP, "trap_depth_uk: position_nm already"),
        ({"doppler_khz": 40} | THERMAL | BEAMS, "rydberg_wavelengths_nm: doppler_khz already"),
        ({"scattering_per_pi_pulse": 1e-4} | LADDER, "scattering_per_pi_pulse already"),
        ({"position_radial_nm": 40}, "position_axial_nm: missing"),
        (TRAP | {"temperature_uk": 10}, "mass_u: missing; trap_depth_uk needs it"),
        (BEAMS | {"mass_u": 87}, "temperature_uk: missing"),
        ({"intermediate_lifetime_ns": 110}, "single_photon_rabi_mhz: missing"),
        ({"temperature_uk": 10}, "temperature_uk: alone it has no effect"),
        (THERMAL | {"doppler_khz": 40}, "mass_u: it has no effect"),
        ({"rydberg_beam_angle_deg": 0}, "it needs two"),
        (THERMAL | BEAMS | {"rydberg_t2_star_us": 6}, r"6 is too long.* allow 5\.22"),
        (THERMAL | TRAP | {"trap_depth_uk": 20}, "far from harmonic"),
        (THERMAL | TRAP | {"trap_waist_um": 5}, "at most 1000 nm"),
        (LADDER | {"intermediate_detuning_mhz": 7.8}, "too near resonance"),
    ],
)
def test_keys_that_repeat_lack_or_contradict_each_other_are_refused(keys, message):
    with pytest.raises(rp.InputError, match=message):
        noise_of(**keys)


@pytest.mark.parametrize("name", ["evered-2023", "lab"])
def test_all_noise_survives_being_written_without_its_file(name):
    profile = replace(rp.load_profile(name), source=None)
    again = parse_profile(profile_text(profile))
    assert astuple(again.noise) == pytest.approx(astuple(profile.noise))


def test_a_new_profile_and_the_manual_mention_every_key(tmp_path):
    rp.new_profile(tmp_path / "mine.toml")
    text = (tmp_path / "mine.toml").read_text("utf-8")
    assert set(NoiseSection.model_fields) <= set(re.findall(r"^(?:# )?(\w+) = ", text, re.M))
    manual = "".join((ROOT / "docs" / f"{p}.md").read_text("utf-8") for p in ("profiles", "noise"))
    assert set(NoiseSection.model_fields) <= set(re.findall(r"`(\w+)`", manual))


def test_evered_2023_says_where_each_number_is_from_and_needs_no_c6_of_its_own():
    profile = rp.load_profile("evered-2023")
    lines = re.findall(r"^(?!version)\w+ = \[?-?\d.*", profile.source, re.M)
    assert len(lines) > 20
    for line in lines:
        assert re.search("# (published|derived|assumed)", line), line
    played = profile.device.interaction_coeff / profile.spacing**6
    assert played == pytest.approx(2 * np.pi * 450)
