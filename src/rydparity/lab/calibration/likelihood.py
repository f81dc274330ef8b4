"""The machine's errors that make the measured counts most likely."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy
from scipy.stats import chi2

from rydparity.common.arrays import Floats, place_values
from rydparity.common.errors import CheckFailedError
from rydparity.hardware.profiles.profile import Calibration
from rydparity.lab.calibration.experiments import Experiment
from rydparity.shots.shots import Shots

_SIGNIFICANCE = 1e-3
_FLOOR = 1e-5  # No outcome is taken to be impossible.


def cluster_histograms(experiment: Experiment, shots: Shots) -> list[Floats]:
    """Count each bit string of each cluster, over the shots in which the cluster lost no atom."""
    found: list[np.ndarray] = []
    for members in experiment.clusters:
        spins = shots.spins[:, list(members)]
        index = (spins < 0) @ place_values(len(members))
        found.append(np.bincount(index, shots.counts * spins.all(axis=1), 2 ** len(members)))
    return found


def estimate_calibration(
    data: Sequence[tuple[Experiment, list[Floats]]], start: Calibration, rabi: float
) -> tuple[Floats, Floats, float]:
    """Find the errors of the machine that make the measured counts most likely.

    The shortest pulses are fitted first, since they cannot be a whole Rabi cycle off.

    Args:
        data: Each experiment, with the histograms of its clusters.
        start: The calibration from which the search starts.
        rabi: The peak Ω in rad/µs, which sets the scale of the detuning.

    Returns:
        The values, their standard errors and the misfit. The five values are the amplitude scale,
        the detuning offset in rad/µs, the interaction scale, and the probabilities of reading 0 as
        1 and 1 as 0. The misfit is Pearson's χ² for each degree of freedom, which is near 1 if the
        model holds. If it is above 1, the errors are widened by its square root.
    """
    _refuse_random_bits([h for _, each in data for h in each if h.any()])
    data = sorted(data, key=lambda entry: entry[0].sequence.get_duration())
    units = np.array([1, rabi, start.interaction_scale, 1, 1])

    @lru_cache(maxsize=8 * len(data))
    def predicted(number: int, *machine: float) -> list[Floats]:
        return data[number][0].predict_populations(Calibration(*machine))

    def expected(x: Floats, count: int) -> Floats:
        readout = np.array([[1 - x[3], x[4]], [x[3], 1 - x[4]]])
        means = []
        for number, (_, histograms) in enumerate(data[:count]):
            for p, seen in zip(predicted(number, *(x * units)[:3]), histograms, strict=True):
                confusion = reduce(np.kron, [readout] * (len(p).bit_length() - 1))
                means.append((confusion @ p + _FLOOR) * seen.sum())
        return np.concatenate(means)

    def deviances(x: Floats, count: int) -> Floats:
        seen = np.concatenate([h for _, each in data[:count] for h in each])
        mean = expected(x, count)
        ratio = seen / np.maximum(mean, 1e-300)
        return np.sign(seen - mean) * np.sqrt(2 * np.maximum(xlogy(seen, ratio) - seen + mean, 0))

    guess = [start.amplitude_scale, start.detuning_offset / rabi, 1.0]
    limits = ([0.5, -0.5, 0.25, 0, 0], [2, 0.5, 4, 0.4, 0.4])
    x = np.clip([*guess, 0.02, 0.02], *limits)
    for count in sorted({min(2, len(data)), (len(data) + 1) // 2, len(data)}):
        x = least_squares(deviances, x, bounds=limits, args=(count,), x_scale=0.01, ftol=1e-6).x

    mean = expected(x, len(data))
    seen = np.concatenate([h for _, each in data for h in each])
    slopes = np.array([expected(x + 1e-4 * e, len(data)) - mean for e in np.eye(5)]) / 1e-4
    information = slopes / np.maximum(mean, 1e-300) @ slopes.T
    if np.linalg.cond(information) > 1e12:
        raise CheckFailedError("these counts cannot tell the errors apart; measure more sequences")
    counted = mean > 5
    if (freedom := counted.sum() - sum(len(each) for _, each in data) - 5) < 1:
        raise CheckFailedError("these are too few shots to test the fit; measure more of them")
    misfit = float(np.sum((seen - mean)[counted] ** 2 / mean[counted]) / freedom)
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * max(misfit, 1.0))
    return x * units, errors * units, misfit


def _refuse_random_bits(histograms: list[Floats]) -> None:
    """Refuse counts that fair coins could have given, which the model would fit all the same."""
    pearson = sum(np.sum((h - h.mean()) ** 2) / h.mean() for h in histograms)
    if not chi2.sf(pearson, sum(len(h) - 1 for h in histograms)) < _SIGNIFICANCE:
        raise CheckFailedError(
            "these counts cannot be told from random bits, so there is nothing to fit; check that "
            "they are the calibration's, or measure more shots"
        )
