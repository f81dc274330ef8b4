"""Hold times that give as many phases as there are pauses, modulo 2π (the paper's appendix B)."""

import math

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.common.units import TWO_PI

_MAX_WINDINGS = 1e7  # sets of winding numbers that one search may go through


def least_total_hold(rates: Floats) -> Floats:
    """Return a lower bound, in ns, on the total hold time that reaches every set of phases.

    The phases that the holds reach must cover a volume of (2π)ⁿ. ``rates`` are in rad/ns, and have
    the shape (..., pauses, pauses).
    """
    pauses = rates.shape[-1]
    volume = np.maximum(np.abs(np.linalg.det(rates)), 1e-40)
    return TWO_PI * (math.factorial(pauses) / volume) ** (1 / pauses)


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
    if np.linalg.cond(rates) > 1e12:
        return np.empty((0, len(rates)))
    (found,) = shortest_holds(rates, phases[None], float(least_total_hold(rates)), longest, count)
    return found[np.isfinite(found[:, 0])]


def shortest_holds(
    rates: Floats, phases: Floats, least: float, longest: float, count: int = 1
) -> Floats:
    """Do as ``hold_times`` for each row of ``phases``, with a matrix that is not singular.

    The search begins with totals up to ``least``, and widens from there. The result has the shape
    (rows, count, pauses), and is infinite where there is no solution.
    """
    found = np.full((len(phases), count, len(rates) + 1), np.inf)
    extremes = np.array([rates.min(axis=1, initial=0), rates.max(axis=1, initial=0)])
    inverse, phases = np.ascontiguousarray(np.linalg.inv(rates)), np.ascontiguousarray(phases)
    _find_solutions(extremes, inverse, phases, float(least), float(longest), found)
    return found[..., :-1]


@cached_loop(nogil=True)
def _find_solutions(
    extremes: Floats, inverse: Floats, phases: Floats, least: float, longest: float, found: Floats
) -> None:
    """Fill ``found`` with the shortest solutions for each row of phases, each with its total.

    ``extremes`` holds the lowest and the highest rate of each phase, or zero if that is further.
    """
    pauses, count = len(inverse), found.shape[1]
    low, high = np.empty(pauses), np.empty(pauses)
    winding_numbers, holds = np.empty(pauses), np.empty(pauses)
    for row in range(len(phases)):
        reach, searched = min(least, longest), -1.0
        while searched < longest and found[row, -1, pauses] > searched:
            # The allowed times form a simplex, whose image under the matrix bounds the windings.
            sets = 1.0
            for k in range(pauses):
                low[k] = np.ceil((extremes[0, k] * reach - phases[row, k]) / TWO_PI)
                high[k] = np.floor((extremes[1, k] * reach - phases[row, k]) / TWO_PI)
                winding_numbers[k] = low[k] if k else 0.0
                sets *= high[k] - low[k] + 1
            while 0 < sets < _MAX_WINDINGS and winding_numbers[-1] <= high[-1]:
                # The holds are linear in the first winding number, so each limit cuts its range.
                first, last, total, total_turn = low[0], high[0], 0.0, 0.0
                for pause in range(pauses + 1):
                    room, slope = reach - total, -total_turn
                    if pause < pauses:
                        room, slope = 0.0, TWO_PI * inverse[pause, 0]
                        for k in range(pauses):
                            phase = phases[row, k] + TWO_PI * winding_numbers[k]
                            room += inverse[pause, k] * phase
                        holds[pause], total, total_turn = room, total + room, total_turn + slope
                    if slope > 0:
                        first = max(first, np.ceil(-room / slope))
                    elif slope < 0:
                        last = min(last, np.floor(-room / slope))
                    elif room < 0:
                        last = -np.inf
                while first <= last:
                    length, place = total + first * total_turn, count
                    while place and searched < length < found[row, place - 1, pauses]:
                        place -= 1
                    for k in range(pauses + 1 if place < count else 0):
                        for later in range(count - 1, place, -1):
                            found[row, later, k] = found[row, later - 1, k]
                        found[row, place, k] = length
                        if k < pauses:
                            turn = TWO_PI * inverse[k, 0]
                            found[row, place, k] = max(holds[k] + first * turn, 0.0)
                    first += 1
                winding_numbers[1] += 1
                for k in range(1, pauses - 1):
                    if winding_numbers[k] > high[k]:
                        winding_numbers[k] = low[k]
                        winding_numbers[k + 1] += 1
            reach, searched = min(1.5 * reach, longest), reach


def call_each_loop() -> None:
    """Solve for two trivial pauses, so that Numba compiles the loop."""
    hold_times(np.eye(2), np.ones(2), 2.0)


LAST_LOOP = _find_solutions  # of those that ``call_each_loop`` compiles
