"""Pulses made of B-splines. One whose coefficients are within the limits is so at every time."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.interpolate import BSpline, CubicSpline

from rydparity.common.arrays import Floats


@dataclass(frozen=True)
class SmoothPulse:
    """A pulse whose Ω and Δ are sums of B-splines, and are zero at either end.

    Attributes:
        duration: The length of the pulse, in ns.
        rabi: The coefficients of evenly spaced cubic B-splines in Ω, in rad/µs.
        detuning: The coefficients of the same splines in Δ, in rad/µs.
    """

    duration: int
    rabi: tuple[float, ...]
    detuning: tuple[float, ...]

    @classmethod
    def of(cls, duration: int, coefficients: Floats) -> "SmoothPulse":
        """Build a pulse from the coefficients of Ω and then of Δ, rounded to six decimals."""
        rabi, detuning = coefficients.reshape(2, -1).round(6).tolist()
        return cls(int(duration), tuple(rabi), tuple(detuning))

    @property
    def coefficients(self) -> Floats:
        """The coefficients of Ω and of Δ, as two rows."""
        return np.array([self.rabi, self.detuning])

    def samples(self) -> Floats:
        """Return Ω and Δ in rad/µs as two rows, with one sample for each ns."""
        return self.coefficients @ spline_basis(len(self.rabi), self.duration).T


@lru_cache(maxsize=64)
def spline_basis(count: int, points: int) -> Floats:
    """Return ``count`` cubic B-splines at evenly spaced points, in shape (points, count).

    The two splines that do not vanish at the ends are left out.
    """
    knots = np.pad(np.linspace(0, 1, count), 3, mode="edge")
    return BSpline.design_matrix(np.linspace(0, 1, points), knots, 3).toarray()[:, 1:-1]


@lru_cache(maxsize=64)
def modulated_basis(
    count: int, duration: int, channel: Channel, step: float
) -> tuple[Floats, float]:
    """Return the splines behind the modulator, about every ``step`` ns, and the exact step."""
    played = spline_basis(count, duration)
    if channel.mod_bandwidth:
        played = np.column_stack([channel.modulate(column).as_array() for column in played.T])
    times, exact = np.linspace(0, len(played) - 1, round(len(played) / step) + 1, retstep=True)
    return CubicSpline(np.arange(len(played)), played)(times), float(exact)
