"""The noise that pulses are designed against."""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise


@dataclass(frozen=True)
class DesignNoise:
    """The noise that acts during a gate's pulses, in a task's units.

    Its fields are hashed into the names of stored two-pause designs.

    Attributes:
        lifetime: The Rydberg lifetime, in µs.
        position: The standard deviations of x, y and z, as shares of the spacing.
        amplitude: The standard deviation of Ω, as a share of Ω.
        detuning: The standard deviation of the laser's Δ, in rad/µs.
        doppler: The standard deviation of each atom's own detuning, in rad/µs.
        scattering: The rate at which a lit atom scatters from the intermediate state, over Ω.
    """

    lifetime: float
    position: tuple[float, float, float]
    amplitude: float
    detuning: float
    doppler: float
    scattering: float

    @classmethod
    def of(cls, profile: Profile, scale: float = 1.0) -> "DesignNoise":
        """Return the profile's noise, with all its frequencies multiplied by ``scale``."""
        lab = lab_noise(profile)
        assert lab.decay
        x, y, z = (spread / profile.spacing for spread in lab.position)
        shifts = (scale * lab.detuning, scale * lab.doppler)
        return cls(lab.decay.lifetime / scale, (x, y, z), lab.amplitude, *shifts, lab.scattering)

    def as_noise(self) -> Noise:
        """Return the same noise for atoms whose spacing is the unit of length."""
        return Noise(
            decay=Decay(self.lifetime),
            position=self.position,
            amplitude=self.amplitude,
            detuning=self.detuning,
            doppler=self.doppler,
            scattering=self.scattering,
        )

    def log_strengths(self, rabi: float) -> Floats:
        """Return the logarithm of each term in units of this Ω. Negligible ones count as equal."""
        rates = np.array([1 / self.lifetime, self.detuning, self.doppler]) / rabi
        shares = np.array([*self.position[1:], self.amplitude, self.scattering])
        return np.log(np.append(rates + 1e-6, shares + 1e-4))
