"""Which atoms are free, and in which order the plaquettes fill in all the others.

A plaquette's atoms have even parity, so any one of them follows from the rest. An order is found
backwards: an atom that lies in only one plaquette can be filled last, and that plaquette is then
set aside. Setting one aside never hinders another, so this finds an order whenever there is one.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rydparity.common.errors import InputError
from rydparity.parity import gf2
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import Layout, term_masks

_VISITS = 150_000  # atoms times orders that each of the search's two stages rates: under a second
_WEIGHT_OF_STEPS = 0.25  # A choice. Waiting costs an atom far less than a gate does.


class Addition(NamedTuple):
    """A gate that adds the parity of some atoms' bits onto that of another atom of their cell."""

    controls: tuple[int, ...]
    target: int


def fill_order(layout: Layout, free_atoms: Iterable[int]) -> list[Addition]:
    """Return the gates that fill in all atoms that these lead to, each as early as it can be."""
    return _Plaquettes(layout).fill(free_atoms)


def needed_additions(order: Sequence[Addition], fields: Sequence[float]) -> list[Addition]:
    """Leave out each gate whose target has no field, and helps to fill in none that has."""
    needed = {atom for atom, field in enumerate(fields) if field}
    for controls, target in reversed(order):
        if target in needed:
            needed.update(controls)
    return [addition for addition in order if addition.target in needed]


def free_atom_masks(atoms: int, free_atoms: Sequence[int], order: Iterable[Addition]) -> list[int]:
    """Return for each atom the free atoms whose parity it gets. The first is the highest bit."""
    masks = [0] * atoms
    for bit, atom in enumerate(reversed(free_atoms)):
        masks[atom] = 1 << bit
    for controls, target in order:
        for control in controls:
            masks[target] ^= masks[control]
    return masks


def count_steps(order: Iterable[Addition]) -> int:
    """Return the length of the longest chain of gates in which each needs the one before."""
    ready: dict[int, int] = {}
    for controls, target in order:
        ready[target] = 1 + max(ready.get(control, 0) for control in controls)
    return max(ready.values(), default=0)


def count_free_atoms(layout: Layout) -> int:
    """Return how many atoms are independent."""
    return gf2.rank(term_masks(layout.terms))


def choose_free_atoms(encoding: Encoding) -> tuple[int, ...]:
    """Return free atoms that need few gates and few steps, and that spread errors little.

    The search starts from lines across the lattice, and then exchanges one atom at a time. It
    counts its steps, so the result does not depend on the machine's speed.

    Raises:
        InputError: No choice of free atoms fills in this layout.
    """
    layout, plaquettes = encoding.layout, _Plaquettes(encoding.layout)
    tries, costs = max(_VISITS // len(layout.sites), 4), dict[frozenset[int], float]()

    def cost(free: frozenset[int]) -> float:
        if free not in costs:
            costs[free] = _cost(encoding.fields, sorted(free), plaquettes.fill(free))
        return costs[free]

    best = min(map(plaquettes.peel, _preferences(layout, tries // 4)), key=cost)
    limit = len(costs) + tries
    while len(costs) < limit:
        others = (free for free in plaquettes.exchanges(best) if len(costs) < limit)
        if (better := next((free for free in others if cost(free) < cost(best)), None)) is None:
            break
        best = better
    return tuple(sorted(best))


def _cost(fields: Sequence[float], free_atoms: Sequence[int], order: list[Addition]) -> float:
    """Return the logarithm of gates × spread × steps^¼, or infinity if some atom is not filled.

    A phase error on an atom is one on each free atom whose parity it holds. The spread is the mean
    number of those, over the gates' targets and over the terms by the squares of their weights.
    """
    if len(free_atoms) + len(order) < len(fields):
        return math.inf
    if not (order := needed_additions(order, fields)):
        return -math.inf
    sizes = np.array([mask.bit_count() for mask in free_atom_masks(len(fields), free_atoms, order)])
    squares = np.square(fields)
    spread = sizes[[target for _, target in order]].mean() + squares @ sizes / squares.sum()
    return round(math.log(len(order) * spread) + _WEIGHT_OF_STEPS * math.log(count_steps(order)), 9)


def _preferences(layout: Layout, most: int) -> Iterator[list[float]]:
    """Yield ranks of the atoms, which are low for those that should be free.

    They prefer single variables, or the terms of one variable, or one atom's row and column.
    """
    yield [float(len(term)) for term in layout.terms]
    for name in layout.variables[:most]:
        yield [(name not in term) - 1 / (1 + len(term)) for term in layout.terms]
    sites = np.array(layout.sites)
    by_centrality = np.argsort(np.abs(sites - sites.mean(axis=0)).sum(axis=1), kind="stable")
    for centre in sites[by_centrality[:most]]:
        offsets = np.abs(sites - centre)
        yield (offsets.min(axis=1) + offsets.max(axis=1) / len(sites)).tolist()


class _Plaquettes:
    """A layout's plaquettes, with those that each atom lies in."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._members = layout, layout.constraints
        self._around: list[list[int]] = [[] for _ in layout.sites]
        for index, members in enumerate(layout.constraints):
            for atom in members:
                self._around[atom].append(index)
        self._spare = len(layout.constraints) + count_free_atoms(layout) - len(layout.sites)

    def fill(self, free_atoms: Iterable[int]) -> list[Addition]:
        """Return the gates that fill in all atoms that these lead to, each as early as it can."""
        queue, order = sorted(free_atoms), []
        known, unknown = set(queue), list(map(len, self._members))
        for atom in queue:  # It grows as atoms are filled in.
            for index in self._around[atom]:
                unknown[index] -= 1
                if unknown[index] == 1 and (last := set(self._members[index]) - known):
                    target = last.pop()
                    order.append(
                        Addition(tuple(sorted({*self._members[index]} - {target})), target)
                    )
                    known.add(target)
                    queue.append(target)
        return order

    def peel(self, ranks: Sequence[float]) -> frozenset[int]:
        """Return the atoms that stay free, if those of the highest rank are filled last."""
        left, free = set(range(len(self._members))), set(range(len(ranks)))
        counts = list(map(len, self._around))
        heap = sorted((-ranks[atom], atom) for atom in free if counts[atom] == 1)
        while left:
            if not heap:
                index = self._find_redundant(left)
            elif counts[atom := heapq.heappop(heap)[1]]:
                (index,) = left.intersection(self._around[atom])
                free.remove(atom)
            else:
                continue
            left.remove(index)
            for atom in self._members[index]:
                counts[atom] -= 1
                if counts[atom] == 1:
                    heapq.heappush(heap, (-ranks[atom], atom))
        return frozenset(free)

    def exchanges(self, free: frozenset[int]) -> Iterator[frozenset[int]]:
        """Yield each set in which a free atom and one that it helps to fill in have swapped."""
        for controls, target in self.fill(free):
            yield from (free ^ {control, target} for control in controls if control in free)

    def _find_redundant(self, left: set[int]) -> int:
        """Return one of these plaquettes that the others imply, or refuse the layout."""
        indices = sorted(left)
        masks = [gf2.mask(self._members[index]) for index in indices]
        for cycle in gf2.dependencies(masks) if self._spare else ():
            return indices[cycle.bit_length() - 1]
        row, column = self._layout.cells[indices[0]]
        raise InputError(
            f"the ansatz encoded has no order in which to fill in this layout: {len(left):,} "
            f"plaquettes, from the cell at rows[{row}][{column}] on, share each of their atoms "
            "with another of them, so none can be the last. Give another layout, as from "
            "`rydparity layout --seed 1`, or use --ansatz paper"
        )
