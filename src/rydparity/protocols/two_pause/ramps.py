"""Time-optimal adiabatic ramps (the paper's appendix C)."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import dual_annealing, minimize
from scipy.special import betainc

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.propagator import Drive, propagate
from rydparity.physics.spectrum import Branch

Point = tuple[float, float]
"""(Ω, Δ) in rad/µs."""

_PATH_POINTS = 24
_TIME_POINTS = 65
_MAX_EASE = 2.5
_SCAN = 1.05 ** np.arange(-3, 11)
_MARGIN = 0.85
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

    def offsets(self, s: Floats) -> Floats:
        """Return the path's offsets in Ω and Δ from the straight line, a row for each s."""
        if not self.bends:
            return np.zeros((len(s), 2))
        return _bend_splines(len(self.bends))(s) @ np.array(self.bends)


@dataclass(frozen=True)
class Ramp:
    """A path from ``start`` to ``end`` in the (Ω, Δ) plane, and the pace along it."""

    branch: Branch
    bounds: Bounds
    start: Point
    end: Point
    shape: RampShape = RampShape()

    @property
    def unit(self) -> float:
        """The natural time scale 1/V, in ns."""
        return 1 / (self.branch.interaction * NS)

    def path(self, s: Floats) -> Floats:
        """Return a row (Ω, Δ) in rad/µs for each value of the path's parameter s ∈ [0, 1]."""
        straight = np.outer(1 - s, self.start) + np.outer(s, self.end)
        return self.bounds.clip(straight + self.shape.offsets(s))

    def points(self) -> Floats:
        """Return rows (Ω, Δ) in rad/µs, at equal steps of time from the start to the end."""
        elapsed = betainc(*np.add(self.shape.ease, 1), np.linspace(0, 1, _TIME_POINTS))
        if self.shape.q == 0:
            return self.path(elapsed)
        nodes = self.path(np.linspace(0, 1, _PATH_POINTS + 1))
        _, gaps = self.branch.levels(*((nodes[1:] + nodes[:-1]) / 2).T)
        rabi_step, detuning_step = np.diff(nodes, axis=0).T
        # ‖dH‖ of n atoms: n/2 times the length of the step, plus the shift of the trace.
        norms = np.hypot(rabi_step, detuning_step) + np.abs(detuning_step)
        floor = 1e-3 * self.branch.interaction
        per_sector = self.branch.sizes / (gaps + floor) ** 2
        slowness = np.exp(
            self.shape.q * _smoothing_matrix() @ np.log((norms + floor) * per_sector.max(1))
        )
        arrival = np.append(0, np.cumsum(slowness)) / slowness.sum()
        return self.path(np.interp(elapsed, arrival, np.linspace(0, 1, len(arrival))))

    def infidelities(self, durations: Floats) -> Floats:
        """Return 1 − |⟨eigenstate|ψ(T)⟩|² in the worst sector, for each duration T in ns."""
        points = self.points()
        drive = Drive.through(points[:, 0], points[:, 1], step=1 / (len(points) - 1))
        start = np.tile(self.branch.eigenstates(*self.start), len(durations)).astype(complex)
        final = propagate(self.branch.system.scaled_copies(durations), drive, start, 1e-6)
        overlaps = final.reshape(len(durations), -1) * self.branch.eigenstates(*self.end)
        by_sector = np.add.reduceat(overlaps, self.branch.sector_starts, axis=1)
        return 1 - (np.abs(by_sector) ** 2).min(axis=1)

    def estimated_time(self) -> float:
        """Return ∫ |⟨m|dH|0⟩| / gap² along the path in ns, the adiabatic time up to a factor."""
        return float(self.branch.mixing_rates(*self.path(np.linspace(0, 1, 13)).T).sum() / NS)

    def adiabatic_time(self, infidelity: float, *, step: float = 0.01) -> float:
        """Return the time functional T_ε in ns, the longest duration whose infidelity exceeds ε.

        Durations are scanned upwards in relative steps of ``step``, until none has failed up to
        three times the last one that did. A ramp that never gets there takes infinite time.
        """
        durations = max(self.unit, self.estimated_time()) * np.array([1.0])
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


def optimize_ramp(
    ramp: Ramp,
    infidelity: float,
    *,
    points: int = 1,
    eased: bool = True,
    evaluations: int = 400,
    seed: int = 0,
) -> Ramp:
    """Shorten T_ε by dual annealing. The result is never slower than the first guess.

    Args:
        ramp: The ramp to improve. Its end points stay, and its shape is the first guess.
        infidelity: The infidelity ε that the ramp may have.
        points: M, the number of spline points between the ends.
        eased: False keeps to the paper's 2M + 1 parameters.
        evaluations: How often the time functional may be evaluated.
        seed: Seeds the annealing.
    """
    span = max(np.hypot(*np.subtract(ramp.end, ramp.start)), 1e-3 * ramp.bounds.rabi_max)
    reach = np.minimum(span / 2, (ramp.bounds.rabi_max, np.inf))

    def ramp_at(x: Floats) -> Ramp:
        bends = tuple((float(a), float(b)) for a, b in x[1 : 2 * points + 1].reshape(-1, 2) * reach)
        ease = (float(x[-2]), float(x[-1])) if eased else (0.0, 0.0)
        return replace(ramp, shape=RampShape(float(x[0]), bends, ease))

    shape = ramp.shape
    knots = np.linspace(0, 1, points + 2)[1:-1]
    guess = [shape.q, *(shape.offsets(knots) / reach).ravel()]
    limits = [(0.0, 1.5)] + [(-1.0, 1.0)] * 2 * points
    if eased:
        guess, limits = [*guess, *shape.ease], limits + [(0.0, _MAX_EASE)] * 2
    first = np.clip(guess, *np.transpose(limits))
    best = min(ramp_at(first).adiabatic_time(infidelity, step=0.04), SLOWEST_RAMP * ramp.unit)

    def time(x: Floats) -> float:
        # T_ε jumps when a lobe of the infidelity crosses ε. Charging for the excess instead keeps
        # the search continuous, and the margin keeps the winner's lobes below ε itself.
        nonlocal best
        durations = best * _SCAN
        errors = np.maximum(ramp_at(x).infidelities(durations), 1e-12) / (_MARGIN * infidelity)
        envelope = np.log(np.maximum.accumulate(errors[::-1])[::-1])
        tried = np.linspace(durations[0], durations[_SCAN < 1.25][-1], 200)
        found = np.min(tried * np.exp(np.maximum(np.interp(tried, durations, envelope), 0) / 2))
        best = min(best, found)
        return float(np.log(found))

    def descend(x: Floats) -> Floats:
        steps = np.where(x < np.mean(limits, axis=1), 0.25, -0.25)
        simplex = x + np.vstack([0 * x, np.diag(steps)])
        options = {"maxfev": evaluations // 3, "initial_simplex": simplex}
        return minimize(time, x, method="Nelder-Mead", bounds=limits, options=options).x

    annealed = dual_annealing(
        time, limits, x0=descend(first), maxfun=evaluations // 3, no_local_search=True, rng=seed
    )
    found = ramp_at(descend(annealed.x))
    return min(found, ramp, key=lambda candidate: candidate.adiabatic_time(infidelity))
