"""One step of the least-squares search: the lowest point of a quadratic between bounds."""

import math

import numpy as np

from rydparity.common.arrays import Floats, Ints
from rydparity.common.compute.compiled_loops import outer_loop


def bounded_step(curvature: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """Return the step between the bounds that lowers a quadratic most, by a few active sets.

    If the curvature is not positive, the step is empty.
    """
    count = len(gradient)
    held = (low >= 0) & (gradient > 0) | (high <= 0) & (gradient < 0)
    step = np.zeros(count)
    work = np.zeros(count), np.empty((count, count)), np.empty(count, np.int64)
    return step if _solve_in_bounds(curvature, gradient, low, high, held, step, *work) else step[:0]


@outer_loop
def _solve_in_bounds(
    curvature: Floats,
    gradient: Floats,
    low: Floats,
    high: Floats,
    held: np.ndarray,
    step: Floats,
    solved: Floats,
    factor: Floats,
    free: Ints,
) -> bool:
    """Write the step, and return whether the curvature is positive."""
    count = len(gradient)
    for attempt in range(8):
        size = 0
        for i in range(count):
            if not held[i]:
                free[size], step[i] = i, 0.0
                size += 1
        for i in range(size):  # Cholesky's factor, with the forward substitution
            for j in range(i + 1):
                total = curvature[free[i], free[j]]
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = total * factor[j, j]
                elif total > 0:
                    factor[i, i] = 1 / math.sqrt(total)
                else:
                    return False
            total = -gradient[free[i]]
            for k in range(count):
                total -= curvature[free[i], k] * step[k]
            for k in range(i):
                total -= factor[i, k] * solved[k]
            solved[i] = total * factor[i, i]
        for i in range(size - 1, -1, -1):
            value = step[free[i]] = solved[i] * factor[i, i]
            for k in range(i):
                solved[k] -= factor[i, k] * value
        changed = False
        for i in range(count):
            if not held[i] and not low[i] <= step[i] <= high[i]:
                step[i], held[i], changed = min(max(step[i], low[i]), high[i]), True, True
        if not changed and attempt < 4:
            for i in range(count):
                pull = gradient[i]
                for k in range(count):
                    pull += curvature[i, k] * step[k]
                room = step[i] - low[i] if pull > 0 else high[i] - step[i]
                if held[i] and room > 0:
                    held[i], changed = False, True
        if not changed:
            break
    return True


def call_each_loop() -> None:
    """Take a step in one variable, so that Numba compiles the loop."""
    ones = np.ones(1)
    bounded_step(np.ones((1, 1)), ones, -ones, ones)


LAST_LOOP = _solve_in_bounds  # of those that ``call_each_loop`` compiles
