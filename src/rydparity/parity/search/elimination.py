"""An order of the terms in which few variables are in use at a time."""

import heapq
import random
from collections.abc import Sequence
from dataclasses import dataclass

from rydparity.parity import gf2


@dataclass(frozen=True)
class TermOrder:
    """The terms in order, and the mean number of variables that are in use."""

    terms: list[int]
    mean_width: float


def order_terms(terms: Sequence[int], beam: int, most: int, rng: random.Random) -> TermOrder | None:
    """Eliminate the variables one by one, each with all the terms that still hold it.

    A variable is in use from its first term until it is eliminated. A beam search makes the sum of
    the squares of these widths small, since a band's atoms grow about so.

    Args:
        terms: Vectors over GF(2), which shared variables must connect.
        beam: The number of partial orders that are kept.
        most: The search returns None if it cannot do with this many variables in use.
        rng: Breaks the ties.
    """
    factors = [list(gf2.indices(term)) for term in terms]
    variables = sorted({variable for each in factors for variable in each})
    rng.shuffle(variables)
    number = {variable: k for k, variable in enumerate(variables)}
    neighbours = [0] * len(variables)
    for each in factors:
        together = gf2.mask(number[variable] for variable in each)
        for variable in each:
            neighbours[number[variable]] |= together
    # A state is its rank, its sum of squares, the variables eliminated and met, and its history.
    states: list[tuple[int, int, int, int, tuple]] = [(0, 0, 0, 0, ())]
    for step in range(len(variables)):
        options = {}
        for _, squares, gone, met, history in states:
            for k in gf2.indices(met & ~gone or (1 << len(variables)) - 1):
                if (more := gone | 1 << k) not in options:
                    now = met | neighbours[k]
                    if (width := now.bit_count() - step) <= most:
                        total = squares + width**2
                        options[more] = (
                            total + 4 * width**2,
                            total,
                            more,
                            now,
                            (history, k, width),
                        )
        if not options:
            return None
        states = heapq.nsmallest(beam, options.values(), key=lambda state: state[0])
    history, place, widths = states[0][-1], {}, list[int]()
    while history:
        history, k, width = history
        place[variables[k]] = -len(widths)
        widths.append(width)
    places = [sorted(place[variable] for variable in each) for each in factors]
    ordered = [term for _, term in sorted(zip(places, terms, strict=True))]
    return TermOrder(ordered, sum(widths) / len(widths))
