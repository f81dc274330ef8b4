"""Ways to share plaquettes out among illumination rounds.

A periodic schedule lights one coset of a sublattice of cells at a time, so its number of rounds
does not depend on the size of the register. Skewed sublattices give the counts between the
squares. On small registers a graph colouring can do with fewer.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from rydparity.circuits.lattice import Site
from rydparity.common.arrays import Ints

Rounds = tuple[tuple[int, ...], ...]
"""For each round, the indices of the plaquettes that it lights."""

_LARGEST_PERIOD = 100
_SUBLATTICES_PER_PERIOD = 3
_MAX_COLOURED_CELLS = 120
_SQUARED_GAPS = (1, 2, 4, 5, 8, 9, 10, 13, 16, 18, 25, 36, 49, 64)


def paper_rounds(cells: Sequence[Site]) -> Rounds:
    """Return the paper's nine rounds, or fewer on a small register.

    Each lights every third cell in both directions, with one dark line of atoms between.
    """
    return _group_by_label(_cosets(np.array(cells), 3, 0, 3))


def spaced_rounds(cells: Sequence[Site], squared_gap: int) -> Rounds:
    """Find few rounds, by greedy colouring, in which no two plaquettes are closer than the gap.

    The gap lies between the nearest atoms, in units of the lattice's pitch in the plane.
    """
    places = np.array(cells)
    close = _squared_gaps(places[:, None] - places) < squared_gap
    np.fill_diagonal(close, False)
    # DSatur: colour next the cell that sees the most colours, and of those the most crowded.
    colours, crowding = np.full(len(cells), -1), close.sum(axis=1)
    seen = np.zeros((len(cells), len(cells) + 1), bool)
    for _ in cells:
        cell = np.where(colours < 0, seen.sum(axis=1) * len(cells) + crowding, -1).argmax()
        colours[cell] = seen[cell].argmin()
        seen[close[cell], colours[cell]] = True
    return _group_by_label(colours)


def candidate_rounds(cells: Sequence[Site]) -> tuple[Rounds, ...]:
    """Return schedules that light no atom twice at once, from the fewest rounds to one a cell."""
    return _find_candidates(tuple(cells))


@lru_cache(maxsize=16)  # Every protocol and every new angle asks again for the same cells.
def _find_candidates(cells: tuple[Site, ...]) -> tuple[Rounds, ...]:
    places = np.array(cells)
    found = [_group_by_label(_cosets(places, *lattice)) for lattice in _roomy_sublattices()]
    found.append(paper_rounds(cells))
    if len(cells) <= _MAX_COLOURED_CELLS:
        found += [spaced_rounds(cells, gap) for gap in _SQUARED_GAPS]
    found.append(_group_by_label(np.arange(len(cells))))
    return tuple(sorted(dict.fromkeys(found), key=len))


def _squared_gaps(offsets: Ints) -> Ints:
    """Return the squared distance, in pitches, between the nearest atoms of cells so far apart."""
    return (np.maximum(np.abs(offsets) - 1, 0) ** 2).sum(axis=-1)


def _cosets(places: Ints, height: int, skew: int, width: int) -> Ints:
    """Label the cells modulo the sublattice spanned by (height, skew) and (0, width)."""
    steps, row = np.divmod(places[:, 0], height)
    return row * width + (places[:, 1] - steps * skew) % width


def _group_by_label(labels: Ints) -> Rounds:
    groups: dict[int, list[int]] = {}
    for cell, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(cell)
    return tuple(tuple(group) for group in groups.values())


@cache
def _roomy_sublattices() -> list[tuple[int, int, int]]:
    """Return, for each period, the sublattices whose plaquettes have the least Σ 1/gap⁶."""
    offsets = np.indices((15, 29)).reshape(2, -1).T - (0, 14)
    offsets = offsets[(offsets[:, 0] > 0) | (offsets[:, 1] > 0)]
    closeness = 1 / np.maximum(_squared_gaps(offsets), 1e-3) ** 3
    chosen = []
    for period in range(4, _LARGEST_PERIOD + 1):
        crowding: dict[tuple[int, int, int], float] = {}
        for height in (height for height in range(1, period + 1) if period % height == 0):
            width, own = period // height, offsets[:, 0] % height == 0
            steps, columns = offsets[own, 0] // height, offsets[own, 1]
            members = (columns - np.outer(np.arange(width), steps)) % width == 0
            near = closeness[own]
            crowding |= {(height, skew, width): near[row].sum() for skew, row in enumerate(members)}
        best = sorted(crowding, key=crowding.__getitem__)[:_SUBLATTICES_PER_PERIOD]
        chosen += [lattice for lattice in best if crowding[lattice] < closeness.max()]
    return chosen
