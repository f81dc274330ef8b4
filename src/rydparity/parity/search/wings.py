"""A layout for many terms of low order: an LHZ triangle, with a band on each leg for the others.

The triangle holds every product of one or two basis terms, at about one atom each, which no search
matches. It has a spin fixed at +1 as its first and as its last line, so that each of its legs holds
the basis itself. A band is cheapest in its first rows and its last, so two short ones beat one.
"""

import itertools
import math
import random
from collections.abc import Sequence

import numpy as np

from rydparity.parity import gf2
from rydparity.parity.search.band import Band
from rydparity.parity.search.grid import Grid

_SWAPS = 8  # that are tried for each pair of places in the basis


class WingedTriangle:
    """The triangle of a basis, and the bands that are prepared for the terms that it lacks.

    Attributes:
        derived: The most terms that one band must make.
        fixed_atoms: The fewest atoms that the triangle has, which take no search.
    """

    def __init__(self, longer: Sequence[int], basis: Sequence[int], share: float) -> None:
        """Give the first band this share of the ``longer`` terms: those of the shortest span."""
        solve = gf2.coordinates(basis)
        longer = sorted(longer, key=lambda term: _span(solve(term)))
        cut = round(share * len(longer))
        self._basis, self.fixed_atoms = basis, math.comb(len(basis) + 1, 2)
        # The terms on the outer lanes come first, so that a band soon gets narrower.
        parts = (
            sorted(part, key=lambda term: _margin(solve(term), len(basis)))
            for part in (longer[:cut], longer[cut:])
        )
        self._bands = [Band(part, basis) for part in parts if part]
        self.derived = max((band.derived for band in self._bands), default=0)

    def search(self, width: int, most: int) -> Grid | None:
        """Return the layout, with bands as ``Band.search`` finds them, or None if one fails."""
        grid = triangle_grid(self._basis)
        for number, band in enumerate(self._bands):
            if (wing := band.search(width, most - len(grid))) is None:
                return None
            for (row, column), term in wing.items():
                grid[(column, len(self._basis) + 1 + row) if number else (-row, column)] = term
        return grid


def _span(recipe: int) -> int:
    """Return the distance between a recipe's first and last factor."""
    return recipe.bit_length() - (recipe & -recipe).bit_length()


def _margin(recipe: int, size: int) -> int:
    """Return the distance from the nearer end of the basis to a recipe's factors."""
    return min((recipe & -recipe).bit_length() - 1, size - recipe.bit_length())


def triangle_grid(basis: Sequence[int]) -> Grid:
    """Return every product of one or two basis terms. The top row and the last column are bases."""
    pairs = itertools.combinations(enumerate([0, *basis, 0]), 2)
    return {(row, column): a ^ b for (row, a), (column, b) in pairs if a ^ b}


def arrange_basis(terms: Sequence[int], basis: Sequence[int], rng: random.Random) -> list[int]:
    """Order the basis by annealing, so that the factors of each term lie close together."""
    recipes = [list(gf2.indices(recipe)) for recipe in map(gf2.coordinates(basis), terms)]
    longest = max(map(len, recipes))
    factors = np.array([(each * longest)[:longest] for each in recipes]).T.copy()
    span_costs = np.array([math.isqrt(10_000 * span) for span in range(len(basis))])
    places, cost = np.arange(len(basis)), math.inf
    steps = min(_SWAPS * len(basis) ** 2, 4 * 10**6 // factors.size, 4000)
    for step in range(steps):
        first, second, trial = rng.randrange(len(basis)), rng.randrange(len(basis)), places.copy()
        trial[first], trial[second] = places[second], places[first]
        spread = trial[factors]
        trial_cost = span_costs[spread.max(axis=0) - spread.min(axis=0)].sum()
        if trial_cost < cost + 100 * (1 - step / steps) * rng.random():
            places, cost = trial, trial_cost
    return [basis[k] for k in np.argsort(places)]
