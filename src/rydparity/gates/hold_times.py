"""Hold times that give two phases, modulo 2π (the paper's appendix B)."""

import numba
import numpy as np

from rydparity.arrays import Floats
from rydparity.units import TWO_PI


def hold_times(rates: Floats, phases: Floats, longest: float) -> Floats:
    """Every t ≥ 0 with  rates · t = phases + 2π m  for whole winding numbers m, shortest first.

    Args:
        rates: Shape (2, 2), in rad/ns. Column A holds the rates of both phases in pause A.
        phases: Shape (2,). What the pauses must add, in rad.
        longest: The most that t_A + t_B may be, in ns.

    Returns:
        Shape (solutions, 2), in ns. Empty if there is none, or the matrix is singular.
    """
    found = _solutions(np.ascontiguousarray(rates), phases[0], phases[1], float(longest))
    return found[np.argsort(found.sum(axis=1))]


@numba.njit(cache=True)
def shortest_holds(rates: Floats, phases: Floats, longest: float) -> Floats:
    """The least t_A + t_B for each row of ``phases``, or ``longest`` where there is none."""
    totals = np.full(len(phases), longest)
    for row in range(len(phases)):
        for share in (1 / 16, 1 / 4, 1.0):
            found = _solutions(rates, phases[row, 0], phases[row, 1], longest * share)
            if len(found):
                totals[row] = found.sum(axis=1).min()
                break
    return totals


@numba.njit(cache=True)
def _solutions(rates: Floats, first: float, second: float, longest: float) -> Floats:
    # The allowed times form a triangle, whose image under the matrix bounds the winding numbers.
    (a, b), (c, d) = rates
    determinant = a * d - b * c
    found = []
    if abs(determinant) > 1e-12 * np.abs(rates).max() ** 2:
        for m in _winding_numbers(a * longest, b * longest, first):
            for n in _winding_numbers(c * longest, d * longest, second):
                x, y = first + TWO_PI * m, second + TWO_PI * n
                hold_a, hold_b = (d * x - b * y) / determinant, (a * y - c * x) / determinant
                if hold_a >= 0 and hold_b >= 0 and hold_a + hold_b <= longest:
                    found.append((hold_a, hold_b))
    times = np.empty((len(found), 2))
    for row, pair in enumerate(found):
        times[row] = pair
    return times


@numba.njit(cache=True)
def _winding_numbers(corner: float, other: float, phase: float) -> range:
    low, high = min(0.0, corner, other) - phase, max(0.0, corner, other) - phase
    return range(int(np.ceil(low / TWO_PI)), int(np.floor(high / TWO_PI)) + 1)
