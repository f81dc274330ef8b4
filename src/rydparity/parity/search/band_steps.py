"""The compiled loops of the search for a band: to list each state's next atoms, and to place them.

Sets of lanes are the bits of one integer. ``band.py`` explains the words used here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from rydparity.common.arrays import Ints
from rydparity.common.compute.compiled_loops import cached_loop, supported_options
from rydparity.parity.search.band_costs import (
    DISTANCE_UNIT,
    LANE_IN_RECIPE,
    LOW_LANES,
    TABLE_LANES,
)

LANES = 60
"""The lanes are numbered from 1 to this, which leaves room for their neighbours in 64 bits."""
LEFT, RIGHT, BOTH, BRIDGE, ENTER = 1, 2, 3, 4, 8
"""The moves. The first three multiply a lane's atom by its neighbours. A bridge is the product of
the two neighbours alone, and adds LEFT, RIGHT or BOTH for the ones that it stands in for. ENTER + k
places free term k."""
INDEX_BITS = 20
"""A sorting key holds an option's index in these bits, and its score above them."""
MOST_OPTIONS = 8  # in one lane
_MOST_SCORE = 1 << 38
_ENTRY_CHOICES = 3
LOOK_AHEAD = 3  # A free term may enter this many derived terms before the first that needs it.

OPTION = np.dtype(
    [(name, np.int64) for name in ("parent", "move", "row", "lane", "present", "needed", "score")]
)
"""An atom that may be added, with the lanes that then hold an atom and those that recipes need."""
STATE = np.dtype(
    [(name, np.int64) for name in (*OPTION.names, "placed", "first", "entered", "early")]  # type: ignore[misc]
)
"""A band so far, with the option that made it. It counts the derived terms that are placed, and
knows the first that is not. The first ``entered`` free terms are in, and ``early`` marks others."""


class BeamOfStates(NamedTuple):
    """The bands that the search keeps, best first.

    Attributes:
        states: One ``STATE`` for each band.
        recipes: Shape (bands, derived terms). The lanes in each recipe, and none once it is placed.
        waiting: The same shape. The number of a term's factors that have not entered yet.
        values: Shape (bands, 64). A linear hash of the latest atom in each lane.
    """

    states: np.ndarray
    recipes: Ints
    waiting: np.ndarray
    values: Ints


class Costs(NamedTuple):
    """The tables of ``band_costs.py``, and the weight that each derived term has at present."""

    distances: Ints
    of_distance: Ints
    of_waiting: Ints
    of_lane: int
    weights: Ints


class FreeTerms(NamedTuple):
    """Free term k has the hash values[k], and is a factor of users[starts[k] : starts[k + 1]]."""

    starts: Ints
    users: Ints
    values: Ints


