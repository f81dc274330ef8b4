"""The machine's errors that make the measured counts most likely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, reduce

import numpy as np
from scipy.optimize import least_squares, lsq_linear
from scipy.special import xlogy
from scipy.stats import chi2

from rydparity.common.arrays import Floats, place_values
from rydparity.common.errors import CheckFailedError, warn
from rydparity.hardware.profiles.profile import Calibration, Profile
from rydparity.lab.calibration.experiments import Experiment
from rydparity.lab.calibration.noisy_clusters import quasi_static_mean
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import SHOT_TERMS
from rydparity.shots.shots import Shots

_SIGNIFICANCE = 1e-3
_FLOOR = 1e-5  # No outcome is taken to be impossible.
_LIMITS = ([0.5, -0.5, 0.25, 0, 0, 0, 0], [2, 0.5, 4, 0.4, 0.4, 25, 5])
_PRIOR = np.eye(7)[5:]  # Each noise factor is expected to be 1 ± 1.
_V = 2  # The place of the interaction scale among the parameters.
_SHORTEST_SECANT, _LONGEST_SECANT = 0.01, 0.2
_EXCLUDED = 7.0  # A rise of the deviance. Three standard errors of a Gaussian give 9.
_STEP = 1e-4
_DRAWS = (128, 256, 512, 1024)
_SHOTS_PER_DRAW = 8  # At this ratio the error of the mean over draws is below the shot noise.
_DRAWS_FOR_SLOPES = 16
_STRONG_JUMPS = 0.05  # in a probability
_SETTLED = 0.05  # The square of a step that is too small to take, in standard errors.
_MOST_STEPS = 20

Data = Sequence[tuple[Experiment, list[Floats]]]


def cluster_histograms(experiment: Experiment, shots: Shots) -> list[Floats]:
    """Count each bit string of each cluster, over the shots in which the cluster lost no atom.

    Where the traps expel |r⟩, an empty one is how that level is seen, so it counts as 1.
    """
    expels = bool(experiment.lab and experiment.lab.noise.expels_rydberg)
    found: list[np.ndarray] = []
    for members in experiment.clusters:
        spins = shots.spins[:, list(members)]
        spins = np.where(expels & (spins == 0), -1, spins)
        index = (spins < 0) @ place_values(len(members))
        found.append(np.bincount(index, shots.counts * spins.all(axis=1), 2 ** len(members)))
    return found


@dataclass(frozen=True)
class Estimate:
    """The most likely errors of a machine.

    Attributes:
        values: The amplitude scale, the detuning offset in rad/µs, the interaction scale, and the
            probabilities of reading 0 as 1 and 1 as 0.
        errors: Their standard errors, which are widened by √misfit if that is above 1.
        misfit: Pearson's χ² for each degree of freedom, which is near 1 if the model holds.
        noise_factors: The variance of the quasi-static noise and the rate of the jumps, each as a
            multiple of what was stated.
        noise_factor_errors: Their standard errors.
    """

    values: Floats
    errors: Floats
    misfit: float
    noise_factors: Floats
    noise_factor_errors: Floats


class _Likelihood:
    """The counts that are expected of some experiments, beside those that were seen.

    Its parameters x are the five values of an ``Estimate``, the first three in ``units``, and then
    its two noise factors.
    """

    def __init__(self, data: Data, units: Floats, noise: Noise) -> None:
        self._experiments = [experiment for experiment, _ in data]
        self._histograms = [histogram for _, each in data for histogram in each]
        self._readouts = [own for each in self._experiments for own in each.readout_offsets()]
        self._units, self._noise = units, noise
        self.seen = np.concatenate(self._histograms)
        shots = max(histogram.sum() for histogram in self._histograms)
        self._draws = next((n for n in _DRAWS if n * _SHOTS_PER_DRAW >= shots), _DRAWS[-1])
        self._steps = np.full(len(_LIMITS[0]), _STEP)
        self._quasi_static = cache(self._average)
        self._jumps = cache(self._change_by_jumps)

    def expected(self, x: Floats, draws: int = 0, jumps_at: Floats | None = None) -> Floats:
        """Return the mean count of each bit string. The jumps' effect is that at ``jumps_at``."""
        drawn = (x[5], draws or self._draws) if self._noise.changes_hamiltonian else (0, 0)
        shares = self._quasi_static(*x[:3], *drawn)
        if self._noise != Noise():
            changes = self._jumps(*(x if jumps_at is None else jumps_at)[:3])
            shares = [p + x[6] * change for p, change in zip(shares, changes, strict=True)]
        means = []
        for p, seen, own in zip(shares, self._histograms, self._readouts, strict=True):
            readouts = [np.array([[1 - a, b], [a, 1 - b]]) for a, b in np.maximum(own + x[3:5], 0)]
            confusion = reduce(np.kron, readouts)
            means.append((confusion @ np.maximum(p, 0) + _FLOOR) * seen.sum())
        return np.maximum(np.concatenate(means), 1e-300)

    def slopes(self, x: Floats) -> Floats:
        """Return the derivatives of ``expected``, with a row for each parameter."""
        here = self.expected(x, _DRAWS_FOR_SLOPES)
        # The master equation is costly, and matters to the slopes only if its effect is strong.
        at = None if self._jumps_are_strong(x) else x
        moved = [self.expected(x + step, _DRAWS_FOR_SLOPES, at) for step in np.diag(self._steps)]
        return (np.array(moved) - here) / self._steps[:, None]

    def deviances(self, x: Floats) -> Floats:
        """Return numbers whose squares add up to the deviance, with the noise factors' prior."""
        seen, mean = self.seen, self.expected(x)
        squares = 2 * np.maximum(xlogy(seen, seen / mean) - seen + mean, 0)
        return np.concatenate([np.sign(seen - mean) * np.sqrt(squares), _PRIOR @ (1 - x)])

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """Return A and b such that |A·dx − b|² is about the deviance. AᵀA is the information."""
        mean = self.expected(x)
        design = np.vstack([(self.slopes(x) / np.sqrt(mean)).T, _PRIOR])
        return design, np.concatenate([(self.seen - mean) / np.sqrt(mean), _PRIOR @ (1 - x)])

    def refine(self, x: Floats) -> Floats:
        """Return the most likely parameters near x, by Fisher scoring, which takes few steps."""
        for _ in range(_MOST_STEPS):
            design, misses = self.linearise(x)
            # Under strong blockade the counts ripple with V, and a tangent mistakes that for a
            # trend. So V's slope is a secant over its standard error.
            wanted = min(np.linalg.pinv(design.T @ design)[_V, _V] ** 0.5, _LONGEST_SECANT)
            if wanted > max(2 * self._steps[_V], _SHORTEST_SECANT):
                self._steps[_V] = wanted
                continue
            step = lsq_linear(design, misses, np.subtract(_LIMITS, x), method="bvls").x
            if np.sum((design @ step) ** 2) < _SETTLED:
                break
            before = np.sum(self.deviances(x) ** 2)
            tries = (np.clip(x + step / 2**k, *_LIMITS) for k in range(4))
            better = next((y for y in tries if np.sum(self.deviances(y) ** 2) < before), None)
            if better is None:
                break
            x = better
        else:
            warn("the fit has not settled, so its values may be off by more than it says")
        return x

    def widen_error_of_v(self, x: Floats, covariance: Floats) -> float:
        """Return a standard error of V such that three of them reach where the counts exclude it.

        The likelihood is far from Gaussian where the blockade is strong, since it goes with 1/V.
        """
        least, error = np.sum(self.deviances(x) ** 2), float(covariance[_V, _V] ** 0.5)
        for along in np.outer([-3, 3], covariance[_V] / covariance[_V, _V]):
            while _LIMITS[0][_V] < (end := x + error * along)[_V] < _LIMITS[1][_V]:
                if np.sum(self.deviances(np.clip(end, *_LIMITS)) ** 2) > least + _EXCLUDED:
                    break
                error *= 1.3
        return error

    def _average(self, *parameters: float) -> list[Floats]:
        *machine, variance, draws = parameters
        calibration, noise = Calibration(*machine * self._units), self._noise
        spreads = {term: np.multiply(getattr(noise, term), variance**0.5) for term in SHOT_TERMS}
        scaled = replace(Noise(), **{term: spread.tolist() for term, spread in spreads.items()})
        solve = partial(quasi_static_mean, noise=scaled, draws=int(draws))
        # Each experiment has its own draws, so that their sampling errors do not add up.
        return [
            shares
            for seed, each in enumerate(self._experiments)
            for shares in each.predict_populations(calibration, partial(solve, seed=seed))
        ]

    def _change_by_jumps(self, *machine: float) -> list[Floats]:
        calibration = Calibration(*machine * self._units)
        return [c for e in self._experiments for c in e.change_by_jumps(calibration, self._noise)]

    def _jumps_are_strong(self, x: Floats) -> bool:
        if self._noise == Noise():
            return False
        return max(np.abs(change).max() for change in self._jumps(*x[:3])) > _STRONG_JUMPS


