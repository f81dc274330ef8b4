"""What a two-pause design minimises: its duration, or its error under noise.

The atoms follow one eigenstate in each sector, so both are functions of a pulse's *exposure*: the
time integral of a few numbers that depend on (Ω, Δ) alone. The exposures of ramps and pauses add.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import block_diag

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import (
    SHOT_TERMS,
    averaging_rule,
    decay_shift,
    scattering_factors,
)
from rydparity.physics.plaquette import plaquette_pair
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.two_pause.design import is_echoed
from rydparity.protocols.two_pause.task import TwoPauseTask

_EXCITED_WEIGHT = 3.0  # What each atom in |r⟩ adds to the weight of a nanosecond.
_NOISE_DRAWS = 20_000
_DARK_GAP = 0.02  # over min(V, Ω_max). A gate stays near one point for about the inverse of this.


class GateCost(ABC):
    """The cost of a gate, over all the phases that its pauses may be asked for."""

    @abstractmethod
    def exposure_rates(self, points: Floats) -> Floats:
        """Return the exposure of one ns at each row (Ω, Δ) in rad/µs, as a row."""

    @abstractmethod
    def total(self, ramps: Floats, pauses: Floats, holds: Floats) -> Floats:
        """Return the cost of each of several gates.

        Args:
            ramps: Shape (gates, terms). The exposure of all of a gate's ramps.
            pauses: Shape (gates, pauses, terms). The ``exposure_rates`` of its pauses.
            holds: Shape (gates, samples, pauses). Its hold times in ns, for a sample of phases.
        """


class WeightedDuration(GateCost):
    """The duration of one pulse in ns, halfway between its mean and its longest.

    Time counts for more the more atoms are in |r⟩. Of two gates that are about as fast, that
    chooses the one which suffers less from decay, whatever the lifetime is.
    """

    def __init__(self, branch: AdiabaticBranch) -> None:
        self._branch = branch
        atoms = len(branch.plaquette.interactions)
        self._excited = branch.expectations[:, 1 : 1 + atoms].sum(axis=1).mean(axis=0)

    def exposure_rates(self, points: Floats) -> Floats:
        excited = self._branch.observables(*points.T) @ self._excited
        return 1 + _EXCITED_WEIGHT * excited[:, None]

    def total(self, ramps: Floats, pauses: Floats, holds: Floats) -> Floats:
        totals = (holds @ pauses)[..., 0]
        return ramps[:, 0] + (totals.mean(axis=1) + totals.max(axis=1)) / 2


class MeanError(GateCost):
    """The gate's mean error from decay and noise, to lowest order in each.

    A small term in the Hamiltonian shifts the followed eigenstate by its mean value there, and so
    turns the phase of each qubit state. The error is d/(d + 1) times the variance of those phases,
    plus the population that is lost: by decay, by scattering, or to dark states nearby.
    """

    def __init__(self, task: TwoPauseTask, noise: Noise) -> None:
        self._branch = branch = task.branch
        self._dark_gap = _DARK_GAP * min(task.interaction, task.bounds.rabi_max)
        body, positions = task.body, plaquette_pair(task.geometry, task.body, 1.0, 2)[0]
        # After the observables comes the pulse area, through which atoms scatter.
        means = np.pad(branch.expectations, ((0, 0), (0, 0), (0, 1))) * NS
        losses = -2 * np.imag(decay_shift(noise.decay)) * means[:, 1 : 1 + body].sum(axis=1)
        losses[:, -1] = -2 * np.log(scattering_factors(noise, np.full(body, NS)))
        if is_echoed(body):
            means, losses = means + means[::-1], losses + losses[::-1]
        moments = np.zeros((means.shape[1],) * 2)
        for term in SHOT_TERMS:
            if np.any(getattr(noise, term)):
                draws, weights = averaging_rule(
                    noise, term, positions, branch.interaction, _NOISE_DRAWS
                )
                moments += (draws.coefficients().T * weights) @ draws.coefficients()
        means -= means.mean(axis=0)
        of_phases = np.tensordot(means, moments @ means, ((0, 1), (0, 1))) / (2**body + 1)
        # The exposure ends with the amplitude that each kind of sector loses to dark states.
        of_dark = np.bincount(branch.kinds[:-1]) * (1 + is_echoed(body)) * NS**2 / 2**body
        self._level_moments = moments[1:, 1:]
        self._linear = np.append(losses.mean(axis=0), 0 * of_dark)
        self._quadratic = block_diag(of_phases, np.diag(of_dark))

    def exposure_rates(self, points: Floats) -> Floats:
        rabi, detuning = points.T
        dark = self._branch.mixing_with_dark_states(
            rabi, detuning, self._level_moments, self._dark_gap
        )
        return np.column_stack([self._branch.observables(rabi, detuning), rabi, dark])

    def total(self, ramps: Floats, pauses: Floats, holds: Floats) -> Floats:
        mean_holds = holds.mean(axis=1, keepdims=True)
        mean, spread = ramps + (mean_holds @ pauses)[:, 0], holds - mean_holds
        covariance = spread.swapaxes(1, 2) @ spread / holds.shape[1]
        of_spread = (covariance * (pauses @ self._quadratic @ pauses.swapaxes(1, 2))).sum((1, 2))
        return ((self._linear + mean @ self._quadratic) * mean).sum(axis=1) + of_spread


def cost_of(task: TwoPauseTask) -> GateCost:
    """Return what the task's design minimises."""
    return MeanError(task, task.noise.as_noise()) if task.noise else WeightedDuration(task.branch)
