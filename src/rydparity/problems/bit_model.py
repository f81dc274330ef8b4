"""A model with constraints or integers, written on bits, and what a set of bits means in it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictInt

from rydparity.common.arrays import Floats, Ints
from rydparity.common.reading import Number, Schema

MAX_WHOLE = 10**15
"""Sums of whole numbers up to this size are exact in floating point."""

Whole = Annotated[StrictInt, Field(ge=-MAX_WHOLE, le=MAX_WHOLE)]
Product = tuple[str, ...]
Columns = Mapping[str, NDArray[np.bool_]]
"""The value of each bit in a number of states."""


@dataclass(frozen=True)
class Interpretation:
    """An assignment of a problem's variables, in the terms of the model that the user gave.

    Attributes:
        values: The value of each of the model's own variables, with no slack bits.
        objective: The model's objective at these values, with no penalty.
        broken: The names of the constraints that these values break.
    """

    values: dict[str, int | float]
    objective: float
    broken: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether the values meet every constraint."""
        return not self.broken


class BitVariable(Schema):
    """One of the user's variables. Its value is the base plus the steps of its bits that are 1."""

    base: Whole | Number
    steps: dict[str, Whole]


class BitConstraint(Schema):
    """The demand that a weighted sum of products of bits lies between bounds, which may be null."""

    name: str
    terms: tuple[tuple[Product, Whole], ...]
    lower: Whole | None
    upper: Whole | None

    def distances(self, columns: Columns, states: int) -> Floats:
        """Return how far the sum lies outside its bounds in each state."""
        sums = sum_products(self.terms, columns, states)
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        return np.abs(sums - np.clip(sums, lower, upper))


class BitModel(Schema):
    """The user's variables, objective and constraints, each written on bits.

    It has no slack bits and no penalties, so what it says of an answer depends on neither.
    """

    variables: dict[str, BitVariable]
    objective: tuple[tuple[Product, Number], ...]
    constraints: tuple[BitConstraint, ...]

    @classmethod
    def of_bits(
        cls,
        names: Iterable[str],
        objective: Mapping[Product, float],
        constraints: Iterable[BitConstraint],
    ) -> "BitModel":
        """Return the model of a problem whose variables are bits already."""
        return cls(
            variables={name: BitVariable(base=0, steps={name: 1}) for name in names},
            objective=tuple(sorted(term for term in objective.items() if term[1])),
            constraints=tuple(constraints),
        )

    def bits(self) -> list[str]:
        """Return the names of the bits of all the variables."""
        return [bit for variable in self.variables.values() for bit in variable.steps]

    def stray_bits(self, known: Iterable[str]) -> set[str]:
        """Return the bits that are used here but are not known, or belong to no variable."""
        sums = [self.objective, *(constraint.terms for constraint in self.constraints)]
        used = {bit for terms in sums for product, _ in terms for bit in product}
        own = set(self.bits())
        return (used - own) | own.difference(known)

    def interpret(self, bits: Mapping[str, int]) -> Interpretation:
        """Return the user's variables, the objective and the broken constraints for these bits."""
        values = {
            name: variable.base + sum(step for bit, step in variable.steps.items() if bits[bit])
            for name, variable in self.variables.items()
        }
        columns = {bit: np.array([bool(bits[bit])]) for bit in self.bits()}
        objective = math.fsum(w for product, w in self.objective if all(bits[b] for b in product))
        broken = tuple(each.name for each in self.constraints if each.distances(columns, 1)[0])
        return Interpretation(values, objective, broken)

    def judge(self, columns: Columns, states: int) -> tuple[Floats, Ints]:
        """Return the objective of each of many states, and how many constraints it breaks."""
        broken = np.zeros(states, np.int64)
        for constraint in self.constraints:
            broken += constraint.distances(columns, states) != 0
        return sum_products(self.objective, columns, states), broken


def sum_products(terms: Iterable[tuple[Product, float]], columns: Columns, states: int) -> Floats:
    """Return Σ weight · Π bit in each state."""
    total = np.zeros(states)
    for product, weight in terms:
        total += float(weight) * np.logical_and.reduce([columns[bit] for bit in product])
    return total


def counting_steps(span: int, covered: int = 1) -> list[int]:
    """Return the fewest steps whose sums, plus 0 to ``covered`` − 1, make just 0 to ``span``.

    >>> counting_steps(9), counting_steps(9, covered=2)
    ([1, 2, 4, 2], [2, 4, 2])
    """
    steps = []
    while covered <= span:
        steps.append(min(covered, span + 1 - covered))
        covered += steps[-1]
    return steps
