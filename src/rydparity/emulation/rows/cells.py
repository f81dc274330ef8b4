"""A register read as rows of atoms, and the 2 × 2 cells that hold a layer's diagonal gates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats, Ints
from rydparity.simulators.rows.row_lattice import RowLattice

Parity = frozenset[int]
"""An atom's bit within a layer, as the atoms whose bits at the layer's start add up to it."""

_NO_ATOMS = (-1, -1, -1, -1)
_SAME_LINE = 0.02  # µm. Atoms this close across a line are in the same row or column.


@dataclass(frozen=True, eq=False)
class Placement:
    """Where some diagonal gates of equal size go in a layer's tables.

    Attributes:
        cells: The cell that holds each gate.
        entries: Shape (gates, 16). The gate's entry for each state of its cell.
    """

    cells: Ints
    entries: Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """A lattice whose steps are any diagonal gates on cells.

    Step t of a link turns the upper row's bit in column t − 1 into the lower row's in column t.
    Its four matrices are therefore a table over the cell between those columns.

    Attributes:
        lattice: The rows and the links.
        corners: For each step, the atom on each bit of its table from the lowest, or −1 for none.
    """

    lattice: RowLattice
    corners: Sequence[tuple[int, int, int, int]]

    @classmethod
    def from_sites(cls, row_of: Ints, column_of: Ints) -> "Cells":
        """Return the cells of atoms that each have their own row and column, counted from 0."""
        rows: list[dict[int, int]] = [{} for _ in range(row_of.max() + 1)]
        for atom in np.argsort(column_of).tolist():
            rows[row_of[atom]][column_of[atom]] = atom
        down, up, links, corners = [0] * len(row_of), [0] * len(row_of), [], []
        for upper, lower in pairwise(rows):
            columns = sorted({*upper, *lower})
            columns += [-1] * (len(columns) == 1)  # A cell needs two columns.
            for place, column in enumerate(columns):
                if column in upper:
                    down[upper[column]] = 2 << place
                if column in lower:
                    up[lower[column]] = 1 << place
            links.append(len(columns) + 1)
            inner = [
                (
                    upper.get(left, -1),
                    lower.get(right, -1),
                    lower.get(left, -1),
                    upper.get(right, -1),
                )
                for left, right in pairwise(columns)
            ]
            corners += [_NO_ATOMS, *inner, _NO_ATOMS]
        return cls(RowLattice([list(row.values()) for row in rows], links, down, up), corners)

    @cached_property
    def sites(self) -> dict[int, tuple[int, int]]:
        """Each atom's row, and its place in that row."""
        rows = self.lattice.rows
        return {atom: (r, k) for r, row in enumerate(rows) for k, atom in enumerate(row)}

    def place(self, gates: Sequence[Sequence[Parity]]) -> Placement | None:
        """Return where gates on these parities go, or None if one of them fits in no cell."""
        cells, entries = [], []
        for parities in gates:
            found = set.intersection(*(self._cells_of[a] for a in frozenset().union(*parities)))
            if not found:
                return None
            cells.append(min(found))
            entry = np.zeros(16, np.int64)
            for parity in parities:
                mask = sum(1 << self.corners[cells[-1]].index(atom) for atom in parity)
                entry = 2 * entry + np.bitwise_count(np.arange(16) & mask) % 2
            entries.append(entry)
        return Placement(np.array(cells), np.array(entries))

    @cached_property
    def _cells_of(self) -> dict[int, set[int]]:
        found: dict[int, set[int]] = {atom: set() for atom in (-1, *self.sites)}
        for cell, atoms in enumerate(self.corners):
            for atom in atoms:
                found[atom].add(cell)
        return found


def find_cells(positions: Floats) -> list[Cells]:
    """Return the ways to read atoms at these positions in µm as rows, as seen along z.

    The rows run along x or y, or along or across the line between the closest two atoms.
    """
    flat = positions[:, 0] + 1j * positions[:, 1]
    distances, nearest = KDTree(positions[:, :2]).query(positions[:, :2], k=[2])
    first = int(distances.argmin())
    bond = flat[nearest[first, 0] % len(flat)] - flat[first]
    found = []
    for angle in dict.fromkeys([0.0, round(float(np.angle(bond)) % (np.pi / 2), 6)]):
        turned = flat * np.exp(-1j * angle)
        rows, columns = _number_lines(-turned.imag), _number_lines(turned.real)
        if len(set(zip(rows, columns, strict=True))) == len(flat):
            ways = [(rows, columns), (columns, rows)]
            found += [Cells.from_sites(*way) for way in ways if way[0].any()]
    return found


def _number_lines(coordinates: Floats) -> Ints:
    """Return the number of the line that each coordinate lies on, in rising order."""
    order = np.argsort(coordinates)
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = np.cumsum(np.diff(coordinates[order]) > _SAME_LINE)
    return numbers
