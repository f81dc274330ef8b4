"""Layouts while they are being made, as vectors over GF(2) on the sites of the lattice."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from rydparity.circuits.lattice import Site
from rydparity.parity.layout import cells_around, closed_sites

Grid = dict[Site, int]
"""The term on each occupied site, with one bit for each variable."""


def grid_size(grid: Grid) -> tuple[int, int, int]:
    """Return what makes one grid better than another: its atoms, its plaquettes and its width.

    The width is the most atoms in a row, or in a column if that is less.
    """
    cells = {cell for site in grid for cell in cells_around(site)}
    width = min(max(Counter(line).values()) for line in zip(*grid, strict=True))
    return len(grid), sum(bool(closed_sites(grid, cell)) for cell in cells), width


def trim_ancillas(grid: Grid, terms: Iterable[int]) -> Grid:
    """Return the grid without the ancillas that are in at most one plaquette, which goes too."""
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
        spare = site in grid and (grid[site] not in wanted or copies[grid[site]] > 1)
        if spare and len(holders[site]) < 2:
            copies[grid.pop(site)] -= 1
            for members in holders.pop(site):
                for other in set(members) - {site}:
                    holders[other].remove(members)
                    queue.append(other)
    return grid


def pack_grids(parts: Sequence[Grid], singles: Sequence[int]) -> Grid:
    """Pack independent grids side by side in rows, and lone atoms in free central sites."""
    boxes = [np.ptp(list(part), axis=0) + 1 for part in parts]
    side = np.sqrt(sum(box.prod() for box in boxes) + len(singles))
    whole: Grid = {}
    top = left = height = 0
    for part, box in sorted(zip(parts, boxes, strict=True), key=lambda entry: -entry[1][0]):
        if left and left + box[1] > side:
            top, left, height = top + height, 0, 0
        row, column = (np.min(list(part), axis=0) - (top, left)).tolist()
        whole |= {(r - row, c - column): term for (r, c), term in part.items()}
        left += box[1]
        height = max(height, box[0])
    middle = np.mean(list(whole) or [(0, 0)], axis=0)
    reach = int(np.sqrt(len(whole) + len(singles))) + 2
    around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach + middle.astype(int)
    nearest = around[np.argsort(((around - middle) ** 2).sum(axis=1), kind="stable")].tolist()
    free = ((row, column) for row, column in nearest if (row, column) not in whole)
    whole |= dict(zip(free, singles, strict=False))
    row, column = np.min(list(whole), axis=0).tolist()
    return {(r - row, c - column): term for (r, c), term in whole.items()}