def estimate_calibration(data: Data, profile: Profile, noise: Noise) -> Estimate:
    """Find the errors of the machine that make the measured counts most likely.

    The shortest pulses are fitted first, since they cannot be a whole Rabi cycle off, and the noise
    comes in last. A lab's stated noise is often a guess, and a wrong strength would bias V. So its
    strength is fitted too, with a prior that is centred on the stated one and as wide as that.

    Args:
        data: Each experiment, with the histograms of its clusters.
        profile: The search starts from its calibration, and its peak Ω scales the detuning.
        noise: The lab's noise. Its readout errors are not used.
    """
    _refuse_random_bits([h for _, each in data for h in each if h.any()])
    data = sorted(data, key=lambda entry: entry[0].sequence.get_duration())
    start, rabi = profile.calibration, profile.rydberg_channel.max_amp or 1.0
    units = np.array([1, rabi, start.interaction_scale, 1, 1])
    guess = [start.amplitude_scale, start.detuning_offset / rabi, 1.0]
    x = np.clip([*guess, 0.02, 0.02, 1, 1], *_LIMITS)
    for count in sorted({min(2, len(data)), (len(data) + 1) // 2, len(data)}):
        noiseless = _Likelihood(data[:count], units[:3], Noise())
        x = least_squares(noiseless.deviances, x, bounds=_LIMITS, x_scale=0.01, ftol=1e-4).x
    model = _Likelihood(data, units[:3], noise)
    x = model.refine(x)

    mean, (design, _) = model.expected(x), model.linearise(x)
    information = design.T @ design
    if np.linalg.cond(information[:5, :5]) > 1e12:
        raise CheckFailedError("these counts cannot tell the errors apart; measure more sequences")
    counted = mean > 5
    if (freedom := counted.sum() - sum(len(each) for _, each in data) - 5) < 1:
        raise CheckFailedError("these are too few shots to test the fit; measure more of them")
    misfit = float(np.sum((model.seen - mean)[counted] ** 2 / mean[counted]) / freedom)
    errors = np.sqrt(np.diag(covariance := np.linalg.inv(information).astype(float)))
    errors[_V] = model.widen_error_of_v(x, covariance)
    errors *= np.sqrt(max(misfit, 1.0))
    return Estimate(x[:5] * units, errors[:5] * units, misfit, x[5:], errors[5:])


def _refuse_random_bits(histograms: list[Floats]) -> None:
    """Refuse counts that fair coins could have given, which the model would fit all the same."""
    pearson = sum(np.sum((h - h.mean()) ** 2) / h.mean() for h in histograms)
    if not chi2.sf(pearson, sum(len(h) - 1 for h in histograms)) < _SIGNIFICANCE:
        raise CheckFailedError(
            "these counts cannot be told from random bits, so there is nothing to fit; check that "
            "they are the calibration's, or measure more shots"
        )
