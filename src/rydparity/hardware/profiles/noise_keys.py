"""The [noise] section of a profile, which manifests hold too.

Some noise can be given either as it was measured or through what causes it. Each is turned into
one number here, so that nothing downstream can count it twice.
"""

import cmath
import math
from typing import Annotated, Any

from pydantic import Field, StrictBool
from scipy import constants

from rydparity.common.errors import InputError
from rydparity.common.reading import Number, Schema
from rydparity.common.units import MHZ, NS, TWO_PI
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.noise_spectrum import (
    DETUNING_PER_HZ,
    FREQUENCY_NOISE,
    INTENSITY_NOISE,
    RABI_PER_INTENSITY,
    NoiseSpectrum,
)
from rydparity.hardware.profiles.tables import Rows

_KHZ = MHZ / 1000
_NM = 1e-3  # µm
_ROUNDING = 1e-6  # The relative slack for numbers that were written to a file and read back.
_MOST_AMPLITUDE_PERCENT = 25

_Spread = Annotated[Number, Field(ge=0, le=1000)]
_Detuning = Annotated[Number, Field(ge=0, le=1e5)]
_Probability = Annotated[Number, Field(ge=0, le=1)]
_SmallProbability = Annotated[Number, Field(ge=0, le=0.25)]
_Wavelength = Annotated[Number, Field(ge=100, le=20_000)]
_Rabi = Annotated[Number, Field(ge=0.1, le=1e5)]

_SPREADS = ("position_radial_nm", "position_axial_nm")
_TRAP = ("trap_depth_uk", "trap_waist_um", "trap_wavelength_nm")
_THERMAL = ("temperature_uk", "mass_u")
_LADDER = ("single_photon_rabi_mhz", "intermediate_detuning_mhz", "intermediate_lifetime_ns")
# For each quantity, the ways to give it: the keys that choose the way, and the others it needs.
_WAYS = {
    "the spread of positions": ((("position_nm",), ()), (_SPREADS, ()), (_TRAP, _THERMAL)),
    "the Doppler shift": ((("doppler_khz",), ()), (("rydberg_wavelengths_nm",), _THERMAL)),
    "the scattering": ((("scattering_per_pi_pulse",), ()), (_LADDER, ())),
}


