"""The search for the best ramp between two waypoints.

The shape and the duration T descend together, by sequential quadratic programming. The infidelity
of each sector at T, and at some longer durations, is a constraint.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.protocols.two_pause.leakage import leaked_populations
from rydparity.protocols.two_pause.ramps import Ramp, RampShape

RampCost = Callable[[Floats, Floats], Floats]
"""Gives the logarithm of a cost for each of some ``Ramp.curves``, and its duration in ns."""

_MAX_Q = 1.5
_MAX_EASE = 2.5
_CONSTRAINED_DURATIONS = 8
_LOBES = 12.0  # Those span T to T + this / min(V, Ω_max), which holds a few lobes of the error.
_MARGIN = 0.75  # The share of ε that they may have, so that those between them stay below ε.
_RETRIES = 2
_DIFFERENCE_STEP = 1e-4
_STRETCH = 2.0  # SLSQP's first steps are as long as the gradient. This shortens them fourfold.


class ShapeFamily:
    """The shapes of a ramp with M ``points``, as vectors: q, the bends and, if ``eased``, the ease.

    Attributes:
        ramp: The ramp whose end points all of them share.
        limits: The least and the most of each component.
        first_guess: The vector that is closest to the ramp's own shape.
    """

    def __init__(self, ramp: Ramp, points: int, eased: bool = True) -> None:
        self.ramp, self._reach, self._points, self._eased = ramp, _reach(ramp), points, eased
        bends = ramp.shape.offsets(np.linspace(0, 1, points + 2)[1:-1]) / self._reach
        guess = [ramp.shape.q, *bends.ravel(), *ramp.shape.ease * eased]
        self.limits = [(0.0, _MAX_Q)] + [(-1.0, 1.0)] * 2 * points + [(0.0, _MAX_EASE)] * 2 * eased
        self.first_guess: Floats = np.clip(guess, *np.transpose(self.limits))

    def shape_at(self, x: Floats) -> RampShape:
        """Return the shape that a vector stands for."""
        bends = (x[1 : 2 * self._points + 1].reshape(-1, 2) * self._reach).tolist()
        ease = (float(x[-2]), float(x[-1])) if self._eased else (0.0, 0.0)
        return RampShape(float(x[0]), tuple(map(tuple, bends)), ease)

    def ramp_at(self, x: Floats) -> Ramp:
        """Return the ramp with that shape."""
        return replace(self.ramp, shape=self.shape_at(x))


def starting_shape(ramp: Ramp, number: int, seed: int) -> RampShape:
    """Return the shape from which the descent with this number begins.

    The first three bend ever more towards a high Ω, where the gaps are wide, and most so on a
    ramp from or to Ω = 0. The rest are random.
    """
    outer = min(ramp.start[0], ramp.end[0]) == 0
    bend = np.array([0.3 * number if outer else 0.25 * number - 0.2, 0.0])
    if number > 2:
        bend = np.random.default_rng([seed, number]).uniform((-0.1, -0.4), (0.7, 0.4))
    rabi, detuning = (bend * _reach(ramp)).tolist()
    return RampShape(1.0, ((rabi, detuning),), (1.0, 1.0))


def improve_ramp(
    ramp: Ramp,
    infidelity: float,
    *,
    points: int,
    iterations: int,
    cost: RampCost,
    expected: float | None = None,
) -> tuple[Ramp, float]:
    """Descend from a ramp's shape to the nearest minimum of the cost.

    Args:
        ramp: The ramp to improve. Its end points stay, and its shape is the first guess.
        infidelity: The infidelity ε that the ramp may have.
        points: M, the number of spline points between the ends.
        iterations: The most steps of the descent.
        cost: What is minimised.
        expected: The duration in ns at which the descent begins. By default it is the first
            guess's T_ε, from where it may stop at a later lobe of the infidelity than need be.

    Returns:
        The ramp, and a duration in ns at and beyond which its infidelity is at most ε. That is
        infinite if the first guess never becomes adiabatic.
    """
    family = ShapeFamily(ramp, points)  # A point of the descent is log T, and then a shape.

    def evaluate(rows: Floats) -> Floats:
        shapes = [family.shape_at(x[1:]) for x in rows]
        curves, durations = ramp.curves(shapes), np.exp(rows[:, 0])
        leaks = leaked_populations(ramp.branch, curves, np.outer(durations, scan))
        excess = np.sqrt(leaks.reshape(len(rows), -1) / (_MARGIN * infidelity))
        return np.column_stack([cost(curves, durations), 1 - excess])

    x, box = np.append(0.0, family.first_guess), np.array([(-2.5, 0.7), *family.limits])
    first = family.ramp_at(x[1:])
    duration = first.adiabatic_time(infidelity, step=0.08, least=expected or 0.0)
    if math.isinf(duration):
        return first, duration
    # Descents that begin with far too short a duration do not converge.
    x[0] = math.log(max(expected or duration, duration / 3))
    box[0] += x[0]
    lobes = _LOBES / (min(ramp.branch.interaction, ramp.bounds.rabi_max) * NS * math.exp(x[0]))
    scan = np.geomspace(1, np.clip(1 + lobes, 1.4, 2.5), _CONSTRAINED_DURATIONS)
    found = []
    for _ in range(1 + _RETRIES):
        x = _minimize_under_constraints(evaluate, x, box, iterations)
        better, aim = family.ramp_at(x[1:]), math.exp(x[0])
        needed = better.adiabatic_time(infidelity, least=aim)
        found.append((better, needed))
        if not 1.02 * aim < needed < math.inf:
            break
        # A lobe of the infidelity rises above ε where no duration was constrained.
        between = np.geomspace(1, needed / aim, 48)
        scan = np.append(scan, between[better.infidelities(aim * between).argmax()])
        iterations = 1 + iterations // 2

    def final_cost(candidate: tuple[Ramp, float]) -> float:
        shaped, time = candidate
        return cost(shaped.points()[None], np.array([time]))[0] if time < math.inf else time

    return min(found, key=final_cost)


def _reach(ramp: Ramp) -> Floats:
    """Return how far a bend may lie from the straight line in Ω and in Δ, in rad/µs."""
    span = max(math.dist(ramp.start, ramp.end), 1e-3 * ramp.bounds.rabi_max)
    return np.minimum(span / 2, (ramp.bounds.rabi_max, np.inf))


def _minimize_under_constraints(
    evaluate: Callable[[Floats], Floats], guess: Floats, box: Floats, iterations: int
) -> Floats:
    """Return the best point that SLSQP visits, counting a broken constraint against it.

    ``evaluate`` gives a row for each point: the cost, and then constraints that must be positive.
    """
    visited = []

    @lru_cache(maxsize=1)
    def values(*stretched: float) -> Floats:
        x = np.array(stretched) / _STRETCH
        row = evaluate(x[None])[0]
        visited.append((row[0] + math.log1p(max(-row[1:].min(), 0.0)), x))
        return row

    @lru_cache(maxsize=1)
    def slopes(*stretched: float) -> Floats:
        offsets = _DIFFERENCE_STEP * np.eye(len(guess) + 1, len(guess), -1)
        rows = evaluate(np.array(stretched) / _STRETCH + offsets)
        return np.ascontiguousarray((rows[1:] - rows[0]).T / (_DIFFERENCE_STEP * _STRETCH))

    def stop_when_stuck(_: Floats) -> None:
        if len(visited) > 3 * iterations:  # The line search keeps failing at a kink.
            raise StopIteration

    with suppress(StopIteration):  # Only SciPy's later releases catch it themselves.
        minimize(
            lambda x: values(*x)[0],
            _STRETCH * guess,
            jac=lambda x: slopes(*x)[0],
            method="SLSQP",
            bounds=_STRETCH * box,
            constraints={
                "type": "ineq",
                "fun": lambda x: values(*x)[1:],
                "jac": lambda x: slopes(*x)[1:],
            },
            options={"maxiter": iterations, "ftol": 5e-4},
            callback=stop_when_stuck,
        )
    return min(visited, key=lambda visit: visit[0])[1]
