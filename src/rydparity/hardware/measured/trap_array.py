"""A lab's fixed array of traps: its dead sites, and how the others differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from rydparity.common.arrays import Floats, Ints
from rydparity.common.errors import InputError
from rydparity.common.reading import Count, Number, Schema
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.tables import Column, Columns, Rows

_MAX_SIDE = 200
_TOLERANCE = 1e-3  # µm, between an atom and its site
_AS_THE_LAB = -1.0  # A site with no readout error of its own has that of [noise].

SITE_COLUMNS = Columns(
    Column("row", 0, _MAX_SIDE - 1, whole=True, distinct=True),
    Column("column", 0, _MAX_SIDE - 1, whole=True, distinct=True, also={"col": 1}),
    Column("rabi_scale", 0.5, 1.5, default=1.0),
    Column("detuning_khz", -1e4, 1e4, default=0.0, also={"detuning_mhz": 1e3}),
    Column("read_0_as_1", 0, 0.5, default=_AS_THE_LAB),
    Column("read_1_as_0", 0, 0.5, default=_AS_THE_LAB),
    fewest_rows=1,
)


@dataclass(frozen=True, eq=False)
class AtomValues:
    """What differs from atom to atom, with an entry for each.

    Attributes:
        rabi_scale: The Rydberg laser's Ω on the atom, as a multiple of the lab's.
        detuning: What the atom's site adds to that laser's Δ, in rad/µs.
        false_one: The probability that its 0 is read as 1.
        false_zero: The probability that its 1 is read as 0.
    """

    rabi_scale: Floats
    detuning: Floats
    false_one: Floats
    false_zero: Floats


class TrapArray(NamedTuple):
    """A square lattice of traps, centred on the origin. Row 0 is at the top and column 0 left.

    Attributes:
        rows: The number of rows.
        columns: The number of columns.
        spacing: The distance between neighbours, in µm.
        dead: The row and the column of each site that cannot be used.
        table: The measured sites, with the columns of ``SITE_COLUMNS``.
    """

    rows: int
    columns: int
    spacing: float
    dead: tuple[tuple[int, int], ...] = ()
    table: Rows = ()


def live_mask(array: TrapArray) -> np.ndarray:
    """Return whether each site can be used, with shape (rows, columns)."""
    alive = np.ones((array.rows, array.columns), bool)
    alive[tuple(np.reshape(array.dead, (-1, 2)).astype(int).T)] = False
    return alive


def light_differs(array: TrapArray) -> bool:
    """Tell whether any site has an Ω or a Δ of its own."""
    return any(row[2:4] != (1, 0) for row in array.table)


def site_positions(array: TrapArray, sites: Ints) -> Floats:
    """Return the x and y in µm of sites, which are rows (row, column)."""
    row, column = (sites - (np.array([array.rows, array.columns]) - 1) / 2).T
    return (np.column_stack([column, -row]) * array.spacing).round(6) + 0.0


def locate_sites(array: TrapArray, positions: Floats) -> tuple[Ints, np.ndarray]:
    """Return the site that is nearest to each position in µm, and whether it is right there."""
    shape = np.array([array.rows, array.columns])
    nearest = np.rint(positions[:, 1::-1] * [-1, 1] / array.spacing + (shape - 1) / 2)
    sites = np.clip(nearest, 0, shape - 1).astype(np.int64)
    misses = np.hstack([positions[:, :2] - site_positions(array, sites), positions[:, 2:]])
    return sites, np.linalg.norm(misses, axis=1) < _TOLERANCE


def values_at(
    array: TrapArray, positions: Floats, false_one: float = 0.0, false_zero: float = 0.0
) -> AtomValues:
    """Return the values of atoms at these positions in µm, given the lab's readout errors.

    An atom that is on no site of the table has the lab's own values.
    """
    sites, found = locate_sites(array, positions)
    values = np.where(found[:, None], _grid_of_values(array)[tuple(sites.T)], _UNMEASURED)
    readout = np.where(values[:, 2:] == _AS_THE_LAB, [false_one, false_zero], values[:, 2:])
    return AtomValues(values[:, 0], values[:, 1] * MHZ / 1000, *readout.T)


def uneven_light(values: AtomValues, lit: Sequence[int]) -> tuple[Floats, Floats]:
    """Return each atom's factor on Ω and its addition to Δ, in a pulse that is set for the mean.

    The mean is over the atoms that the pulse lights. The other atoms get 1 and 0.
    """
    scales, offsets, own = np.ones(len(values.detuning)), np.zeros(len(values.detuning)), list(lit)
    scales[own] = values.rabi_scale[own] / values.rabi_scale[own].mean()
    offsets[own] = values.detuning[own] - values.detuning[own].mean()
    return scales, offsets


def live_values(array: TrapArray, false_one: float = 0.0, false_zero: float = 0.0) -> AtomValues:
    """Return the values of the sites that can be used, row by row."""
    return values_at(
        array, site_positions(array, np.argwhere(live_mask(array))), false_one, false_zero
    )


def describe_array(array: TrapArray) -> str:
    """Return the array's size, and how many of its sites are dead and measured."""
    counts = f"{len(array.dead):,} dead and {len(array.table):,} measured"
    return f"{array.rows}×{array.columns} sites, {counts}"


