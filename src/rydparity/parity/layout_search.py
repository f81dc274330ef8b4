"""The search for a small layout for a problem of any order."""

import random
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from rydparity.common.errors import InputError
from rydparity.parity import gf2
from rydparity.parity.grid import Grid, pack_grids, trim_ancillas
from rydparity.parity.growth import grow_grid
from rydparity.parity.layout import Layout
from rydparity.parity.layout_file import MAX_LAYOUT_ATOMS
from rydparity.parity.quadratic import outline_layout
from rydparity.parity.strip import strip_grid
from rydparity.problems.polynomial import Problem

_MAX_GROWN_TERMS = 200
_MAX_STRIP_ATOMS = 10 * MAX_LAYOUT_ATOMS
_BEAM_WORK = 2e9  # words of 64 terms that all the beams of one problem may go through
_SMALL = 40  # terms
Admit = Callable[[int, bool], None]
"""A check that takes the atoms needed and whether that is only a lower bound, and may raise."""


def compile_layout(problem: Problem, admit: Admit, *, seed: int = 0, effort: float = 1.0) -> Layout:
    """Return the smallest layout that the search finds, if ``admit`` accepts its size.

    A quadratic problem never takes more atoms than its rectangle or triangle.
    """
    if not problem.terms:
        raise InputError("the objective is constant, so there is nothing to optimise")
    count = len(problem.terms)
    outline = outline_layout(problem) if max(map(len, problem.terms)) <= 2 else None
    if outline and outline.atoms == count:
        admit(count, False)
        return outline.build()
    admit(count, True)
    bit = {name: 1 << k for k, name in enumerate(problem.variables)}
    terms = [sum(map(bit.__getitem__, term)) for term in problem.terms]
    best = None
    if outline and outline.atoms <= _MAX_STRIP_ATOMS:
        full = {site: sum(map(bit.__getitem__, term)) for site, term in outline.grid().items()}
        best = trim_ancillas(full, terms)
    if best is None or len(best) > 1.5 * count or count < len(best) <= 2 * _SMALL:
        most = len(best) if best else _MAX_STRIP_ATOMS
        searched = _search_grid(terms, most, random.Random(seed), effort)
        best = min(filter(None, (best, searched)), key=len, default=None)
    if best is None:
        admit(outline.atoms if outline else _MAX_STRIP_ATOMS, outline is None)
        raise InputError(f"the layout grows past the limit of {MAX_LAYOUT_ATOMS:,} atoms")
    admit(len(best), False)
    names = problem.variables
    grid = pack_grids([best], [])
    return Layout.from_grid({s: tuple(names[k] for k in gf2.indices(t)) for s, t in grid.items()})


def _search_grid(terms: list[int], most: int, rng: random.Random, effort: float) -> Grid | None:
    """Lay out apart the sets of terms that share no cycle. A term in none needs no plaquette."""
    groups = _independent_groups(terms)
    parts = []
    for group in [group for group in groups if len(group) > 1]:
        share = effort * len(group) / len(terms)
        grown = grow_grid(group, rng, share) if len(group) <= _MAX_GROWN_TERMS else None
        if (part := grown or _best_strip(group, most, rng, share)) is None:
            return None
        parts.append(part)
    return pack_grids(parts, [group[0] for group in groups if len(group) == 1])


def _independent_groups(terms: list[int]) -> list[list[int]]:
    """Split the terms into groups such that no cycle of terms spans two groups."""
    cycles = list(gf2.dependencies(terms))
    edges = [(cycle.bit_length() - 1, k) for cycle in cycles for k in gf2.indices(cycle)]
    graph = sparse.coo_array(
        (np.ones(len(edges)), np.reshape(edges, (-1, 2)).T.astype(int)), (len(terms),) * 2
    )
    groups: dict[int, list[int]] = {}
    for label, term in zip(connected_components(graph, directed=False)[1], terms, strict=True):
        groups.setdefault(label, []).append(term)
    return list(groups.values())


def _best_strip(terms: list[int], most: int, rng: random.Random, effort: float) -> Grid | None:
    """Try several first rows with a narrow beam, then the best of them with a wide one."""
    rank = gf2.rank(terms)
    most = min(4 * most, _MAX_STRIP_ATOMS)
    cost = 3 * (len(terms) // 64 + 2) * (rank + 20) * min(len(terms) * (2 + rank // 3), most)
    total_width = effort * _BEAM_WORK / cost
    tries = int(np.clip(total_width / 100, 1, 16 * max(effort, 1)))
    many_pairs = sum(term.bit_count() <= 2 for term in terms) > 2 * rank
    starts = [
        partial(
            strip_grid,
            terms,
            _first_row(terms, number, rng),
            reward=rank * 15 * (4 ** rng.uniform(-2, 1) if number else 1),
            most=most,
            pairs_first=number % 4 == (0 if many_pairs else 2),
        )
        for number in range(tries)
    ]
    narrow = int(np.clip(total_width / 2 / tries, 1, 48))
    wide = int(np.clip(total_width / 2, 1, 1000))
    grids = [start(narrow) for start in starts]
    if wide > narrow and any(grids):
        smallest = int(np.argmin([len(grid) if grid else np.inf for grid in grids]))
        grids.append(starts[smallest](wide))
    return min(filter(None, grids), key=len, default=None)


def _first_row(terms: list[int], attempt: int, rng: random.Random) -> list[int]:
    """Return a basis for a strip's first row, with related atoms adjacent.

    Even attempts use single variables where the terms span them, and odd attempts use terms.
    """
    shuffled = rng.sample(terms, len(terms))
    basis = gf2.independent(shuffled) if attempt % 2 else gf2.reduced_basis(terms)
    rng.shuffle(basis)
    solve = gf2.coordinates(basis)
    entries = [(row, k) for row, term in enumerate(terms) for k in gf2.indices(solve(term))]
    holds = sparse.csr_array((np.ones(len(entries)), np.transpose(entries)))
    return [basis[k] for k in reverse_cuthill_mckee(sparse.csr_matrix(holds.T @ holds), True)]
