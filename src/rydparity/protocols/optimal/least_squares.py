"""Levenberg–Marquardt within bounds, for a sum of squares plus a smooth rest.

The squares are stiff, and Gauss–Newton gives their curvature. What that leaves out is learnt by
BFGS. SciPy's ``least_squares`` takes no rest, and its quasi-Newton methods need several times as
many steps here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

from rydparity.common.arrays import Floats

_Details = TypeVar("_Details")
_FIRST_CURVATURE, _FIRST_DAMPING = 1e-4, 2e-3
_STEPS_COMPARED = 6
_ACTIVE_SETS = 8  # In the later half, variables are only added to the set, so that it cannot cycle.


@dataclass(frozen=True, eq=False)
class Point(Generic[_Details]):
    """The function at one point. ``slopes`` computes those of ``residuals`` and of ``rest``."""

    residuals: Floats
    rest: float
    slopes: Callable[[], tuple[Floats, Floats]]
    details: _Details


def minimise(
    function: Callable[[Floats], Point[_Details]],
    start: Floats,
    bounds: tuple[Floats, Floats],
    quadratic: Floats,
    iterations: int,
    tolerance: float,
) -> tuple[Floats, float, _Details]:
    """Lower |residuals|² + rest + ½ xᵀ·quadratic·x, and return x, that value and its details.

    It ends early when six steps together gain less than ``tolerance`` times the value.
    """

    def value_at(x: Floats) -> tuple[float, Point[_Details]]:
        point = function(x)
        return float(point.residuals @ point.residuals + point.rest + x @ quadratic @ x / 2), point

    x = np.clip(start, *bounds)
    value, point = value_at(x)
    if not iterations:
        return x, value, point.details
    jacobian, slope = point.slopes()
    identity = np.eye(len(x))
    learnt, damping = _FIRST_CURVATURE * identity, max(_FIRST_DAMPING, value / 10)
    values = [value]
    for left in reversed(range(iterations)):
        gradient = 2 * point.residuals @ jacobian + slope + quadratic @ x
        curvature = 2 * (jacobian.T @ jacobian) + quadratic + learnt + damping * identity
        room = bounds[0] - x, bounds[1] - x
        step = bounded_step(curvature, gradient, *room)
        promised = -gradient @ step - step @ curvature @ step / 2 if len(step) else 0.0
        gained = 0.0
        if promised > 0:
            promised += damping * (step @ step) / 2
            new_value, new = value_at(x + step)
            if value - new_value < 0.5 * promised:
                # A second-order correction: allow for what the linear residuals have missed.
                bend = new.residuals - point.residuals - jacobian @ step
                bent = bounded_step(curvature, gradient + 2 * bend @ jacobian, *room)
                if len(bent) and (second := value_at(x + bent))[0] < new_value:
                    step, (new_value, new) = bent, second
            gained = value - new_value
        if gained > 0:
            x, value, point = x + step, new_value, new
            kept_promise = min(float(gained / promised), 1.0)
            damping = max(damping * max(1 / 3, 1 - (2 * kept_promise - 1) ** 3), 1e-8)
        else:
            damping *= 4
        values.append(value)
        stalled = len(values) > _STEPS_COMPARED and (
            values[-1 - _STEPS_COMPARED] - value < tolerance * value
        )
        if stalled or not left:
            break
        if gained > 0:
            before = jacobian, slope
            jacobian, slope = point.slopes()
            change = 2 * point.residuals @ (jacobian - before[0]) + slope - before[1]
            learnt = _learn_curvature(learnt, step, change)
    return np.clip(x, *bounds), value, point.details


def bounded_step(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Return the step between the bounds that lowers a quadratic most, by a few active sets.

    If the curvature is not positive, the step is empty.
    """
    held = (low >= 0) & (gradient > 0) | (high <= 0) & (gradient < 0)
    step = np.zeros(len(gradient))
    for attempt in range(_ACTIVE_SETS):
        if len(free := np.flatnonzero(~held)):
            rows, step[free] = curvature[free], 0.0
            _, step[free], failed = dposv(rows[:, free], -gradient[free] - rows @ step)
            if failed:
                return step[:0]
        changed, step = (step < low) | (step > high), step.clip(low, high)
        if not changed.any() and attempt < _ACTIVE_SETS // 2:
            downhill = np.where(gradient + curvature @ step > 0, step - low, high - step)
            changed = held & (downhill > 0)
        if not changed.any():
            break
        held ^= changed
    return step


def _learn_curvature(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Return the BFGS update for this change of the gradient, with Powell's damping."""
    expected = curvature @ step
    bend, found = step @ expected, step @ change
    if bend <= 0:
        return curvature
    if found < 0.2 * bend:
        share = 0.8 * bend / (bend - found)
        change, found = share * change + (1 - share) * expected, 0.2 * bend
    pair = np.array([change, expected])
    return curvature + (pair.T / (found, -bend)) @ pair
