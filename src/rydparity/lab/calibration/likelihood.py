"""The machine's errors that make the measured counts most likely."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

from rydparity.common.arrays import Floats, place_values
from rydparity.common.errors import CheckFailedError
from rydparity.hardware.profiles.profile import Calibration
from rydparity.lab.calibration.experiments import Experiment
from rydparity.parity.shots import Shots

_FLOOR = 1e-5  # No outcome is taken to be impossible.


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the amplitude scale, the detuning offset, the interaction scale and both readout errors.

    Attributes:
        values: Shape (5,).
        errors: Their standard errors, widened by the root of ``misfit`` if that is above 1.
        misfit: Pearson's χ² for each degree of freedom. Near 1 if the model holds.
    """

    values: Floats
    errors: Floats
    misfit: float


def histograms(experiment: Experiment, shots: Shots) -> list[Floats]:
    """For each cluster, the count of each of its bit strings, where it lost no atom."""
    found: list[np.ndarray] = []
    for members in experiment.clusters:
        spins = shots.spins[:, list(members)]
        index = (spins < 0) @ place_values(len(members))
        found.append(np.bincount(index, shots.counts * spins.all(axis=1), 2 ** len(members)))
    return found


def estimate_calibration(
    data: Sequence[tuple[Experiment, list[Floats]]], start: Calibration, rabi: float
) -> Estimate:
    """The shortest pulses are fitted first, since they cannot be a whole Rabi cycle off.

    ``rabi`` is the peak Ω, which sets the scale of the detuning.
    """
    data = sorted(data, key=lambda entry: entry[0].sequence.get_duration())
    units = np.array([1, rabi, 1, 1, 1])

    @lru_cache(maxsize=8 * len(data))
    def predicted(number: int, *machine: float) -> list[Floats]:
        return data[number][0].predicted(Calibration(*machine))

    def expected(x: Floats, count: int) -> Floats:
        readout = np.array([[1 - x[3], x[4]], [x[3], 1 - x[4]]])
        return np.concatenate(
            [
                (reduce(np.kron, [readout] * (len(p).bit_length() - 1)) @ p + _FLOOR) * seen.sum()
                for number in range(count)
                for p, seen in zip(
                    predicted(number, *(x * units)[:3]), data[number][1], strict=True
                )
            ]
        )

    def deviances(x: Floats, count: int) -> Floats:
        seen = np.concatenate([h for _, each in data[:count] for h in each])
        mean = expected(x, count)
        ratio = seen / np.maximum(mean, 1e-300)
        return np.sign(seen - mean) * np.sqrt(2 * np.maximum(xlogy(seen, ratio) - seen + mean, 0))

    x = np.array(
        [start.amplitude_scale, start.detuning_offset / rabi, start.interaction_scale, 0.02, 0.02]
    )
    limits = ([0.5, -0.5, 0.25, 0, 0], [2, 0.5, 4, 0.4, 0.4])
    x = np.clip(x, *limits)
    for count in sorted({min(2, len(data)), (len(data) + 1) // 2, len(data)}):
        x = least_squares(deviances, x, bounds=limits, args=(count,), x_scale=0.01, ftol=1e-6).x

    mean = expected(x, len(data))
    seen = np.concatenate([h for _, each in data for h in each])
    slopes = np.array([expected(x + 1e-4 * e, len(data)) - mean for e in np.eye(5)]) / 1e-4
    information = slopes / np.maximum(mean, 1e-300) @ slopes.T
    if np.linalg.cond(information) > 1e12:
        raise CheckFailedError("these counts cannot tell the errors apart; measure more sequences")
    counted = mean > 5
    freedom = max(counted.sum() - sum(len(each) for _, each in data) - 5, 1)
    misfit = float(np.sum((seen - mean)[counted] ** 2 / mean[counted]) / freedom)
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * max(misfit, 1.0))
    return Estimate(x * units, errors * units, misfit)
