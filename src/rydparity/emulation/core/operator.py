"""Operators as sums of products over atoms, for Pulser's observables."""

from collections.abc import Sequence

import numpy as np
from pulser.backend import Operator
from pulser.backend.operator import FullOp

from rydparity.common.arrays import Complexes
from rydparity.common.errors import UnsupportedError
from rydparity.emulation.core.state import (
    LEVELS,
    FastState,
    Levels,
    apply_to_atom,
    sort_levels,
)
from rydparity.hardware.pulser_internals import OperatorBase, given_operations

Product = tuple[complex, dict[int, Complexes]]
"""A coefficient, and a matrix over ``LEVELS`` for each atom that is acted on."""


def transition(name: str) -> Complexes:
    """Return |a⟩⟨b| as a matrix over ``LEVELS``, for the name "ab"."""
    sort_levels(name)
    ket, bra = (np.array(LEVELS) == level for level in name)
    return np.outer(ket, bra).astype(complex)


class FastOperator(OperatorBase[FastState]):
    """An operator on a ``FastState``, stored as a sum of products of one-atom matrices."""

    def __init__(self, products: Sequence[Product]) -> None:
        super().__init__()
        self.products = list(products)

    @classmethod
    def from_operator(cls, operator: Operator) -> "FastOperator":
        """Return any of Pulser's operators as a ``FastOperator``."""
        if isinstance(operator, FastOperator):
            return operator
        if (operations := given_operations(operator)) is None:
            raise UnsupportedError("make the operator with from_operator_repr()")
        return cls.from_operations(operations)

    @classmethod
    def from_operations(cls, operations: FullOp[complex]) -> "FastOperator":
        products = []
        for coefficient, factors in operations:
            matrices: dict[int, Complexes] = {}
            for entries, atoms in factors:
                terms = [complex(value) * transition(name) for name, value in entries.items()]
                matrices |= dict.fromkeys(atoms, np.sum(terms, axis=0))
            products.append((complex(coefficient), matrices))
        return cls(products)

    def apply_to(self, state: FastState, /) -> FastState:
        reached = [set(own) for own in state.levels]
        for _, matrices in self.products:
            for atom, matrix in matrices.items():
                columns = np.isin(LEVELS, list(state.levels[atom]))
                reached[atom] |= set(np.array(LEVELS)[matrix[:, columns].any(axis=1)])
        levels = tuple(sort_levels(own) for own in reached)
        applied = self._apply_within(state.on(levels), levels)
        return FastState(applied, levels, "".join(state.eigenstates))

    def expect(self, state: FastState, /) -> complex:
        """Return ⟨state|operator|state⟩, as a float if its imaginary part is negligible."""
        value = complex(
            np.vdot(state.amplitudes, self._apply_within(state.amplitudes, state.levels))
        )
        return value.real if abs(value.imag) < 1e-10 * max(abs(value), 1) else value

    def rydberg_link(self) -> float:
        """Return the size of its largest matrix element between an atom's |r⟩ and another level."""
        excited = np.array(LEVELS) == "r"
        links = excited[:, None] != excited
        sizes = (
            abs(coefficient) * np.abs(matrix[links]).max()
            for coefficient, matrices in self.products
            for matrix in matrices.values()
        )
        return float(max(sizes, default=0.0))

    def _apply_within(self, amplitudes: Complexes, levels: Levels) -> Complexes:
        """Return operator · amplitudes, less whatever falls outside the given levels."""
        total = np.zeros_like(amplitudes)
        for coefficient, matrices in self.products:
            kept = {atom: np.isin(LEVELS, list(levels[atom])) for atom in matrices}
            if all(matrices[atom][np.ix_(own, own)].any() for atom, own in kept.items()):
                term = amplitudes
                for atom, matrix in matrices.items():
                    term = apply_to_atom(matrix, term, atom, levels[atom], levels[atom])
                total += coefficient * term
        return total

    def __add__(self, other: "FastOperator", /) -> "FastOperator":
        return FastOperator(self.products + other.products)

    def __rmul__(self, scalar: complex) -> "FastOperator":
        return FastOperator([(scalar * value, matrices) for value, matrices in self.products])

    def __matmul__(self, other: "FastOperator") -> "FastOperator":
        return FastOperator(
            [
                (a * b, left | right | {k: left[k] @ right[k] for k in left.keys() & right.keys()})
                for a, left in self.products
                for b, right in other.products
            ]
        )
