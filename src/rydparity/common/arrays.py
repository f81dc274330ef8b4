"""Array types, and the bit order that every package shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]


def place_values(atoms: int, levels: int = 2) -> Ints:
    """What each atom's level is worth in a state's index. The first atom is leftmost."""
    return levels ** np.arange(atoms)[::-1]


def bits_of(indices: Ints, atoms: int) -> Ints:
    """The bits of these basis states, along a new last axis."""
    return indices[..., None] >> np.arange(atoms)[::-1] & 1


def bit_table(atoms: int) -> Ints:
    """Shape (2**atoms, atoms): every basis state's bits."""
    return bits_of(np.arange(2**atoms), atoms)


def level_table(atoms: int, levels: int = 3) -> Ints:
    """Shape (levels**atoms, atoms): the same for atoms with more levels."""
    return np.indices((levels,) * atoms).reshape(atoms, -1).T


def spin_table(atoms: int) -> Ints:
    """The same states as Z eigenvalues: bit 0 is |g⟩ and spin +1."""
    return 1 - 2 * bit_table(atoms)


def wrap_angles(angles: Floats | float) -> Floats:
    """Angles brought into [−π, π)."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi
