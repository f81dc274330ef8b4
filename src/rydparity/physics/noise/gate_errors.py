"""The error that each noise source gives one gate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.hardware.profiles.profile import Decay, Profile
from rydparity.physics.noise.model import SPECTRUM_TERMS, Noise
from rydparity.physics.noise.table import NOISE_SOURCES, NoiseSource, lab_noise
from rydparity.physics.noise.terms import (
    RAMAN_TERMS,
    SHOT_TERMS,
    Perturbation,
    averaging_rule,
    dephasing_error,
    expelling_shares,
    pauli_probability,
    scattering_factors,
)

NOT_MODELLED = math.nan
_SAMPLED_DRAWS = 1000
TONE_SIZE = 1e-3
"""The amplitude of the tones that probe a gate: in rad/µs of Δ, or as a fraction of Ω."""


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

    def tone_factors(self, term: str, frequencies: Floats) -> Complexes:
        """Return the factors that a weak tone on Δ or on Ω adds, or NaN if that is not modelled.

        ``term`` is one of ``SPECTRUM_TERMS``. There is a row for the cosine at each frequency in
        MHz, and then one for each sine. They have ``TONE_SIZE``, and t = 0 is the gate's middle.
        """
        return np.full((2 * len(frequencies), 2 ** len(self.positions)), NOT_MODELLED, complex)

    def filter_function(self, term: str, frequencies: Floats) -> Floats:
        """Return the gate error from noise of unit variance at each of these frequencies in MHz."""
        return _per_variance(self.infidelities(self.tone_factors(term, frequencies)))

    def z_slopes(self, term: str, frequencies: Floats) -> tuple[Complexes, Floats]:
        """Return how a tone turns single atoms, by which its errors add up from pulse to pulse.

        Returns:
            The θ of the exp(iθZ) that one pulse gives an atom under a unit tone, as cosine +
            i · sine. Then what the filter function already holds of such sums, from an echo.
        """
        return np.zeros(len(frequencies), complex), np.zeros(len(frequencies))

    def atoms_per_leak(self, perturbation: Perturbation) -> float:
        """Return the mean number of atoms in |r⟩, given that these draws leave any there."""
        return 1.0

    def pulse_areas(self) -> Floats:
        """Return ∫|Ω|dt of the Rydberg light on each atom in rad, or NaN if it is not modelled."""
        return np.full(len(self.positions), NOT_MODELLED)

    def scattering_factors(self, noise: Noise) -> Complexes:
        """Return the factors that scattering from the intermediate state adds."""
        return scattering_factors(noise, self.pulse_areas()).astype(complex)[None]

    def infidelities(self, factors: Complexes) -> Floats:
        """Return 1 − average gate fidelity for each row of factors on the amplitudes."""
        size = factors.shape[1]
        process, survival = abs(factors.mean(axis=1)) ** 2, (abs(factors) ** 2).mean(axis=1)
        return np.maximum(1 - (size * process + survival) / (size + 1), 0.0)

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
            if source.acts_within_gate and not source.is_present(profile):
                errors[name] = 0.0
            elif source.term in (*SHOT_TERMS, *SPECTRUM_TERMS):
                errors[name] = self._average(self.infidelities, source, profile)
            elif noise.decay:
                errors[name] = self.decay_error(noise.decay)
            elif noise.scattering:
                errors[name] = float(self.infidelities(self.scattering_factors(noise))[0])
            elif source.term == "stray":
                errors[name] = self.stray_light_error(noise.stray)
        return errors

    def pulse_losses(self, profile: Profile) -> dict[str, float]:
        """Return by cause the probability that the gate leaves an atom for the traps to expel."""
        noise, decay = lab_noise(profile), profile.decay
        if not noise.expels_rydberg:
            return {}
        losses = {"diabatic": float(_leaked(self.diabatic_factors())[0])}
        for name, source in NOISE_SOURCES.items():
            if source.term in (*SHOT_TERMS, *SPECTRUM_TERMS) and source.is_present(profile):
                losses[name] = self._average(_leaked, source, profile)
        jumps = {"decay": self.decay_factors(decay), "scattering": self.scattering_factors(noise)}
        for cause, share in expelling_shares(noise, len(self.positions)).items():
            losses[cause] = 1 - (1 - float(_leaked(jumps[cause])[0])) ** share
        return {cause: loss for cause, loss in losses.items() if not math.isnan(loss)}

    def leak_share(self, source: NoiseSource, profile: Profile) -> float:
        """Return the share of a Gaussian source's error that is an atom left in |r⟩."""
        error = self._average(self.infidelities, source, profile)
        return min(self._average(_leaked, source, profile) / error, 1.0) if error > 0 else 0.0

    def _average(
        self, measure: Callable[[Complexes], Floats], source: NoiseSource, profile: Profile
    ) -> float:
        """Return the mean of a measure of the factors, over one source of Gaussian noise."""
        if source.term in SPECTRUM_TERMS:
            bands = source.strength(profile).bands
            filtered = _per_variance(measure(self.tone_factors(source.term, bands.centres)))
            return float(-np.expm1(-filtered @ bands.variances))
        draws, weights = averaging_rule(
            source.alone(profile), source.term, self.positions, profile.c6, _SAMPLED_DRAWS
        )
        return float(measure(self.perturbed_factors(draws)) @ weights)


@dataclass(frozen=True, eq=False)
class GateUse:
    """One distinct Rydberg gate of a sequence.

    Attributes:
        title: What a picture calls it.
        gate: How it answers the noise.
        duration: The length of its pulse, or of the first of several, in ns.
        count: How often it is played, on all atoms together.
    """

    title: str
    gate: NoisyGate
    duration: int
    count: int


def _leaked(factors: Complexes) -> Floats:
    """Return for each row of factors the mean probability that the atoms leave the qubit."""
    return np.maximum(1 - np.square(np.abs(factors)).mean(axis=1), 0.0)


def _per_variance(errors: Floats) -> Floats:
    """Turn the errors from the rows of ``tone_factors`` into those from noise of unit variance."""
    return errors.reshape(2, -1).sum(axis=0) / TONE_SIZE**2


def idle_errors(profile: Profile, atoms: int, duration: float) -> dict[str, float]:
    """Return the error of each source that acts on atoms for ``duration`` ns, lit or not."""
    return {
        name: dephasing_error(source.alone(profile), atoms, duration)
        for name, source in NOISE_SOURCES.items()
        if source.term == "dephasing"
    }


def raman_errors(profile: Profile, local_pulses: float, global_pulses: float) -> dict[str, float]:
    """Return the process infidelity that Raman pulses give, by cause.

    The arguments count pulses times the atoms that each lights. A pulse with an area below π/2
    counts as its ``raman_pulse_weight``.
    """
    counts = {RAMAN_TERMS["Local"]: local_pulses, RAMAN_TERMS["Global"]: global_pulses}
    return {
        name: 1 - (1 - pauli_probability(source.strength(profile))) ** counts[source.term]
        for name, source in NOISE_SOURCES.items()
        if source.term in counts
    }


def missing_atom_errors(profile: Profile, atoms: int) -> dict[str, float]:
    """Return the probability that a shot lacks one of its atoms or more, by cause."""
    return {
        name: 1 - (1 - source.strength(profile)) ** atoms
        for name, source in NOISE_SOURCES.items()
        if source.term == "missing_atom"
    }
