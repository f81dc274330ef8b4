"""Laser noise that changes within a shot: one draw of it, and how it adds up over many gates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS, TWO_PI
from rydparity.hardware.profiles.noise_spectrum import Bands, NoiseSpectrum
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.qubit_frames import Exposure

_TIMES_AT_ONCE = 4096
_LEAST_CORRELATION = 1e-3


@dataclass(frozen=True, eq=False)
class Tones:
    """The signal Σ size · cos(2π · frequency · t + phase), with frequencies in MHz and t in µs."""

    sizes: Floats
    frequencies: Floats
    phases: Floats

    @classmethod
    def draw(cls, spectrum: NoiseSpectrum | None, rng: np.random.Generator) -> "Tones":
        """Draw Gaussian noise with this spectrum, as one tone at a random place in each band."""
        if spectrum is None:
            return cls(*np.zeros((3, 0)))
        centres, widths, variances = spectrum.bands
        spread = np.minimum(widths, centres) * rng.uniform(-0.5, 0.5, len(centres))
        phases = rng.uniform(0, TWO_PI, len(centres))
        return cls(rng.rayleigh(np.sqrt(variances)), centres + spread, phases)

    def integral(self) -> "Tones":
        """Return the signal's integral over the time in µs, up to a constant."""
        sizes = self.sizes / (TWO_PI * self.frequencies)
        return Tones(sizes, self.frequencies, self.phases - np.pi / 2)

    def means(self, times: Floats, step: float) -> Floats:
        """Return the signal's mean over ``step`` ns around each of these times in ns."""
        sizes = self.sizes * np.sinc(self.frequencies * step * NS)
        pieces = np.array_split(times * NS, len(times) // _TIMES_AT_ONCE + 1)
        rates = TWO_PI * self.frequencies
        return np.concatenate([np.cos(np.outer(t, rates) + self.phases) @ sizes for t in pieces])


@dataclass(frozen=True, eq=False)
class LaserTrace:
    """One laser's phase in rad, and the change of its Ω as a fraction, throughout one shot."""

    phase: Tones
    amplitude: Tones

    @classmethod
    def draw(cls, noise: Noise, rng: np.random.Generator) -> "LaserTrace":
        """Draw it from the spectra. The phase goes on wandering while the laser is dark."""
        detuning = Tones.draw(noise.frequency_spectrum, rng)
        return cls(detuning.integral(), Tones.draw(noise.intensity_spectrum, rng))

    def modulate(self, rabi: Complexes, first: float, step: float = 1.0) -> Complexes:
        """Return samples of Ω·exp(−iφ) with the noise, for the times first + k · step in ns."""
        lit, noisy = np.flatnonzero(rabi), rabi.astype(complex)
        phase, change = (x.means(first + step * lit, step) for x in (self.phase, self.amplitude))
        noisy[lit] *= (1 + change) * np.exp(1j * phase)
        return noisy


def correlated_errors(
    bands: Bands, z_slopes: Mapping[int, Complexes], exposures: Sequence[Sequence[Exposure]]
) -> Floats:
    """Return what a spectrum costs each atom more, or less, than it would in independent gates.

    Noise that is slower than the time between two gates turns an atom alike in both, so that the
    angles add up, or cancel after an echo.

    Args:
        bands: The spectrum.
        z_slopes: For each duration in ns of a pulse, its gate's ``z_slopes`` in the bands.
        exposures: Each atom's Rydberg pulses.
    """

    @cache
    def covariance(earlier: int, later: int, between_starts: int) -> float:
        if earlier not in z_slopes or later not in z_slopes:
            return 0.0
        delay = (between_starts + (later - earlier) / 2) * NS
        turned = np.exp(1j * TWO_PI * bands.centres * delay) * np.sinc(bands.widths * delay)
        return float(bands.variances @ (z_slopes[later] * z_slopes[earlier].conj() * turned).real)

    errors = np.zeros(len(exposures))
    for atom, own in enumerate(exposures):
        for number, earlier in enumerate(own, start=1):
            alignment = 1.0
            for later in own[number:]:
                if abs(alignment := alignment * later.alignment) < _LEAST_CORRELATION:
                    break
                shared = covariance(earlier.duration, later.duration, later.start - earlier.start)
                errors[atom] += 2 * alignment * shared
    return errors
