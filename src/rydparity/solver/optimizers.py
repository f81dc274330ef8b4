"""Optimisers that see nothing but sampled energies.

Each is a function of the evaluations so far, with no other state, so a stored run resumes exactly
and a lab may take as long as it likes over an answer.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rydparity.common.arrays import Floats

_PAPER_STEP = 0.3  # rad. The paper gives none.
_PROBE = 0.06  # rad
_FIRST_STEP = 0.04  # rad
_MEMORY = 10  # pairs of evaluations


@dataclass(frozen=True, eq=False)
class History:
    """The angles that a loop has measured so far, in rad, and the energies that it found.

    Attributes:
        start: The angles at which the search began, with shape (depth, 3).
        units: The natural scale of each angle, with shape (depth, 3). It is 0 for one that is held.
        angles: The angles of each evaluation, with shape (evaluations, depth, 3).
        energies: The mean energy of each evaluation's shots, or of their low tail, with shape
            (evaluations,). It is NaN where the shots cannot have been the program's.
    """

    start: Floats
    units: Floats
    angles: Floats
    energies: Floats


class Optimizer(Protocol):
    """What a loop needs of an optimiser. Angles are in rad, with shape (depth, 3)."""

    def propose(self, history: History, rng: np.random.Generator) -> Floats:
        """Return the angles to measure next."""

    def best(self, history: History) -> Floats:
        """Return the angles to report if the loop stopped now."""


class OneAtATime:
    """The paper's rule: change one random angle, and keep the change if the energy is lower."""

    def propose(self, history: History, rng: np.random.Generator) -> Floats:
        angles = self.best(history).copy()
        if np.isfinite(history.energies).any():
            while not history.units[index := tuple(rng.integers(angles.shape))]:
                pass
            angles[index] += _PAPER_STEP * history.units[index] * rng.normal()
        return angles

    def best(self, history: History) -> Floats:
        is_known = np.isfinite(history.energies).any()
        return history.angles[np.nanargmin(history.energies)] if is_known else history.start


class SimultaneousPerturbation:
    """Spall's SPSA, with steps scaled by the recent slopes, and the later iterates averaged.

    A pair of evaluations at x ± probe gives a slope along one random direction. No single lucky
    estimate is ever trusted, which is what stalls the paper's rule under shot noise.
    """

    def propose(self, history: History, rng: np.random.Generator) -> Floats:
        centre = self._centre(history)
        if len(history.energies) % 2:
            return 2 * centre - history.angles[-1]
        return centre + _PROBE * history.units * rng.choice([-1.0, 1.0], centre.shape)

    def best(self, history: History) -> Floats:
        pairs = len(history.energies) // 2
        late = history.angles[2 * (2 * pairs // 3) : 2 * pairs]
        return late.mean(axis=0) if pairs else history.start

    def _centre(self, history: History) -> Floats:
        """Return the point that the next pair probes: one step downhill from the last pair."""
        if not (pairs := len(history.energies) // 2):
            return history.start
        slopes = -np.diff(history.energies[: 2 * pairs].reshape(-1, 2)).ravel()[-_MEMORY:]
        slopes = np.nan_to_num(slopes)  # A pair that lacks an energy gives no slope.
        ahead, behind = history.angles[2 * pairs - 2 : 2 * pairs]
        step = _FIRST_STEP / (1 + pairs / _MEMORY) ** 0.6 * slopes[-1]
        step /= np.sqrt(np.mean(slopes**2)) or 1.0
        return (ahead + behind) / 2 - step * (ahead - behind) / (2 * _PROBE)
