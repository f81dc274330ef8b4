"""Linear algebra over GF(2), with Python integers as vectors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass


def mask(indices: Iterable[int]) -> int:
    vector = 0
    for index in indices:
        vector ^= 1 << index
    return vector


def indices(vector: int) -> Iterator[int]:
    while vector:
        yield (vector & -vector).bit_length() - 1
        vector &= vector - 1


def rank(vectors: Iterable[int]) -> int:
    return len(_echelon(vectors))


def solving_combinations(vectors: Iterable[int]) -> dict[int, int]:
    """Solve  vectors[k] · x = b[k]  from the earliest independent equations.

    Returns:
        For each unknown that they fix, the mask of the b[k] that add up to it. Others are zero.
    """
    solved: dict[int, int] = {}
    for lowest, (vector, combination) in sorted(_echelon(vectors).items(), reverse=True):
        for unknown, known in solved.items():
            if vector >> unknown & 1:
                combination ^= known
        solved[lowest.bit_length() - 1] = combination
    return solved


def _echelon(vectors: Iterable[int]) -> dict[int, tuple[int, int]]:
    """A basis by lowest bit, each vector with the mask of the given ones that add up to it."""
    basis: dict[int, tuple[int, int]] = {}
    for index, vector in enumerate(vectors):
        combination = 1 << index
        while vector:
            pivot, made_of = basis.setdefault(vector & -vector, (vector, combination))
            vector, combination = vector ^ pivot, combination ^ made_of
    return basis


def independent(vectors: Sequence[int]) -> list[int]:
    """The earliest that span them all."""
    return [vectors[made_of.bit_length() - 1] for _, made_of in _echelon(vectors).values()]


def reduced_basis(vectors: Iterable[int]) -> list[int]:
    """The basis of their span in which no vector holds another's lowest bit."""
    reduced: dict[int, int] = {}
    for lowest, (vector, _) in sorted(_echelon(vectors).items(), reverse=True):
        for index in indices(vector):
            vector ^= reduced.get(1 << index, 0)
        reduced[lowest] = vector
    return list(reduced.values())


def coordinates(basis: Iterable[int]) -> Callable[[int], int]:
    """A function from a vector in their span to the mask of those that add up to it."""
    echelon = _echelon(basis)

    def solve(vector: int) -> int:
        combination = 0
        while vector:
            pivot, made_of = echelon[vector & -vector]
            vector, combination = vector ^ pivot, combination ^ made_of
        return combination

    return solve


def dependencies(vectors: Sequence[int]) -> Iterator[int]:
    """For each vector that earlier ones span, the mask of its fundamental cycle."""
    solve = coordinates(vectors)
    return (cycle for k, vector in enumerate(vectors) if (cycle := solve(vector) ^ 1 << k))


@dataclass(frozen=True)
class Span:
    """A subspace that grows one vector at a time."""

    basis: tuple[int, ...] = ()

    def extended(self, vector: int) -> "Span | None":
        """None if it holds the vector already."""
        for known in self.basis:
            vector = min(vector, vector ^ known)
        return Span((*self.basis, vector)) if vector else None
