"""The search for a layout with no ancilla, one plaquette at a time.

The plaquettes of such a layout can only be loops: sets of three or four terms whose product is one.
A beam search grows partial layouts by these loops, and prefers those that have used the fewest
terms. A partial layout that can no longer close every cycle of terms is dropped.
"""

import itertools
import random
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from rydparity.circuits.lattice import Site
from rydparity.parity import gf2
from rydparity.parity.layout import cells_around, corners
from rydparity.parity.search.grid import Grid

_WIDTHS = (4, 4, 8, 8, 16, 16, 16, 40, 40, 40, 100, 200, 200, 400)
_WORK = 4e6  # moves and loops looked at: a few seconds
_FEW_TERMS = 24  # With more, a search that does not succeed early seldom does.
_MOST_LOOPS = 12  # for each term. Denser sets have too many cycles to fit without ancillas.
_Loops = dict[frozenset[int], list[tuple[int, ...]]]
"""For some terms, the others that close a plaquette with them."""


@dataclass(frozen=True, eq=False)
class _PartialLayout:
    """The atoms placed so far, the cells that have a plaquette, and a basis of the constraints."""

    grid: Grid
    cells: frozenset[Site]
    constraints: tuple[int, ...]


def grow_grid(terms: Sequence[int], rng: random.Random, effort: float) -> Grid | None:
    """Search with ever wider beams, and return a grid, or None once the work allowed is spent.

    Every term must be in a cycle, that is, in a set of terms whose product is one.
    """
    left = effort * _WORK / (1 if len(terms) <= _FEW_TERMS else 8)

    def spend(work: int) -> bool:
        nonlocal left
        left -= work
        return left > 0

    attempts = itertools.takewhile(lambda _: left > 0, _WIDTHS)
    return next(filter(None, (_search_beam(terms, width, rng, spend) for width in attempts)), None)


def _search_beam(
    terms: Sequence[int], width: int, rng: random.Random, spend: Callable[[int], bool]
) -> Grid | None:
    """Run one search of this width. ``spend`` books work, and says whether any is left."""
    loops = _short_loops(terms)
    needed = len(terms) - gf2.rank(terms)
    bit = {term: 1 << k for k, term in enumerate(terms)}
    masks = {loop: sum(map(bit.__getitem__, loop)) for loop in loops}
    if len(loops) > _MOST_LOOPS * len(terms) or gf2.rank(masks.values()) < needed:
        spend(sys.maxsize)  # No width would do.
        return None
    closing: _Loops = defaultdict(list)
    for loop in loops:
        for size in range(1, len(loop) + 1):
            for known in itertools.combinations(loop, size):
                closing[frozenset(known)].append(tuple(t for t in loop if t not in known))
    boldness = rng.choice([0.9, 1.5, 3.0])
    seeds = rng.sample(list(terms), min(len(terms), 1 + width // 16))
    beam = [_PartialLayout({(0, 0): term}, frozenset(), ()) for term in seeds]
    for _ in range(needed):
        options = [
            (len(state.grid) + len(added) + boldness * rng.random(), state, cell, added, members)
            for state in beam
            for cell, added, members in _possible_moves(state, closing)
        ]
        beam = []
        seen = set()
        spend(len(options))
        for _, state, cell, added, members in sorted(options, key=lambda option: option[0]):
            span = gf2.extend_basis(state.constraints, sum(map(bit.__getitem__, members)))
            grid = state.grid | added
            if span is not None and (shape := _shape_key(grid)) not in seen:
                seen.add(shape)
                if not spend(len(loops) + 2 * len(grid)):
                    return None
                grown = _PartialLayout(grid, state.cells | {cell}, span)
                possible = (masks[loop] for loop in _possible_loops(grown, loops))
                if gf2.rank(itertools.chain(span, possible)) == needed:
                    beam.append(grown)
                if len(beam) == width:
                    break
    return beam[0].grid if beam else None


def _short_loops(terms: Sequence[int]) -> list[tuple[int, ...]]:
    """Return every set of three or four terms whose product is one."""
    by_product: dict[int, list[tuple[int, ...]]] = defaultdict(list, {t: [(t,)] for t in terms})
    for pair in itertools.combinations(terms, 2):
        by_product[pair[0] ^ pair[1]].append(pair)
    halves = (itertools.combinations(equal, 2) for equal in by_product.values())
    return sorted({tuple(sorted(a + b)) for pairs in halves for a, b in pairs})


def _possible_moves(
    state: _PartialLayout, closing: _Loops
) -> Iterator[tuple[Site, Grid, tuple[int, ...]]]:
    """Yield each way to add a plaquette, as its cell, the new atoms and all of its terms."""
    grid = state.grid
    placed = set(state.grid.values())
    for cell in sorted({cell for site in grid for cell in cells_around(site)} - state.cells):
        present = [grid[site] for site in corners(cell) if site in grid]
        free = [site for site in corners(cell) if site not in grid]
        for size in range(max(len(present) - 1, 1), len(present) + 1):
            for known in itertools.combinations(present, size):
                for others in closing.get(frozenset(known), ()):
                    if placed.isdisjoint(others):
                        for sites in itertools.permutations(free, len(others)):
                            yield cell, dict(zip(sites, others, strict=True)), known + others


def _possible_loops(
    state: _PartialLayout, loops: Sequence[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    """Yield the loops whose placed terms share an unused cell that has room for the rest."""
    grid, cells = state.grid, {}
    for site, term in grid.items():
        cells[term] = set(cells_around(site)) - state.cells
    room = {c: sum(site not in grid for site in corners(c)) for c in set().union(*cells.values())}
    for loop in loops:
        known = [cells[term] for term in loop if term in cells]
        missing = len(loop) - len(known)
        if not known or any(room[cell] >= missing for cell in set.intersection(*known)):
            yield loop


def _shape_key(grid: Grid) -> tuple[int, ...]:
    """Return a key that is the same for grids that differ by a shift, a turn or a mirror."""
    (row, column), order = min(grid, key=grid.__getitem__), sorted(grid, key=grid.__getitem__)
    far = max(grid, key=grid.__getitem__)
    marks = (
        (
            grid[r, c],
            (r - row) ** 2 + (c - column) ** 2,
            (r - far[0]) ** 2 + (c - far[1]) ** 2,
            (r - a) ** 2 + (c - b) ** 2,
        )
        for (r, c), (a, b) in zip(order, order[1:] + order[:1], strict=True)
    )
    return tuple(itertools.chain.from_iterable(marks))
