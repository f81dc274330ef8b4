"""A layout as a diagonal band that is only as wide as the terms still to come need.

The band is filled row by row. Each diagonal of the lattice is a lane, and the latest atoms of the
lanes form the front. Some terms are free: they are independent of all before them, and enter the
front at an empty lane with no plaquette. Every other atom closes the cell above it, as the product
of two or three atoms of the front. So each plaquette is independent, and none is missing.

Each of the other, derived terms has a recipe: the lanes whose atoms multiply to it, together with
the free terms that it still waits for. It is placed when the recipe has shrunk to one lane. A lane
that no recipe needs is dropped, or takes a free term. A beam search adds one atom at a time.
"""

import math
import random
from collections.abc import Sequence

import numpy as np

from rydparity.parity import gf2
from rydparity.parity.search import band_costs
from rydparity.parity.search.band_steps import (
    BRIDGE,
    ENTER,
    INDEX_BITS,
    LANES,
    LEFT,
    LOOK_AHEAD,
    MOST_OPTIONS,
    OPTION,
    RIGHT,
    STATE,
    BeamOfStates,
    Costs,
    FreeTerms,
    list_options,
    take_options,
)
from rydparity.parity.search.grid import Grid

MAX_BEAM = 20_000
"""The widest beam whose options a sorting key can number."""
_PATIENCE = 40  # rows in which neither the first pending term is placed nor a free term enters
_SAFE_BEAM = 100
_TRIAL_ATOMS = 1000  # before its progress is judged
_PRICE_RISE, _PRICE_FALL, _TOP_PRICE = 0.47, 0.27, 4.0  # for a row, for an entry, and at most


class Band:
    """Terms that are prepared for the search, which can then be run with beams of any width.

    Attributes:
        derived: The number of terms that plaquettes must make.
        fixed_atoms: The atoms that take no search.
    """

    def __init__(
        self, terms: Sequence[int], first_row: Sequence[int] = (), squeeze: float = 1.0
    ) -> None:
        """Prepare to place the terms in about this order.

        Args:
            terms: Vectors over GF(2). Without a first row, they must not fall into groups that
                share no cycle.
            first_row: If given, a basis that is already in row 0, from column 1 on.
            squeeze: The factor on the cost of the band's width.
        """
        basis = list(first_row) or _free_terms(terms)
        recipes = [r for r in map(gf2.coordinates(basis), terms) if r.bit_count() > 1]
        given = len(first_row) or 1
        self.derived, self.fixed_atoms = len(recipes), given
        self._squeeze = squeeze
        self._first_lane = 1 if first_row else LANES // 2
        self._first_row, self._entering = basis[:given], basis[given:]
        self._recipes = [recipe % (1 << given) << self._first_lane for recipe in recipes]
        self._waiting = [(recipe >> given).bit_count() for recipe in recipes]
        users: list[list[int]] = [[] for _ in self._entering]
        for term, recipe in enumerate(recipes):
            for k in gf2.indices(recipe >> given):
                users[k].append(term)
        rng = random.Random(0)
        self._hashes = np.array([rng.getrandbits(63) for _ in basis], np.int64)
        self._free = FreeTerms(
            starts=np.cumsum([0, *map(len, users)], dtype=np.int64),
            users=np.array([term for each in users for term in each], np.int64),
            values=self._hashes[given:],
        )

    def search(self, width: int, most: int) -> Grid | None:
        """Return the band that a beam of this many states finds, or None if it finds none.

        It gives up after adding ``most`` atoms, or as soon as it is on course for twice as many.
        Ancillas that nothing needs are not trimmed.
        """
        beam, following = self._first_beam(width), self._first_beam(width)
        options = np.empty(5 * MOST_OPTIONS * (width + 5), OPTION)
        keys, scratch = np.empty(len(options), np.int64), np.empty((2, self.derived), np.int64)
        pace = _Pace(self._free, self.derived, max(self._waiting), self._squeeze)
        history, count = [], 1
        for atoms in range(most):
            rescore = pace.follow(beam.states[0])
            listed = list_options(
                beam, count, pace.costs, self._free, rescore, options, keys, scratch
            )
            too_slow = atoms > _TRIAL_ATOMS and pace.share_done < atoms / most / 2
            if too_slow or pace.idle_rows > _PATIENCE:
                break
            if not listed:  # Every state has stranded a lane, which a wide beam seldom does.
                return self.search(3 * width, most) if width < _SAFE_BEAM else None
            chosen = _best_distinct(keys[:listed], width)
            take_options(beam, self._free, options, chosen, following)
            beam, following, count = following, beam, len(chosen)
            history.append(options.view(np.int64).reshape(len(keys), -1)[chosen, :4].astype("i4"))
            if beam.states["placed"][0] == self.derived:
                return self._build_grid(history)
        return None

    def _first_beam(self, width: int) -> BeamOfStates:
        """Return room for a beam, whose first state holds only the first row."""
        shape = (width, self.derived)
        beam = BeamOfStates(
            np.zeros(width, STATE),
            np.zeros(shape, np.int64),
            np.zeros(shape, np.int32),
            np.zeros((width, 64), np.int64),
        )
        lanes = range(self._first_lane, self._first_lane + len(self._first_row))
        beam.recipes[0], beam.waiting[0] = self._recipes, self._waiting
        beam.values[0, lanes] = self._hashes[: len(lanes)]
        state = beam.states[0]
        state["lane"], state["present"] = lanes[-1], gf2.mask(lanes)
        state["needed"] = np.bitwise_or.reduce(beam.recipes[0])
        return beam

    def _build_grid(self, history: Sequence[np.ndarray]) -> Grid:
        """Trace the best state back through each step's options, and play its moves."""
        state, moves = 0, []
        for step in reversed(history):
            state, *move = step[state].tolist()
            moves.append(move)
        front = dict(enumerate(self._first_row, self._first_lane))
        grid = {(0, lane): term for lane, term in front.items()}
        for move, row, lane in reversed(moves):
            if move >= ENTER:
                front[lane] = self._entering[move - ENTER]
            elif move > BRIDGE:
                front[lane] = front[lane - 1] ^ front[lane + 1]
            else:
                front[lane] ^= front[lane - 1] if move & LEFT else 0
                front[lane] ^= front[lane + 1] if move & RIGHT else 0
            grid[row, row + lane] = front[lane]
        return grid


