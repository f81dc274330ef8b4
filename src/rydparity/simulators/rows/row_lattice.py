"""A lattice cut into rows for the row sampler, and what a shot of it costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Floats, Ints
from rydparity.common.compute.complex_vectors import Singles
from rydparity.common.compute.threads import run_in_threads, thread_count
from rydparity.simulators.rows.row_sampler import RowTables, sample_layers

Bits = NDArray[np.bool_]

MAX_SHOT_SECONDS = 10.0
MAX_SHOT_GB = 2.0
# Measured on one core of a 2 GHz Xeon, in seconds: a path through one row, a path through one
# link in one layer, and one vector through one step.
_PATH_TIME, _CROSSING_TIME, _STEP_TIME = 3e-9, 4e-9, 3e-9
_STATE_TIME, _ROW_TIME = 5e-8, 1e-6
_THREAD_SECONDS = 2e-3  # Less work than this is not worth a thread.


@dataclass(frozen=True, eq=False)
class RowLattice:
    """Atoms in rows, and the links between neighbouring rows, as ``RowTables`` describes them.

    Attributes:
        rows: The atoms of each row.
        links: For each link, the number of its steps.
        down: For each atom, the bits of the link below it that its own bit flips, as a mask.
        up: The same for the link above it.
    """

    rows: Sequence[Sequence[int]]
    links: Sequence[int]
    down: Sequence[int]
    up: Sequence[int]

    @property
    def width(self) -> int:
        """The most atoms in a row."""
        return max(map(len, self.rows))

    @cached_property
    def order(self) -> Ints:
        """The atoms, row by row."""
        return np.array([atom for row in self.rows for atom in row])

    def seconds(self, depth: int) -> float:
        """Return about how long one shot takes on one core."""
        widths = [len(row) for row in self.rows]
        if max([depth * self.width, *self.links]) > 200:
            return math.inf
        total = 0.0
        for layers in range(1, depth + 1):
            for width in widths:
                total += _ROW_TIME + _STATE_TIME * 2**width + _PATH_TIME * 2 ** (layers * width)
            for steps, pair in zip(self.links, pairwise(widths), strict=True):
                paths = 2 ** (layers * max(pair))
                vectors = max(paths / 2 ** max(pair) / 8, 1) * 2**steps
                total += layers * (_CROSSING_TIME * paths + _STEP_TIME * vectors * steps)
        return total

    def gigabytes(self, depth: int) -> float:
        """Return the memory in GB that one thread needs for its shots."""
        if max([depth * self.width, *self.links]) > 200:
            return math.inf
        states, earlier = 2**self.width, 2 ** (self.width * (depth - 1))
        numbers = (
            2 * earlier * (states + len(self.rows) + 2) + (1 + depth) * len(self.rows) * states
        )
        return 8e-9 * (numbers + 11 * 2 ** max(self.links, default=0))

    def fits(self, depth: int, limit_gb: float = MAX_SHOT_GB) -> bool:
        """Tell whether shots of this depth are within reach."""
        return self.seconds(depth) <= MAX_SHOT_SECONDS and self.gigabytes(depth) <= limit_gb

    def sample(self, unitaries: Singles, steps: Singles, rng: np.random.Generator) -> Bits:
        """Return one shot of each circuit, with shape (shots, atoms).

        The circuits are as ``sample_layers`` takes them, but with the atoms in their own order and
        nothing transposed.
        The result does not depend on the number of threads.
        """
        shots, depth = steps.shape[:2]
        bits = rng.random((shots, len(self.order))) < abs(unitaries[:, 0, :, 1, 0]) ** 2
        uniforms = rng.random((shots, depth, len(self.order)))
        within_rows = np.ones((shots, depth, len(self.rows), 0), np.complex64)
        return self.redraw(unitaries, steps, within_rows, bits, uniforms)

    def redraw(
        self, unitaries: Singles, steps: Singles, within_rows: Singles, bits: Bits, uniforms: Floats
    ) -> Bits:
        """Carry shots through the last layers of their circuits, as ``sample_layers`` does.

        ``bits`` has shape (shots, atoms), and so has the result.
        """
        shots, depth = steps.shape[:2]
        starts = self._tables.atom_starts
        row_of = np.repeat(np.arange(len(self.rows)), np.diff(starts))
        places = np.arange(len(self.order)) - starts[row_of]
        states = np.add.reduceat(bits[:, self.order].astype(np.int64) << places, starts[:-1], 1)
        unitaries = unitaries.take(self.order, 2)
        unitaries[:, 0] = unitaries[:, 0].swapaxes(-1, -2)
        circuits = (unitaries, steps, within_rows)
        arguments = [np.ascontiguousarray(part, np.complex64) for part in circuits]
        states = np.ascontiguousarray(states)
        least = 1
        if shots > 1:
            threads = max(min(thread_count(), int(2 * MAX_SHOT_GB / self.gigabytes(depth))), 1)
            least = max(shots // threads, math.ceil(_THREAD_SECONDS / self.seconds(depth)))
        run_in_threads(
            sample_layers, shots, self._tables, *arguments, uniforms, states, least=least
        )
        drawn = np.empty_like(bits)
        drawn[:, self.order] = states[:, row_of] >> places & 1
        return drawn

    @cached_property
    def _tables(self) -> RowTables:
        down, up = np.zeros((2, len(self.rows), 1 << self.width), np.uint32)
        for tables, masks in ((down, self.down), (up, self.up)):
            for table, row in zip(tables, self.rows, strict=True):
                for place, atom in enumerate(row):
                    table[1 << place : 2 << place] = table[: 1 << place] ^ masks[atom]
        starts = (np.cumsum([0, *sizes]) for sizes in (map(len, self.rows), self.links))
        return RowTables(next(starts), next(starts), down, up)


def plaquette_lattice(
    row_of: Ints, constraints: Sequence[Sequence[int]]
) -> tuple[RowLattice, Ints]:
    """Return the lattice whose steps are plaquette gates, and the plaquette of each step.

    A step's bit is the parity that one row gives the plaquette. Every plaquette must span two
    neighbouring rows.
    """
    rows = [np.flatnonzero(row_of == row).tolist() for row in range(row_of.max() + 1)]
    link_of = [min(int(row_of[atom]) for atom in members) for members in constraints]
    links, down, up = [0] * (len(rows) - 1), [0] * len(row_of), [0] * len(row_of)
    for link, members in zip(link_of, constraints, strict=True):
        for atom in members:
            (down if row_of[atom] == link else up)[atom] |= 1 << links[link]
        links[link] += 1
    return RowLattice(rows, links, down, up), np.argsort(link_of, kind="stable")


def describe_reach(lattice: RowLattice, depth: int, limit_gb: float = MAX_SHOT_GB) -> str:
    """Return a clause that says why this depth is out of reach, and what would fit."""
    count = len(lattice.rows)
    extra_steps = max(lattice.links, default=0) - lattice.width

    def strip(width: int) -> RowLattice:
        return RowLattice(
            [range(width)] * count, [max(width + extra_steps, 0)] * (count - 1), (), ()
        )

    def how_long(seconds: float) -> str:
        return f"about {seconds:{'.1g' if seconds < 1 else '.0f'}} s a shot on one core"

    remedies = []
    if shallower := [d for d in range(1, min(depth, 32)) if lattice.fits(d, limit_gb)]:
        remedies.append(f"depth {shallower[-1]} ({how_long(lattice.seconds(shallower[-1]))})")
    widths = range(2, min(lattice.width, 32))
    if narrower := [width for width in widths if strip(width).fits(depth, limit_gb)]:
        seconds = strip(narrower[-1]).seconds(depth)
        remedies.append(f"a lattice {narrower[-1]} atoms wide ({how_long(seconds)})")
    return (
        f"a lattice {lattice.width} atoms wide at depth {depth} has 2^{depth * lattice.width} "
        f"paths in a row, which would take more than {MAX_SHOT_SECONDS:g} s a shot or "
        f"{limit_gb:g} GB; {' or '.join(remedies) or 'only a smaller and shallower one'} would fit"
    )
