"""What crossed deflectors can light: a spot at every crossing of their columns and rows."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats, Ints

_SAME_LINE_DECIMALS = 3  # µm. Pulser rounds each coordinate to 1e-6.


class SpotGrid:
    """The columns and the rows on which a register's atoms stand.

    Attributes:
        lines: The distinct x and the distinct y of the atoms, in µm.
        line_of: For each atom, the index of its column and of its row, with shape (2, atoms).
    """

    def __init__(self, positions: Floats) -> None:
        self._tree = KDTree(positions)
        self.lines: list[Floats] = []
        indices = []
        for values in positions.T[:2]:
            ordered = np.sort(values)
            first = ordered[np.diff(ordered, prepend=-np.inf) > 10.0**-_SAME_LINE_DECIMALS]
            self.lines.append(first)
            indices.append(np.searchsorted(first, values, side="right") - 1)
        self.line_of: Ints = np.array(indices)

    def atoms_at(self, places: Floats) -> Ints:
        """Return the index of the atom at each place in µm. The last axis holds x, y and z."""
        return np.asarray(self._tree.query(places)[1])

    def unwanted(self, atoms: Sequence[int] | Ints) -> Ints:
        """Return the other atoms that get a spot when the columns and rows of these are lit."""
        chosen = list(atoms)
        lit = np.all([np.isin(own, own[chosen]) for own in self.line_of], axis=0)
        lit[chosen] = False
        return np.flatnonzero(lit)

    def share_out(self, groups: Ints, most_atoms: int | None) -> list[list[int]]:
        """Return few turns, each with the indices of some groups of atoms, that a grid can light.

        No turn has more than ``most_atoms`` or lights any other atom, except that a group which is
        no grid by itself, such as a pair across the diagonal of a full square, has its own turn.
        """
        if len(groups) == 1:
            return [[0]]
        size, waiting, turns = groups.shape[1], list(range(len(groups))), []
        room = max((most_atoms or groups.size) // size, 1)
        rows = [tuple(np.unique(self.line_of[1, atoms])) for atoms in groups]
        while waiting:
            bands: dict[tuple[int, ...], list[int]] = {}
            for group in waiting:
                bands.setdefault(rows[group], []).append(group)
            # Fill one band of rows first. Another can join if it has all of the same columns.
            first, *others = bands.values()
            turn = first[:1]
            for group in first[1:]:
                if len(turn) < room and not len(self.unwanted(groups[[*turn, group]].ravel())):
                    turn.append(group)
            for band in others:
                columns = self.line_of[0, groups[turn]]
                more = [g for g in band if np.isin(self.line_of[0, groups[g]], columns).all()]
                joined = turn + more
                if len(joined) <= room and not len(self.unwanted(groups[joined].ravel())):
                    turn = joined
            turns.append(turn)
            waiting = [group for group in waiting if group not in turn]
        return turns
