"""Hold times that give as many phases as there are pauses, modulo 2π (the paper's appendix B)."""

import math

import numba
import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.units import TWO_PI

_MAX_WINDINGS = 1e7  # sets of winding numbers that one search may go through


def least_total_hold(rates: Floats) -> float:
    """Return a lower bound, in ns, on the total hold time that reaches every set of phases.

    The phases that the holds reach must cover a volume of (2π)ⁿ. ``rates`` are in rad/ns.
    """
    volume = max(abs(np.linalg.det(rates)), 1e-40)
    return float(TWO_PI * (math.factorial(len(rates)) / volume) ** (1 / len(rates)))


def hold_times(rates: Floats, phases: Floats, longest: float, count: int = 12) -> Floats:
    """Return the shortest t ≥ 0 with rates · t = phases + 2π m, for whole winding numbers m.

    Args:
        rates: Shape (pauses, pauses), in rad/ns. Column A holds every phase's rate in pause A.
        phases: Shape (pauses,). What the pauses must add, in rad.
        longest: The most that the holds may add up to, in ns.
        count: How many solutions are wanted.

    Returns:
        Shape (solutions, pauses), in ns. Empty if there is none, or the matrix is singular.
    """
    found = np.empty((0, len(rates)))
    if np.linalg.cond(rates) > 1e12:
        return found
    reach = min(least_total_hold(rates), longest)
    inverse = np.linalg.inv(rates)
    while True:
        found = np.array(_solutions_within(rates, inverse, phases, reach)).reshape(-1, len(rates))
        if len(found) >= count or reach == longest:
            return found[np.argsort(found.sum(axis=1))][:count]
        reach = min(1.5 * reach, longest)


@numba.njit(cache=True)
def shortest_holds(rates: Floats, phases: Floats, least: float, longest: float) -> Floats:
    """Return the least total hold in ns for each row of ``phases``, or ``longest`` if it has none.

    The search begins with totals up to ``least``, and widens from there.
    """
    totals = np.full(len(phases), longest)
    inverse = np.linalg.inv(rates)
    for row in range(len(phases)):
        reach = least
        while totals[row] == longest and reach < 1.5 * longest:
            found = np.array(_solutions_within(rates, inverse, phases[row], min(reach, longest)))
            if len(found):
                totals[row] = found.reshape(-1, len(rates)).sum(axis=1).min()
            reach *= 1.5
    return totals


@numba.njit(cache=True)
def _solutions_within(
    rates: Floats, inverse: Floats, phases: Floats, longest: float
) -> list[float]:
    """Return all the solutions whose holds add up to at most ``longest``, in one flat list."""
    # The allowed times form a simplex, whose image under the matrix bounds the winding numbers.
    pauses = len(rates)
    found = [0.0][:0]
    low, high, holds = np.empty(pauses), np.empty(pauses), np.empty(pauses)
    for k in range(pauses):
        low[k] = np.ceil((min(rates[k].min(), 0.0) * longest - phases[k]) / TWO_PI)
        high[k] = np.floor((max(rates[k].max(), 0.0) * longest - phases[k]) / TWO_PI)
    if not 0 < np.prod(high - low + 1) < _MAX_WINDINGS:
        return found
    winding_numbers = low.copy()
    turn = TWO_PI * inverse[:, 0]
    winding_numbers[0] = 0
    while winding_numbers[-1] <= high[-1]:
        # The holds are linear in the first winding number, so each limit cuts its range directly.
        first, last = low[0], high[0]
        for pause in range(pauses + 1):
            if pause < pauses:
                holds[pause] = 0.0
                for k in range(pauses):
                    holds[pause] += inverse[pause, k] * (phases[k] + TWO_PI * winding_numbers[k])
                room, slope = holds[pause], turn[pause]
            else:
                room = longest - holds.sum()
                slope = -turn.sum()
            if slope > 0:
                first = max(first, np.ceil(-room / slope))
            elif slope < 0:
                last = min(last, np.floor(-room / slope))
            elif room < 0:
                last = -np.inf
        while first <= last:
            found.extend(np.maximum(holds + first * turn, 0.0))
            first += 1
        winding_numbers[1] += 1
        for k in range(1, pauses - 1):
            if winding_numbers[k] > high[k]:
                winding_numbers[k] = low[k]
                winding_numbers[k + 1] += 1
    return found