class NoiseSection(Schema):
    """A lab's noise, in the units that its keys name. Profiles and manifests both hold it."""

    position_nm: _Spread | None = None
    position_radial_nm: _Spread | None = None
    position_axial_nm: _Spread | None = None
    temperature_uk: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    mass_u: Annotated[Number, Field(ge=1, le=300)] | None = None
    trap_depth_uk: Annotated[Number, Field(ge=1, le=1e5)] | None = None
    trap_waist_um: Annotated[Number, Field(ge=0.1, le=20)] | None = None
    trap_wavelength_nm: _Wavelength | None = None
    amplitude_percent: Annotated[Number, Field(ge=0, le=_MOST_AMPLITUDE_PERCENT)] = 0.0
    detuning_khz: _Detuning = 0.0
    frequency_noise: Annotated[Rows, FREQUENCY_NOISE] | None = None
    intensity_noise: Annotated[Rows, INTENSITY_NOISE] | None = None
    doppler_khz: _Detuning | None = None
    rydberg_wavelengths_nm: (
        Annotated[tuple[_Wavelength, ...], Field(min_length=1, max_length=2)] | None
    ) = None
    rydberg_beam_angle_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    rydberg_t2_star_us: Annotated[Number, Field(ge=0.01, le=1e9)] | None = None
    scattering_per_pi_pulse: _SmallProbability | None = None
    single_photon_rabi_mhz: tuple[_Rabi, _Rabi] | None = None
    intermediate_detuning_mhz: Annotated[Number, Field(ge=-1e7, le=1e7)] | None = None
    intermediate_lifetime_ns: Annotated[Number, Field(ge=1, le=1e9)] | None = None
    raman_global_error: _SmallProbability = 0.0
    raman_local_error: _SmallProbability = 0.0
    qubit_t2_us: Annotated[Number, Field(ge=0.1, le=1e9)] | None = None
    qubit_t2_star_us: Annotated[Number, Field(ge=0.1, le=1e9)] | None = None
    atom_loss: _SmallProbability = 0.0
    preparation_error: _SmallProbability = 0.0
    read_0_as_1: _Probability = 0.0
    read_1_as_0: _Probability = 0.0
    readout_sees_loss: StrictBool = False
    traps_expel_rydberg: StrictBool = False
    branching_to_rydberg: _Probability | None = None

    def to_internal_units(self) -> LabNoise:
        """Return the noise in µm, rad/µs, 1/µs and plain fractions.

        Raises:
            InputError: The keys say something twice, leave something out, or disagree.
        """
        self._check_keys()
        radial, axial = self._position_spreads()
        detuning, doppler = self.detuning_khz * _KHZ, self._doppler_spread()
        if self.temperature_uk and not (radial or axial or doppler):
            raise InputError(
                "noise.temperature_uk: alone it has no effect; add mass_u, with "
                f"{', '.join(_TRAP)} for positions and rydberg_wavelengths_nm for Doppler shifts"
            )
        frequency = _spectrum(self.frequency_noise, DETUNING_PER_HZ)
        intensity = _spectrum(self.intensity_noise, RABI_PER_INTENSITY)
        if intensity and 100 * intensity.rms > _MOST_AMPLITUDE_PERCENT:
            raise InputError(
                f"noise.intensity_noise: it adds up to {intensity.rms:.0%} rms in Ω, and at most "
                f"{_MOST_AMPLITUDE_PERCENT}% is modelled; the density must be in 1/Hz"
            )
        return LabNoise(
            position=radial,
            axial_position=axial,
            temperature=self.temperature_uk,
            amplitude=self.amplitude_percent / 100,
            detuning=self.detuning_khz / 1000 * MHZ,
            frequency_spectrum=frequency,
            intensity_spectrum=intensity,
            doppler=doppler,
            rydberg_dephasing=self._rest_of_t2_star(math.hypot(detuning, doppler)),
            scattering=self._scattering(),
            raman_global=self.raman_global_error,
            raman_local=self.raman_local_error,
            dephasing=1 / self.qubit_t2_us if self.qubit_t2_us else 0.0,
            qubit_detuning=self._qubit_detuning(),
            loss=self.atom_loss,
            preparation=self.preparation_error,
            false_one=self.read_0_as_1,
            false_zero=self.read_1_as_0,
            sees_loss=self.readout_sees_loss,
            expels_rydberg=self.traps_expel_rydberg,
            decay_to_rydberg=self.branching_to_rydberg,
        )

    def _check_keys(self) -> None:
        given = self.model_dump(exclude_none=True)
        for quantity, ways in _WAYS.items():
            chosen = [(keys, needs) for keys, needs in ways if given.keys() & keys]
            named = [next(key for key in keys if key in given) for keys, _ in chosen]
            if len(chosen) > 1:
                raise InputError(
                    f"noise.{named[1]}: {named[0]} already gives {quantity}; keep one of them"
                )
            for key in (key for keys, needs in chosen for key in keys + needs if key not in given):
                raise InputError(f"noise.{key}: missing; {named[0]} needs it to give {quantity}")
        if self.mass_u and not (self.trap_depth_uk or self.rydberg_wavelengths_nm):
            raise InputError(
                "noise.mass_u: it has no effect without the trap or rydberg_wavelengths_nm"
            )
        if "rydberg_beam_angle_deg" in given and len(self.rydberg_wavelengths_nm or ()) < 2:
            raise InputError("noise.rydberg_beam_angle_deg: it needs two rydberg_wavelengths_nm")
        if "branching_to_rydberg" in given and not self.traps_expel_rydberg:
            raise InputError(
                "noise.branching_to_rydberg: it has no effect without traps_expel_rydberg = true"
            )

    def _speed(self, energy_uk: float) -> float:
        """Return √(k_B·T/m) in µm/µs, for an energy k_B·T that is given in µK."""
        assert self.mass_u
        return math.sqrt(constants.k * energy_uk * 1e-6 / (self.mass_u * constants.atomic_mass))

    def _position_spreads(self) -> tuple[float, float | None]:
        """Return the radial spread in µm, and the axial one if it is given apart from that.

        In a harmonic trap, σ² = ħ/(2mω) · coth(ħω/2k_BT), which includes the zero-point motion.
        """
        if self.position_axial_nm is not None:
            return (self.position_radial_nm or 0.0) / 1000, self.position_axial_nm / 1000
        if not (self.trap_depth_uk and self.trap_waist_um and self.trap_wavelength_nm):
            return (self.position_nm or 0.0) / 1000, None
        assert self.temperature_uk
        if self.temperature_uk > self.trap_depth_uk / 4:
            raise InputError(
                f"noise.temperature_uk: {self.temperature_uk:g} is over a quarter of "
                "trap_depth_uk, where the trap is far from harmonic; give the spreads directly"
            )
        rayleigh = math.pi * self.trap_waist_um**2 / (self.trap_wavelength_nm * _NM)
        spreads = []
        for length in (self.trap_waist_um / 2, rayleigh / math.sqrt(2)):
            frequency = self._speed(self.trap_depth_uk) / length
            x = constants.hbar * frequency * 1e6 / (2 * constants.k * self.temperature_uk * 1e-6)
            spreads.append(self._speed(self.temperature_uk) / frequency * (x / math.tanh(x)) ** 0.5)
        if max(spreads) > 1:
            raise InputError(
                f"noise.trap_waist_um: this trap spreads an atom by {max(spreads) / _NM:.0f} nm, "
                "and at most 1000 nm is modelled"
            )
        return spreads[0], spreads[1]

    def _doppler_spread(self) -> float:
        """Return |k₁ + k₂|·√(k_B·T/m) in rad/µs. Two beams are opposed unless an angle is given."""
        if not (self.rydberg_wavelengths_nm and self.temperature_uk):
            return (self.doppler_khz or 0.0) * _KHZ
        first, *second = (TWO_PI / (length * _NM) for length in self.rydberg_wavelengths_nm)
        angle = 180 if self.rydberg_beam_angle_deg is None else self.rydberg_beam_angle_deg
        wavenumber = abs(first + cmath.rect(sum(second), math.radians(angle)))
        return wavenumber * self._speed(self.temperature_uk)

    def _rest_of_t2_star(self, known: float) -> float:
        """Return the spread of Δ that T₂* holds beside the ``known`` one. Both are in rad/µs.

        A spread σ makes the Ramsey contrast fall as exp(−(t/T₂*)²), with T₂* = √2/σ.
        """
        if self.rydberg_t2_star_us is None:
            return 0.0
        whole = math.sqrt(2) / self.rydberg_t2_star_us
        if whole < known * (1 - _ROUNDING):
            raise InputError(
                f"noise.rydberg_t2_star_us: {self.rydberg_t2_star_us:g} is too long; the Doppler "
                f"shifts and detuning_khz, which it includes, allow {math.sqrt(2) / known:.4g}"
            )
        return math.sqrt(max(whole**2 - known**2, 0.0))

    def _qubit_detuning(self) -> float:
        """Return the spread σ in rad/µs for which exp(−σ²t²/2 − t/T₂) is 1/e at t = T₂*."""
        if self.qubit_t2_star_us is None:
            return 0.0
        rest = 1 - self.qubit_t2_star_us / (self.qubit_t2_us or math.inf)
        if rest < -_ROUNDING:
            raise InputError(
                f"noise.qubit_t2_star_us: {self.qubit_t2_star_us:g} is longer than qubit_t2_us, "
                "whose dephasing it includes"
            )
        return math.sqrt(2 * max(rest, 0.0)) / self.qubit_t2_star_us

    def _scattering(self) -> float:
        """Return the scattering rate as a share of Ω.

        |g⟩ scatters at ΓΩ₁²/4Δ² and |r⟩ at ΓΩ₂²/4Δ². Their mean is divided by Ω = Ω₁Ω₂/2Δ.
        """
        if not (self.single_photon_rabi_mhz and self.intermediate_lifetime_ns):
            return (self.scattering_per_pi_pulse or 0.0) / math.pi
        lower, upper = self.single_photon_rabi_mhz
        detuning = abs(self.intermediate_detuning_mhz or 0.0)
        width = 1 / (self.intermediate_lifetime_ns * NS * MHZ)
        share = width * (lower / upper + upper / lower) / 4
        if detuning < 2 * max(lower, upper, 10 * share):
            raise InputError(
                f"noise.intermediate_detuning_mhz: {detuning:g} is too near resonance; it must "
                "be well above the single-photon Rabi frequencies and the level's width"
            )
        return share / detuning


