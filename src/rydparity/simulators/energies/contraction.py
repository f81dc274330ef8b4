"""The sum of a small tensor network whose indices all have two values, for a batch at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats

_WORK_OF_A_CALL = 10_000  # What NumPy's overhead costs, in products of two numbers.


@dataclass(frozen=True, eq=False)
class Contraction:
    """An order in which to multiply tensors in pairs. Each product joins the list of tensors.

    Attributes:
        indices: The indices of every tensor, the given ones first.
        pairs: The places in that list of the two factors of each product.
    """

    indices: tuple[tuple[int, ...], ...]
    pairs: tuple[tuple[int, int], ...]

    @property
    def largest(self) -> int:
        """The number of entries in the largest tensor."""
        return 1 << max(map(len, self.indices))

    def work(self, batch: int) -> float:
        """Return about how many products of two numbers a batch of this size is worth."""
        sizes = (1 << len({*self.indices[a], *self.indices[b]}) for a, b in self.pairs)
        return sum(batch * size + _WORK_OF_A_CALL for size in sizes)

    def run(self, given: Sequence[Floats]) -> Floats:
        """Sum the network. Each tensor lists its entries in order, with the batch as last axis."""
        tensors = {
            place: tensor.reshape((2,) * len(own) + (-1,))
            for place, (tensor, own) in enumerate(zip(given, self.indices, strict=False))
        }
        for place, (a, b) in enumerate(self.pairs, start=len(given)):
            label = {i: k for k, i in enumerate({*self.indices[a], *self.indices[b]}, start=1)}
            first, second, kept = ([*(label[i] for i in self.indices[k]), 0] for k in (a, b, place))
            operands: list[Any] = [tensors.pop(a), first, tensors.pop(b), second, kept]
            tensors[place] = np.einsum(*operands)
        (last,) = tensors.values()
        return last.reshape(-1, last.shape[-1]).sum(axis=0)


def plan_contraction(given: Sequence[Sequence[int]]) -> Contraction:
    """Choose the order for tensors with these indices, of which any number may share one.

    It always sums next over the index whose tensors together have the fewest indices.
    """
    indices = [tuple(own) for own in given]
    masks = {place: sum(1 << index for index in own) for place, own in enumerate(indices)}
    holders: dict[int, set[int]] = {}
    for place, own in enumerate(indices):
        for index in own:
            holders.setdefault(index, set()).add(place)
    pairs: list[tuple[int, int]] = []

    def width(index: int) -> tuple[int, int]:
        together = 0
        for place in holders[index]:
            together |= masks[place]
        return together.bit_count(), index

    def multiply(places: set[int]) -> None:
        a, b = sorted(places, key=lambda place: (len(indices[place]), place))[:2]
        kept = []
        for index in sorted({*indices[a], *indices[b]}):
            holders[index] -= {a, b}
            if holders[index]:
                holders[index].add(len(indices))
                kept.append(index)
            else:
                del holders[index]
        del masks[a], masks[b]
        masks[len(indices)] = sum(1 << index for index in kept)
        indices.append(tuple(kept))
        pairs.append((a, b))

    while shared := [index for index, places in holders.items() if len(places) > 1]:
        index = min(shared, key=width)
        while len(holders.get(index, ())) > 1:
            multiply(holders[index])
    while len(masks) > 1:
        multiply(set(masks))
    return Contraction(tuple(indices), tuple(pairs))
