"""The tables from which the search for a band estimates the work that is left.

A term's recipe is the set of lanes whose latest atoms multiply to it. The term is placed when the
recipe has shrunk to one lane. Its distance is −log₃ of the chance that random moves get it there,
which is about the number of atoms that must be chosen for its sake.

The costs are whole numbers, so that the search takes the same course on every machine. Their
weights were fitted on random 3-regular graphs of 60 nodes and on random sets of cubic terms.
"""

from functools import cache

import numpy as np

from rydparity.common.arrays import Ints

TABLE_LANES = 12
"""The longest recipe in the table. A longer one is looked up without its middle."""
LOW_LANES = 8
"""The lanes that are kept on the left of that middle."""
DISTANCE_UNIT = 16
COST_UNIT = 4096
WEIGHT_UNIT = 1024
LANE_IN_RECIPE = 20
"""The cost of each lane in a recipe. Short recipes are disturbed by fewer moves."""
LANE_IN_BAND = round(0.12 * COST_UNIT * WEIGHT_UNIT)
"""The weighted cost of each lane of the band's width, since every later row pays an atom for it."""
_ROUNDS = 45  # moves that a term may take
_FARTHEST = 160  # More than the table's largest distance and a whole band's lanes together.
_HORIZON = 52  # terms, over which the weight falls by e


@cache
def recipe_distances() -> Ints:
    """Return each recipe's distance, by the place in it of the next lane and by its other lanes.

    The recipe is shifted down to its first lane, which is left out of the index. The place is 0 if
    the row has not reached the recipe yet, or has passed it.
    """
    place, recipe = np.indices((TABLE_LANES, 1 << TABLE_LANES - 1)).reshape(2, -1)
    recipe = 2 * recipe + 1
    ahead = recipe >> place
    moving = np.where(ahead > 0, place + _lowest_lane(ahead), 0)
    # The moves toggle the lane on the left, on the right, or both. Room is made on the left.
    after = [_table_index(recipe << 1 ^ sides << moving, moving + 2) for sides in (1, 4, 5)]
    shares = [(index, 1 / 3.0 ** (1 + left_out)) for index, left_out in after]
    chance = placed = (recipe == 1).astype(float)
    for _ in range(_ROUNDS):
        chance = np.maximum(placed, sum(share * chance[index] for index, share in shares))
    distances = -DISTANCE_UNIT * np.log(chance) / np.log(3)
    return np.rint(distances).astype(np.int64).reshape(TABLE_LANES, -1)


def _lowest_lane(recipes: Ints) -> Ints:
    return np.bitwise_count((recipes & -recipes) - 1).astype(np.int64)


def _table_index(recipes: Ints, lanes: Ints) -> tuple[Ints, Ints]:
    """Return the flat index of each recipe before its lane moves, and the lanes left out of it."""
    first = _lowest_lane(recipes)
    recipes, place = recipes >> first, lanes - first
    length = np.frexp(recipes)[1]
    place = np.where((place < 0) | (place >= length), 0, place)
    left_out = np.maximum(length - TABLE_LANES, 0)
    kept = recipes % (1 << LOW_LANES) | recipes >> LOW_LANES + left_out << LOW_LANES
    place = np.where(place > LOW_LANES, np.maximum(LOW_LANES, place - left_out), place)
    return place << TABLE_LANES - 1 | kept >> 1, left_out


@cache
def distance_costs() -> Ints:
    """Return the cost of each distance. It is concave, so that near terms are finished first."""
    distance = np.arange(_FARTHEST * DISTANCE_UNIT) / DISTANCE_UNIT
    cost = 0.07 + 0.047 * distance + 1 - np.exp(-distance / 6.7)
    return np.rint(COST_UNIT * cost).astype(np.int64)


def waiting_costs(most: int) -> Ints:
    """Return the cost of a term that waits for 0 to ``most`` free terms to enter the band."""
    waiting = np.arange(most + 1)
    cost = np.where(waiting, 0.25 + 0.15 * waiting**0.73, 0)
    return np.rint(COST_UNIT * cost).astype(np.int64)


def term_weights(count: int) -> Ints:
    """Return the weight of a term that is from −count to count − 1 places ahead of the search."""
    ahead = np.maximum(np.arange(-count, count), -0.64 * _HORIZON)
    return np.rint(WEIGHT_UNIT * (0.1 + np.exp(-ahead / _HORIZON))).astype(np.int64)