def _bit_instruction(name: str) -> Callable[[int], int]:
    """Return one of LLVM's instructions that count bits, for use in compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = [context.get_constant(numba.boolean, False)] * (name != "ctpop")
        return getattr(builder, name)(*arguments, *zero_is_undefined)

    return intrinsic(lambda typing, bits: (numba.int64(numba.int64), generate))


_count_ones, _lowest_one, _leading_zeros = map(_bit_instruction, ("ctpop", "cttz", "ctlz"))
# No loop allocates, and counting references to the tables would take most of the time.
_helper = register_jitable(**supported_options(_nrt=False))
_kernel = cached_loop(_nrt=False)


@_helper
def _term_cost(recipe: int, waiting: int, lane: int, costs: Costs) -> int:
    """Return the cost of a term when ``lane`` is the next to move. It is zero once it is placed."""
    cost = 0
    if recipe & recipe - 1:
        first = _lowest_one(recipe)
        length = 64 - _leading_zeros(recipe) - first
        left_out = max(length - TABLE_LANES, 0)
        place = lane - first if 0 <= lane - first < length else 0
        place = max(min(place, LOW_LANES), place - left_out)
        kept = recipe >> first & (1 << LOW_LANES) - 1
        kept |= recipe >> first + LOW_LANES + left_out << LOW_LANES
        distance = costs.distances[np.uint64(place), np.uint64(kept >> 1)]
        cost = costs.of_distance[np.uint64(distance + DISTANCE_UNIT * left_out)]
        cost += LANE_IN_RECIPE * _count_ones(recipe)
    return (5 * cost >> 4) + costs.of_waiting[waiting] if waiting else cost


@_helper
def _recipe_change(move: int, lane: int) -> tuple[int, int]:
    """Return the lanes that a recipe must hold to feel a move, and those that it then toggles."""
    sides = (move & LEFT | (move & RIGHT) << 1) << lane - 1
    if move < BRIDGE:
        return 1 << lane, sides
    return sides, 7 << lane - 1 if move < ENTER else 0


@_helper
def _new_value(values: Ints, lane: int, move: int) -> int:
    """Return the hash of the atom that a move other than ENTER makes."""
    left, right = values[lane - 1], values[lane + 1]
    if move > BRIDGE:
        return left ^ right
    return values[lane] ^ left * (move & LEFT) ^ right * (move >> 1)


@_helper
def _must_fill(lane: int, present: int, needed: int) -> bool:
    """Tell whether leaving a lane empty would lose a factor, strand one, or cut the band in two."""
    around, wanted = present << 2 >> lane, needed << 2 >> lane  # Bit 2 is the lane itself.
    strands = (wanted & 2 != 0) & (around & 1 == 0) | (wanted & 8 != 0) & (around & 20 == 4)
    inside = (needed >> lane != 0) & (_lowest_one(needed) < lane)
    return (wanted & 4 != 0) | strands | inside & (around & 4 != 0) & (around & 10 != 10)


@_kernel
def list_options(
    beam: BeamOfStates,
    count: int,
    costs: Costs,
    free: FreeTerms,
    rescore: bool,
    options: np.ndarray,
    keys: Ints,
    scratch: Ints,
) -> int:
    """Fill ``options`` and their sorting ``keys`` with the atoms that can be next, and count them.

    A lane that may stay empty is tried both filled and passed over. Scores are only updated, so
    ``rescore`` must be true whenever the costs have changed.
    """
    listed = best = 0
    touched, before = scratch[0], scratch[1]
    for parent in range(count):
        state, values = beam.states[parent], beam.values[parent]
        recipes, waiting = beam.recipes[parent], beam.waiting[parent]
        row, lane, present, score = state.row, state.lane + 1, state.present, state.score
        pending = range(np.uint64(state.first), np.uint64(len(recipes)))
        if rescore:
            score = -best
            for term in pending:
                score += costs.weights[term] * _term_cost(recipes[term], waiting[term], lane, costs)
            if parent == 0:
                best, score = score, 0
        while listed + MOST_OPTIONS <= len(keys):
            if lane > min(64 - _leading_zeros(present), LANES):
                row, lane = row + 1, max(_lowest_one(present) - 1, 1)
            occupied, in_use = present >> lane & 1, state.needed >> lane & 1
            sides = present >> lane - 1 & LEFT | present >> lane & RIGHT
            must_fill = _must_fill(lane, present, state.needed)
            reach = 1 << lane if in_use else 5 << lane - 1
            found = elsewhere = 0
            for term in pending:
                touched[np.uint64(found)] = term
                found += recipes[term] & reach != 0
                elsewhere |= 0 if recipes[term] & reach else recipes[term]
            for k in range(found):
                before[k] = _term_cost(recipes[touched[k]], waiting[touched[k]], lane, costs)
            entries = 0
            for move in range(LEFT, BRIDGE if in_use else ENTER + 60):
                total, needed = score, elsewhere
                if move < ENTER:
                    if move <= BRIDGE:
                        possible = (move & ~sides == 0) & (occupied == 1) & must_fill
                    else:
                        possible = sides == BOTH
                    value = _new_value(values, lane, move)
                    # An atom that equals another in its cell would make the plaquette ambiguous.
                    for other in range(lane - 1, lane + 2):
                        possible &= value != values[other] * (present >> other & 1)
                    if not possible or value == 0:
                        continue
                    trigger, toggle = _recipe_change(move, lane)
                    for k in range(found):
                        derived = np.uint64(touched[k])
                        recipe = recipes[derived]
                        if recipe & trigger == trigger:
                            recipe ^= toggle
                            cost = _term_cost(recipe, waiting[derived], lane + 1, costs)
                            total += costs.weights[derived] * (cost - before[k])
                            recipe *= cost != 0
                        needed |= recipe
                else:
                    entering = state.entered + move - ENTER
                    if not sides or entries == _ENTRY_CHOICES or entering == len(free.values):
                        break
                    if free.users[free.starts[entering]] > state.first + LOOK_AHEAD:
                        break
                    if state.early >> move - ENTER & 1:
                        continue
                    for k in range(free.starts[entering], free.starts[entering + 1]):
                        user = free.users[k]
                        total += costs.weights[user] * (
                            _term_cost(
                                recipes[user] | 1 << lane, waiting[user] - 1, lane + 1, costs
                            )
                            - _term_cost(recipes[user], waiting[user], lane, costs)
                        )
                    move, needed = ENTER + entering, state.needed | 1 << lane
                    entries += 1
                option = options[listed]
                option.parent, option.move, option.row, option.lane = parent, move, row, lane
                option.present, option.needed, option.score = present | 1 << lane, needed, total
                total += costs.of_lane * (64 - _leading_zeros(needed) - _lowest_one(needed))
                total = max(min(total, _MOST_SCORE), -_MOST_SCORE) if needed else -2 * _MOST_SCORE
                keys[listed] = (8 * total + (lane - _lowest_one(needed) & 7) << INDEX_BITS) + listed
                listed += 1
            if must_fill:
                break
            present &= ~(1 << lane)
            lane += 1
    return listed


@_kernel
def take_options(
    beam: BeamOfStates, free: FreeTerms, options: np.ndarray, chosen: Ints, to: BeamOfStates
) -> None:
    """Write into ``to`` the bands that the chosen options make."""
    for child in range(len(chosen)):
        option = options[chosen[child]]
        parent, move, lane = option.parent, option.move, option.lane
        old, new = beam.states[parent], to.states[child]
        new.parent, new.move, new.row, new.lane = parent, move, option.row, lane
        new.present, new.needed, new.score = option.present, option.needed, option.score
        new.first, new.entered, new.early = old.first, old.entered, old.early
        values, recipes, waiting = to.values[child], to.recipes[child], to.waiting[child]
        for other in range(_lowest_one(old.present), 64 - _leading_zeros(old.present)):
            values[np.uint64(other)] = beam.values[parent, np.uint64(other)]
        trigger, toggle = _recipe_change(move, lane)
        placed = old.placed
        for term in range(np.uint64(old.first), np.uint64(len(recipes))):
            recipe = beam.recipes[parent, term]
            recipe ^= toggle if recipe & trigger == trigger else 0
            waiting[term] = beam.waiting[parent, term]
            done = (recipe == 1 << lane) & (waiting[term] == 0)
            recipes[term] = 0 if done else recipe
            placed += done
        new.placed = placed
        if move < ENTER:
            values[lane] = _new_value(beam.values[parent], lane, move)
        else:
            values[lane] = free.values[move - ENTER]
            for k in range(free.starts[move - ENTER], free.starts[move - ENTER + 1]):
                recipes[free.users[k]] |= 1 << lane
                waiting[free.users[k]] -= 1
            new.early |= 1 << move - ENTER - new.entered
            while new.early & 1:
                new.entered, new.early = new.entered + 1, new.early >> 1
        while new.first < len(recipes) and recipes[new.first] | waiting[new.first] == 0:
            new.first += 1
