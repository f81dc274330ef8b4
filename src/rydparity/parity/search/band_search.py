"""The choice among bands: many orders are tried with a narrow beam, and the best with wide ones."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from rydparity.parity import gf2
from rydparity.parity.search.band import MAX_BEAM, Band
from rydparity.parity.search.band_steps import LANES
from rydparity.parity.search.elimination import order_terms
from rydparity.parity.search.grid import Grid, grid_size, trim_ancillas
from rydparity.parity.search.wings import WingedTriangle, arrange_basis

MOST_WIDTH = LANES - 4
"""The most variables that may be in use at once. A band needs some lanes to spare."""
_WORK = 2.4e8  # derived terms that all the beams of one large problem look at: a few seconds
_LARGE = 120  # terms. Smaller problems get less work, by the square of their size.
_STATE_WORK = 90  # for each state of a beam, beside its terms
_ORDER_WORK = 1e7  # variables times the states and choices of one order
_FIRST_TRIES = 8
_STAGES = (
    (None, 0.15),
    (3, 0.2),
    (1, 0.65),
)  # the candidates that run, and their share of the work
_FIRST_WING = (0.58, 0.7, 0.5, 1.0, 0.64, 0.58)  # its share of the longer terms
_LEAST_BEAM, _GOOD_BEAM = 6, 16
_SPARES = 2  # further candidates that run if all the first fail


class TooWideError(Exception):
    """Too many variables are in use at once for a band."""


@dataclass
class _Candidate:
    """A prepared search, with the atoms that it has found or is guessed to need, and its beam."""

    plan: Band | WingedTriangle
    atoms: int
    found: bool = False
    beam: int = 0

    @property
    def work(self) -> int:
        """The work for each state of its beam."""
        return (self.atoms - self.plan.fixed_atoms) * (self.plan.derived + _STATE_WORK) + 1


def search_bands(
    terms: Sequence[int], most: int, rng: random.Random, effort: float, whole: int
) -> Grid | None:
    """Return the smallest layout that bands give, or None if they give none.

    Args:
        terms: Vectors over GF(2) that do not fall into groups which share no cycle.
        most: The atoms past which a layout is of no use. A narrow beam may take twice as many.
        rng: Draws the orders.
        effort: The factor on the work.
        whole: The number of terms in the problem, which share the work.

    Raises:
        TooWideError: If no order was found in which a band has lanes enough.
    """
    work = effort * _WORK * min(whole / _LARGE, 1) ** 2 * len(terms) / whole
    tries = round(min(max(_FIRST_TRIES * (effort * len(terms) / whole) ** 0.5, 2), 32))
    field = _prepare_candidates(terms, 2 * most, tries, rng)
    grids: list[Grid] = []
    for count, share in _STAGES:
        # A large problem runs fewer candidates, since a beam that is too narrow finds little.
        affordable = int(share * work / field[0].work / _GOOD_BEAM)
        running = field[: min(count or tries, max(affordable, 1))]
        spares = [] if grids else field[len(running) :][:_SPARES]
        for number, candidate in enumerate(running + spares):
            if number >= len(running) and grids:
                break
            beam = int(
                min(max(share * work / len(running) / candidate.work, _LEAST_BEAM), MAX_BEAM)
            )
            if beam < 2 * candidate.beam:
                continue
            candidate.beam = beam
            if grid := candidate.plan.search(beam, 2 * most):
                grids.append(grid := trim_ancillas(grid, terms))
                candidate.atoms, candidate.found = len(grid), True
                most = min(most, len(grid))
        field = sorted((each for each in field if each.found), key=lambda each: each.atoms)
        if not field or field[0].atoms == len(terms):
            break
    return min(grids, key=grid_size, default=None)


def _prepare_candidates(
    terms: Sequence[int], most: int, tries: int, rng: random.Random
) -> list[_Candidate]:
    """Return winged triangles if many terms are quadratic, and plain bands unless most are."""
    basis = gf2.reduced_basis(terms)
    derived, variables = len(terms) - len(basis), gf2.support(terms).bit_count()
    candidates: list[_Candidate] = []
    if len(basis) <= MOST_WIDTH:
        solve = gf2.coordinates(basis)
        longer = [term for term in terms if solve(term).bit_count() > 2]
        filled = (len(terms) - len(longer)) / (len(basis) * (len(basis) + 1) / 2)
        for k in range(0 if filled < 0.25 or not longer else tries // 2 if filled < 0.5 else tries):
            share = _FIRST_WING[k % len(_FIRST_WING)]
            winged = WingedTriangle(longer, arrange_basis(longer, basis, rng), share)
            atoms = winged.fixed_atoms + len(longer) * len(basis) // 2
            candidates.append(_Candidate(winged, atoms))
    # However many variables are in use, a band needs no more lanes than this.
    lanes = min(len(basis), derived)
    widest = variables if lanes <= MOST_WIDTH else MOST_WIDTH
    beam = int(min(max(_ORDER_WORK / variables**2.5, 1), variables, 20))
    for k in range(tries - len(candidates)):
        if (order := order_terms(terms, beam, widest, rng)) is None:
            break
        atoms = len(terms) + round(1.3 * derived * min(order.mean_width, lanes))
        # The more recipes share the lanes, the more it must pay to give one up.
        squeeze = max(order.mean_width / 11, 1) ** 2 * (1 + k % 2)
        band = Band(order.terms[::-1] if k % 4 == 2 else order.terms, squeeze=squeeze)
        candidates.insert(2 * k + 1, _Candidate(band, min(atoms, most)))
    if not candidates:
        raise TooWideError
    return candidates