def _spectrum(rows: Rows | None, scale: float) -> NoiseSpectrum | None:
    return NoiseSpectrum(rows, scale) if rows else None


def noise_entries(noise: LabNoise) -> dict[str, Any]:
    """Return the keys of a [noise] section that gives this noise directly, not by its causes."""
    spreads = {"position_nm": noise.position}
    if noise.axial_position is not None:
        spreads = dict(zip(_SPREADS, (noise.position, noise.axial_position), strict=True))
    whole = math.hypot(noise.detuning, noise.doppler, noise.rydberg_dephasing)
    if_present = {
        "temperature_uk": noise.temperature,
        "doppler_khz": noise.doppler / _KHZ,
        "rydberg_t2_star_us": noise.rydberg_dephasing and math.sqrt(2) / whole,
        "scattering_per_pi_pulse": noise.scattering * math.pi,
        "raman_global_error": noise.raman_global,
        "raman_local_error": noise.raman_local,
        "qubit_t2_star_us": noise.qubit_detuning and noise.qubit_t2_star,
        "atom_loss": noise.loss,
        "preparation_error": noise.preparation,
    }
    entries = {
        **{key: spread / _NM for key, spread in spreads.items()},
        "amplitude_percent": noise.amplitude * 100,
        "detuning_khz": noise.detuning / _KHZ,
        "qubit_t2_us": 1 / noise.dephasing if noise.dephasing else None,
        **{key: value for key, value in if_present.items() if value},
    }
    rounded = {key: value and float(f"{value:.14g}") for key, value in entries.items()}
    rounded |= {"read_0_as_1": noise.false_one, "read_1_as_0": noise.false_zero}
    switches = {"readout_sees_loss": noise.sees_loss, "traps_expel_rydberg": noise.expels_rydberg}
    rounded |= {key: True for key, is_on in switches.items() if is_on}
    if noise.decay_to_rydberg is not None:
        rounded["branching_to_rydberg"] = noise.decay_to_rydberg
    spectra = {
        "frequency_noise": noise.frequency_spectrum,
        "intensity_noise": noise.intensity_spectrum,
    }
    return rounded | {key: list(map(list, own.rows)) for key, own in spectra.items() if own}
