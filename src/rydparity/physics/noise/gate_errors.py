"""The error that each noise source gives one gate."""

import math
from abc import ABC, abstractmethod

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.physics.fidelity import amplitude_error
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.physics.noise.terms import SHOT_TERMS, Perturbation, averaging_rule, dephasing_error

NOT_MODELLED = math.nan
_SAMPLED_DRAWS = 1000


class NoisyGate(ABC):
    """How a diagonal gate answers each term of the noise.

    The answers are factors on the amplitudes of the qubit's basis states. They have the shape
    (draws, 2**atoms), and are all 1 for a perfect gate.
    """

    positions: Floats
    """Shape (atoms, 3), in µm."""

    @abstractmethod
    def diabatic_factors(self) -> Complexes:
        """Return the factors of the pulses as they are played, with no noise."""

    @abstractmethod
    def decay_factors(self, decay: Decay) -> Complexes:
        """Return the factors that decay adds, if every decay counts as a loss."""

    @abstractmethod
    def perturbed_factors(self, perturbation: Perturbation) -> Complexes:
        """Return the factors that each draw of the noise adds."""

    def infidelities(self, factors: Complexes) -> Floats:
        """Return 1 − average gate fidelity for each row of factors on the amplitudes."""
        return np.maximum([amplitude_error(row) for row in factors], 0.0)

    def decay_error(self, decay: Decay) -> float:
        """Return the gate error that decay adds."""
        return float(self.infidelities(self.decay_factors(decay))[0])

    def stray_light_error(self, fraction: float) -> float:
        """Return the error of the surrounding atoms, if this fraction of Ω reaches them."""
        return NOT_MODELLED

    def pulse_errors(self, profile: Profile) -> dict[str, float]:
        """Return the diabatic error, and that of each source which acts during the pulses."""
        errors = {"diabatic": float(self.infidelities(self.diabatic_factors())[0])}
        for name, source in NOISE_SOURCES.items():
            noise = source.alone(profile)
            if source.term in SHOT_TERMS:
                draws, weights = averaging_rule(
                    noise, source.term, self.positions, profile.c6, _SAMPLED_DRAWS
                )
                errors[name] = float(self.infidelities(self.perturbed_factors(draws)) @ weights)
            elif noise.decay:
                errors[name] = self.decay_error(noise.decay)
            elif source.term == "stray":
                errors[name] = self.stray_light_error(noise.stray)
        return errors


def idle_errors(profile: Profile, atoms: int, duration: float) -> dict[str, float]:
    """Return the error of each source that acts on atoms for ``duration`` ns, lit or not."""
    return {
        name: dephasing_error(source.alone(profile), atoms, duration)
        for name, source in NOISE_SOURCES.items()
        if source.term == "dephasing"
    }
