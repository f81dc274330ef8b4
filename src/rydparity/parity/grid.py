"""Layouts while they are being made: vectors over GF(2) on the sites of the lattice."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from rydparity.parity.layout import Site, cells_around, closed_sites

Grid = dict[Site, int]


def trimmed(grid: Grid, terms: Iterable[int]) -> Grid:
    """Without the ancillas that are in at most one plaquette, which then goes too."""
    grid, wanted = dict(grid), set(terms)
    holders = defaultdict(list)
    copies = Counter(grid.values())
    for cell in {cell for site in grid for cell in cells_around(site)}:
        members = closed_sites(grid, cell)
        for site in members:
            holders[site].append(members)
    queue = sorted(grid)
    while queue:
        site = queue.pop()
        if (
            site in grid
            and len(holders[site]) < 2
            and (grid[site] not in wanted or copies[grid[site]] > 1)
        ):
            copies[grid.pop(site)] -= 1
            for members in holders.pop(site):
                for other in set(members) - {site}:
                    holders[other].remove(members)
                    queue.append(other)
    return grid


def assembled(parts: Sequence[Grid], singles: Sequence[int]) -> Grid:
    """Independent grids on shelves, and lone atoms in the free sites nearest to the middle."""
    boxes = [np.ptp(list(part), axis=0) + 1 for part in parts]
    side = np.sqrt(sum(box.prod() for box in boxes) + len(singles))
    whole: Grid = {}
    top = left = height = 0
    for part, box in sorted(zip(parts, boxes, strict=True), key=lambda entry: -entry[1][0]):
        if left and left + box[1] > side:
            top, left, height = top + height, 0, 0
        row, column = (np.min(list(part), axis=0) - (top, left)).tolist()
        whole |= {(r - row, c - column): term for (r, c), term in part.items()}
        left = left + box[1]
        height = max(height, box[0])
    middle = np.mean(list(whole) or [(0, 0)], axis=0)
    reach = int(np.sqrt(len(whole) + len(singles))) + 2
    around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach + middle.astype(int)
    nearest = around[np.argsort(((around - middle) ** 2).sum(axis=1), kind="stable")].tolist()
    free = ((row, column) for row, column in nearest if (row, column) not in whole)
    whole |= dict(zip(free, singles, strict=False))
    row, column = np.min(list(whole), axis=0).tolist()
    return {(r - row, c - column): term for (r, c), term in whole.items()}
