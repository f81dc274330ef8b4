"""Linear algebra over GF(2), with Python integers as vectors."""

from collections.abc import Iterable


def mask(indices: Iterable[int]) -> int:
    vector = 0
    for index in indices:
        vector ^= 1 << index
    return vector


def rank(vectors: Iterable[int]) -> int:
    basis: dict[int, int] = {}
    for vector in vectors:
        while vector:
            lowest = vector & -vector
            vector ^= basis.setdefault(lowest, vector)
    return len(basis)
