"""Adiabatic ramps: their path, their pace and the time that they need (the paper's appendix C)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import betainc

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.two_pause.leakage import leaked_populations

Point = tuple[float, float]
"""(Ω, Δ) in rad/µs."""

_PATH_POINTS = 24
_TIME_POINTS = 65
_DURATIONS_AT_ONCE = 32  # All of a batch take as many terms as its longest.
SLOWEST_RAMP = 2000.0  # in units of 1/V


@dataclass(frozen=True)
class RampShape:
    """How a ramp gets from one point to another. The default is the linear ramp.

    Attributes:
        q: The ramp moves at a speed ∝ (gap² / ‖∂H‖)^q, read where the ramp is.
        bends: M offsets from the straight line, at s = m / (M + 1), for a spline to go through.
        ease: Not in the paper, which has (0, 0). The speed is multiplied by t^a (1 − t)^b, so
            that the ramp leaves and arrives without the kink that causes most diabatic error.
    """

    q: float = 0.0
    bends: tuple[Point, ...] = ()
    ease: tuple[float, float] = (0.0, 0.0)

    def scaled(self, factor: float) -> "RampShape":
        """Return the shape of the same ramp with all its frequencies multiplied by ``factor``."""
        return replace(self, bends=tuple((factor * a, factor * b) for a, b in self.bends))

    def offsets(self, s: Floats) -> Floats:
        """Return the path's offsets in Ω and Δ from the straight line, a row for each s."""
        return _bend_splines(len(self.bends))(s) @ np.reshape(self.bends, (-1, 2))


@dataclass(frozen=True)
class Ramp:
    """A path from ``start`` to ``end`` in the (Ω, Δ) plane, and the pace along it."""

    branch: AdiabaticBranch
    bounds: Bounds
    start: Point
    end: Point
    shape: RampShape = RampShape()

    @property
    def unit(self) -> float:
        """The natural time scale 1/V, in ns."""
        return 1 / (self.branch.interaction * NS)

    def points(self) -> Floats:
        """Return rows (Ω, Δ) in rad/µs, at equal steps of time from the start to the end."""
        return self.curves([self.shape])[0]

    def curves(self, shapes: Sequence[RampShape]) -> Floats:
        """Return the ``points`` that the ramp would have with each of these shapes.

        All the shapes must have the same number of bends.
        """
        bends = np.array([shape.bends for shape in shapes]).reshape(len(shapes), -1, 2)
        ease = np.array([shape.ease for shape in shapes]) + 1
        elapsed = betainc(ease[:, :1], ease[:, 1:], np.linspace(0, 1, _TIME_POINTS))
        paths = list(dict.fromkeys(shape.bends for shape in shapes if shape.q))
        if paths:
            logs = self._log_slowness(np.array(paths).reshape(len(paths), -1, 2))
        for shape, row in zip(shapes, elapsed, strict=True):
            if shape.q:
                slowness = np.exp(shape.q * logs[paths.index(shape.bends)])
                arrival = np.append(0, np.cumsum(slowness)) / slowness.sum()
                row[:] = np.interp(row, arrival, np.linspace(0, 1, len(arrival)))
        return self._paths(bends, elapsed)

    def _paths(self, bends: Floats, s: Floats) -> Floats:
        """Return (Ω, Δ) in rad/µs for each set of bends, at its row of path parameters s."""
        straight = (1 - s[..., None]) * self.start + s[..., None] * self.end
        return self.bounds.clip(straight + _bend_splines(bends.shape[1])(s) @ bends)

    def _log_slowness(self, bends: Floats) -> Floats:
        """Return log(‖∂H‖ / gap²) in the worst sector, on a fine grid along each path."""
        nodes = self._paths(bends, np.linspace(0, 1, _PATH_POINTS + 1)[None])
        _, gaps = self.branch.levels(*((nodes[:, 1:] + nodes[:, :-1]) / 2).reshape(-1, 2).T)
        rabi_step, detuning_step = np.moveaxis(np.diff(nodes, axis=1), 2, 0)
        # ‖dH‖ of n atoms: n/2 times the length of the step, plus the shift of the trace.
        norms = np.hypot(rabi_step, detuning_step) + np.abs(detuning_step)
        floor = 1e-3 * self.branch.interaction
        worst = (self.branch.sizes / (gaps + floor) ** 2).max(axis=1).reshape(norms.shape)
        return np.log((norms + floor) * worst) @ _smoothing_matrix().T

    def infidelities(self, durations: Floats) -> Floats:
        """Return 1 − |⟨eigenstate|ψ(T)⟩|² in the worst sector, for each duration T in ns."""
        curve = self.points()[None]
        batches = np.array_split(durations, math.ceil(len(durations) / _DURATIONS_AT_ONCE))
        leaks = [leaked_populations(self.branch, curve, batch[None])[0] for batch in batches]
        return np.concatenate(leaks).max(axis=1)

    def adiabatic_time(self, infidelity: float, *, step: float = 0.01, least: float = 0.0) -> float:
        """Return the time functional T_ε in ns, the longest duration whose infidelity exceeds ε.

        Durations are scanned upwards from ``least`` ns in relative steps of ``step``, until none
        has failed up to three times the last one that did. A ramp that never gets there takes
        infinite time.
        """
        durations = np.array([max(self.unit, least)])
        errors = np.array([1.0])
        failed = 0
        while (wanted := 3.0 * durations[failed] / durations[-1]) > 1:
            if durations[failed] > SLOWEST_RAMP * self.unit:
                return np.inf
            more = durations[-1] * (1 + step) ** np.arange(1, np.log(wanted) / np.log1p(step) + 2)
            durations = np.append(durations, more)
            errors = np.append(errors, self.infidelities(more))
            failed = int(np.flatnonzero(errors > infidelity)[-1])
        logs = np.log(np.maximum(errors[[failed + 1, failed]], 1e-15))
        return float(np.interp(np.log(infidelity), logs, durations[[failed + 1, failed]]))


@cache
def _smoothing_matrix() -> Floats:
    """Return the map from the path's nodes to a fine grid, through a polynomial of low degree.

    The speed has a kink wherever another sector becomes the worst, and kinks excite.
    """
    coarse, fine = (
        np.polynomial.chebyshev.chebvander((2 * np.arange(count) + 1) / count - 1, 6)
        for count in (_PATH_POINTS, 1024)
    )
    return fine @ np.linalg.pinv(coarse)


@cache
def _bend_splines(count: int) -> CubicSpline:
    """Return one spline for each bend, equal to one there and to zero at the other knots."""
    return CubicSpline(np.linspace(0, 1, count + 2), np.eye(count + 2)[:, 1:-1])
