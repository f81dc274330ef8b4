"""Linear algebra over GF(2), with Python integers as vectors."""

from collections.abc import Iterable, Iterator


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