class _Pace:
    """The costs of the search, which follow its best state so that it cannot stand still.

    An entering term lengthens recipes at first, so that a beam would put it off for ever. The price
    of waiting therefore rises until one enters. So does the weight of the first pending term.
    """

    def __init__(self, free: FreeTerms, derived: int, most_waiting: int, squeeze: float) -> None:
        self.idle_rows = 0.0
        self._first_users = free.users[free.starts[:-1]].tolist()
        self._weights = band_costs.term_weights(derived)
        self._waiting = band_costs.waiting_costs(most_waiting)
        self.costs = Costs(
            band_costs.recipe_distances(),
            band_costs.distance_costs(),
            self._waiting.copy(),
            round(squeeze * band_costs.LANE_IN_BAND),
            self._weights[derived:].copy(),
        )
        self._first = self._entered = self._placed = 0
        self._log_price, self._stale_rows = 0.0, math.inf

    @property
    def share_done(self) -> float:
        """The share of the free and the derived terms that the best state has placed."""
        return (self._entered + self._placed) / (len(self._first_users) + len(self.costs.weights))

    def follow(self, best: np.void) -> bool:
        """Take note of the best state after one more atom, and tell whether the costs changed."""
        *_, present, _, _, placed, first, entered, early = best.item()
        rows, inside = 1 / (present.bit_count() + 2), entered + early.bit_count()
        self._stale_rows += rows
        self.idle_rows += rows
        if first > self._first:
            self._first, self.idle_rows = first, 0.0
        if inside > self._entered:
            self._log_price = max(self._log_price - _PRICE_FALL * (inside - self._entered), 0)
            self._entered, self._stale_rows = inside, math.inf
            self.idle_rows = min(self.idle_rows, _PATIENCE / 8)
        if entered < len(self._first_users) and self._first_users[entered] <= first + LOOK_AHEAD:
            self._log_price = min(self._log_price + _PRICE_RISE * rows, _TOP_PRICE)
        if placed <= self._placed and self._stale_rows < 0.5:
            return False
        self._placed, self._stale_rows = max(placed, self._placed), 0.0
        weights = self.costs.weights
        weights[:] = self._weights[len(weights) - self._placed :][: len(weights)]
        weights[first] *= 1 + self.idle_rows**2 / 40
        self.costs.of_waiting[:] = self._waiting * math.exp(self._log_price)
        return True


def _free_terms(terms: Sequence[int]) -> list[int]:
    """Return the earliest terms that span all, in the order in which the others first need them."""
    basis = gf2.independent(terms)
    recipes = [recipe for recipe in map(gf2.coordinates(basis), terms) if recipe.bit_count() > 1]
    return [basis[k] for k in dict.fromkeys(k for recipe in recipes for k in gf2.indices(recipe))]


def _best_distinct(keys: np.ndarray, width: int) -> np.ndarray:
    """Return the indices of the best options. Those with equal scores are taken to be the same."""
    keys.sort()
    scores = keys >> INDEX_BITS
    distinct = np.concatenate([keys[:1], keys[1:][scores[1:] != scores[:-1]]])
    return distinct[:width] & (1 << INDEX_BITS) - 1
