"""The noise that a profile states."""

import math
from dataclasses import dataclass

from rydparity.common.units import MHZ
from rydparity.hardware.profiles.noise_spectrum import NoiseSpectrum


@dataclass(frozen=True, kw_only=True)
class LabNoise:
    """A lab's imperfections. A spread is a standard deviation of what is constant within a shot.

    Attributes:
        position: The spread of each atom's position along each axis, in µm.
        axial_position: The spread along z, the tweezers' axis, in µm, if it is not ``position``.
        temperature: The atoms' temperature in µK, if it is known. The spreads already hold its
            effect.
        amplitude: The spread of the Rydberg laser's Ω, as a fraction.
        detuning: The spread of the Rydberg laser's Δ, in rad/µs.
        frequency_spectrum: The noise of that Δ which changes within a shot, if it was measured.
        intensity_spectrum: The same for Ω.
        doppler: The spread of each atom's Doppler shift, in rad/µs.
        rydberg_dephasing: The spread of each atom's own Δ that the Rydberg T₂* holds beside
            ``detuning`` and ``doppler``, in rad/µs.
        scattering: The rate of scattering from the intermediate state, as a share of Ω.
        raman_global: The average gate error of a global Raman pulse, on each atom.
        raman_local: The same for a local Raman pulse.
        dephasing: 1/T₂ of the qubit, in 1/µs.
        qubit_detuning: The spread of each atom's qubit frequency, in rad/µs. It is what the qubit's
            T₂* holds beside ``dephasing``.
        loss: The probability that an atom is lost in a shot.
        preparation: The probability that an atom is prepared outside the qubit.
        false_one: The probability that bit 0 is read as 1.
        false_zero: The probability that bit 1 is read as 0.
        sees_loss: Whether the readout tells an empty trap from both bits.
        expels_rydberg: Whether the traps push out an atom that a gate leaves in a Rydberg level.
        decay_to_rydberg: The share of the decays of |r⟩ that ends in other Rydberg levels. None
            stands for all that reach neither qubit state.
    """

    position: float = 0.0
    axial_position: float | None = None
    temperature: float | None = None
    amplitude: float = 0.0
    detuning: float = 0.0
    frequency_spectrum: NoiseSpectrum | None = None
    intensity_spectrum: NoiseSpectrum | None = None
    doppler: float = 0.0
    rydberg_dephasing: float = 0.0
    scattering: float = 0.0
    raman_global: float = 0.0
    raman_local: float = 0.0
    dephasing: float = 0.0
    qubit_detuning: float = 0.0
    loss: float = 0.0
    preparation: float = 0.0
    false_one: float = 0.0
    false_zero: float = 0.0
    sees_loss: bool = False
    expels_rydberg: bool = False
    decay_to_rydberg: float | None = None

    @property
    def qubit_t2_star(self) -> float:
        """The time in µs at which a qubit's Ramsey contrast exp(−σ²t²/2 − t/T₂) falls to 1/e."""
        rate = self.dephasing + math.hypot(self.dephasing, math.sqrt(2) * self.qubit_detuning)
        return 2 / rate if rate else math.inf

    @property
    def position_by_axis(self) -> tuple[float, float, float]:
        """The spread of each atom's position along x, y and z, in µm."""
        axial = self.position if self.axial_position is None else self.axial_position
        return self.position, self.position, axial


def describe_noise(noise: LabNoise) -> str:
    """Return each imperfection that the lab has, in the units of a profile's file."""
    khz = 1000 / MHZ
    frequency, intensity = noise.frequency_spectrum, noise.intensity_spectrum
    figures = {
        "position {} nm": noise.position * 1000,
        "along z {} nm": (noise.axial_position or 0) * 1000,
        "amplitude {}%": noise.amplitude * 100,
        "detuning {} kHz": noise.detuning * khz,
        "a frequency spectrum of {} kHz rms": frequency and frequency.rms * khz,
        "an intensity spectrum of {}% rms in Ω": intensity and intensity.rms * 100,
        "Doppler {} kHz": noise.doppler * khz,
        "Rydberg dephasing {} kHz": noise.rydberg_dephasing * khz,
        "scattering {} in a π pulse": noise.scattering * math.pi,
        "global Raman error {}": noise.raman_global,
        "local Raman error {}": noise.raman_local,
        "qubit T₂ {} ms": noise.dephasing and 1e-3 / noise.dephasing,
        "qubit T₂* {} ms": noise.qubit_detuning and 1e-3 * noise.qubit_t2_star,
        "loss {}%": noise.loss * 100,
        "preparation error {}%": noise.preparation * 100,
        "0 read as 1 {}%": noise.false_one * 100,
        "1 read as 0 {}%": noise.false_zero * 100,
        "the readout sees loss": noise.sees_loss,
        "the traps expel Rydberg atoms": noise.expels_rydberg,
    }
    return "; ".join(text.format(f"{x:.4g}") for text, x in figures.items() if x) or "none"
