"""The search for a small layout for a problem of any order."""

import random
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rydparity.common.errors import InputError
from rydparity.parity import gf2
from rydparity.parity.layout import Layout
from rydparity.parity.layout_file import MAX_LAYOUT_ATOMS
from rydparity.parity.search.band_search import TooWideError, search_bands
from rydparity.parity.search.grid import Grid, grid_size, pack_grids, trim_ancillas
from rydparity.parity.search.growth import grow_grid
from rydparity.parity.search.quadratic import outline_layout
from rydparity.parity.search.strip import strip_grid
from rydparity.parity.search.strip_search import search_strips
from rydparity.parity.search.wings import triangle_grid
from rydparity.problems.polynomial import Problem

_MAX_GROWN_TERMS = 200
_MAX_OUTLINE_ATOMS = 10 * MAX_LAYOUT_ATOMS  # before it is trimmed
_MAX_STRIP_ATOMS = 3 * MAX_LAYOUT_ATOMS  # likewise
_SMALL = 80  # atoms
Admit = Callable[[int, bool], None]
"""A check that takes the atoms needed and whether that is only a lower bound, and may raise."""
Fits = Callable[[Layout], bool]
"""Tells whether a machine can hold a layout."""


def compile_layout(
    problem: Problem, admit: Admit, *, seed: int = 0, effort: float = 1.0, fits: Fits | None = None
) -> Layout:
    """Return the smallest layout that the search finds, if ``admit`` accepts its size.

    A quadratic problem never takes more atoms than its rectangle or triangle. It takes that one if
    it ``fits`` the machine and the smaller one does not. ``admit`` hears of each lower bound as
    soon as it is known. It can end the search, but never changes its course.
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
    best = regular = None
    if outline and outline.atoms <= _MAX_OUTLINE_ATOMS:
        full = {site: sum(map(bit.__getitem__, term)) for site, term in outline.grid().items()}
        best = regular = trim_ancillas(full, terms)
    if best is None or _may_be_beaten(best, count):
        most = min(len(best or ()) or MAX_LAYOUT_ATOMS + 1, MAX_LAYOUT_ATOMS + 1)
        searched = _search_grid(terms, most, admit, random.Random(seed), effort)
        best = min(filter(None, (best, searched)), key=len, default=None)
    if best is None:
        admit(MAX_LAYOUT_ATOMS + 1, True)
        raise InputError(f"the layout grows past the limit of {MAX_LAYOUT_ATOMS:,} atoms")
    admit(len(best), False)
    layout = _name_terms(best, problem.variables)
    if fits and regular and regular is not best and not fits(layout):
        compact = _name_terms(regular, problem.variables)
        return compact if fits(compact) else layout
    return layout


def _name_terms(masks: Grid, names: Sequence[str]) -> Layout:
    """Return the proved layout of a grid whose terms are bit masks over these variables."""
    grid = pack_grids([masks], [])
    return Layout.from_grid({s: tuple(names[k] for k in gf2.indices(t)) for s, t in grid.items()})


def _may_be_beaten(regular: Grid, terms: int) -> bool:
    """Tell whether a trimmed rectangle or triangle has enough ancillas to be worth a search."""
    return len(regular) > 1.5 * terms or terms < len(regular) <= _SMALL


def _search_grid(
    terms: list[int], most: int, admit: Admit, rng: random.Random, effort: float
) -> Grid | None:
    """Lay out apart the sets of terms that share no cycle. A term in none needs no plaquette.

    Returns None once it is known that the layout would have ``most`` atoms or more.
    """
    groups = _independent_groups(terms)
    parts: list[Grid] = []
    atoms = len(terms)  # Those of the groups that are laid out, and one for each other term.
    for group in [group for group in groups if len(group) > 1]:
        if parts:
            admit(atoms, True)
        part = _lay_out_group(group, most - atoms + len(group), rng, effort, len(terms))
        if part is None or (atoms := atoms + len(part) - len(group)) >= most:
            return None
        parts.append(part)
    return pack_grids(parts, [group[0] for group in groups if len(group) == 1])


def _lay_out_group(
    terms: list[int], most: int, rng: random.Random, effort: float, whole: int
) -> Grid | None:
    """Return the best grid for some of the ``whole`` terms, or None if none is below ``most``."""
    share = effort * len(terms) / whole
    if len(terms) <= _MAX_GROWN_TERMS and (grown := grow_grid(terms, rng, share)):
        return grown
    basis = gf2.reduced_basis(terms)
    lowest_bits = gf2.support(vector & -vector for vector in basis)
    quadratic = all((term & lowest_bits).bit_count() <= 2 for term in terms)
    triangle = None
    if quadratic and len(basis) * (len(basis) + 1) // 2 < most:
        triangle = trim_ancillas(triangle_grid(basis), terms)
        if not _may_be_beaten(triangle, len(terms)):
            return triangle
    try:
        band = search_bands(terms, len(triangle) if triangle else most, rng, effort, whole)
    except TooWideError:
        return triangle if quadratic else search_strips(terms, _MAX_STRIP_ATOMS, rng, share)
    if band or triangle:
        return min(filter(None, (triangle, band)), key=grid_size)
    # A beam can die out, so a strip that needs no search stands behind it where it is sure to fit.
    sure = (3 * (len(terms) - len(basis)) + 1) * len(basis)
    return strip_grid(terms, basis, 0, 0.0, sure) if sure < most else None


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