def describe_largest_patch(array: TrapArray) -> str:
    """Return the size and the place of the largest rectangle that has no dead site."""
    best, heights = (0, 0, 0, 0, 0), np.zeros(array.columns, int)
    for bottom, alive in enumerate(live_mask(array)):
        heights = (heights + 1) * alive
        for left in range(array.columns):
            tall = np.minimum.accumulate(heights[left:])
            wide = int(np.argmax(areas := tall * np.arange(1, len(tall) + 1)))
            if areas[wide] > best[0]:
                best = (areas[wide], tall[wide], wide + 1, bottom + 1 - tall[wide], left)
    _, height, width, top, left = best
    return f"{height}×{width}, from row {top} and column {left}"


def array_entries(array: TrapArray) -> dict[str, Any]:
    """Return the keys of the profile's section."""
    keys = {"rows": array.rows, "columns": array.columns, "spacing_um": array.spacing}
    sites = {"sites": SITE_COLUMNS.text(array.table)} if array.table else {}
    return {**keys, "dead": array.dead, **sites}


_UNMEASURED = np.array([column.default for column in SITE_COLUMNS.columns[2:]], float)


@lru_cache(maxsize=4)
def _grid_of_values(array: TrapArray) -> Floats:
    grid = np.tile(_UNMEASURED, (array.rows, array.columns, 1))
    for row, column, *values in array.table:
        grid[int(row), int(column)] = values
    return grid


class ArraySection(Schema):
    """The lab's fixed traps. Rows and columns are counted from 0."""

    rows: Annotated[Count, Field(ge=1, le=_MAX_SIDE)]
    columns: Annotated[Count, Field(ge=1, le=_MAX_SIDE)]
    spacing_um: Annotated[Number, Field(ge=0.1, le=1000)] | None = None
    dead: tuple[tuple[Count, Count], ...] = ()
    sites: Annotated[Rows, SITE_COLUMNS] | None = None

    def to_internal_units(self, spacing: float) -> TrapArray:
        """Return the array. Its spacing is this one, in µm, unless the section gives its own."""
        for key, listed in (("dead", self.dead), ("sites", self.sites or ())):
            for row, column, *_ in listed:
                if row >= self.rows or column >= self.columns:
                    raise InputError(
                        f"array.{key}: row {row:g}, column {column:g} is outside the {self.rows}×"
                        f"{self.columns} array, whose rows and columns are counted from 0"
                    )
        if len(dead := tuple(sorted(set(self.dead)))) == self.rows * self.columns:
            raise InputError("array.dead: every site is dead")
        return TrapArray(
            self.rows, self.columns, self.spacing_um or spacing, dead, self.sites or ()
        )
