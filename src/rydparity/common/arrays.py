"""Array types, and the bit order that every package shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]


def place_values(atoms: int, levels: int = 2) -> Ints:
    """Return what each atom's level is worth in a state's index. The first atom is leftmost."""
    return levels ** np.arange(atoms)[::-1]


def bits_of(indices: Ints, atoms: int) -> Ints:
    """Return the bits of the basis states with these indices, along a new last axis."""
    return indices[..., None] >> np.arange(atoms)[::-1] & 1


def bit_table(atoms: int) -> Ints:
    """Return the bits of every basis state, with shape (2**atoms, atoms)."""
    return bits_of(np.arange(2**atoms), atoms)


def level_table(atoms: int, levels: int = 3) -> Ints:
    """Return each atom's level in every basis state, with shape (levels**atoms, atoms)."""
    return np.indices((levels,) * atoms).reshape(atoms, -1).T


def spin_table(atoms: int) -> Ints:
    """Return each atom's Z eigenvalue in every basis state. Bit 0 is |g⟩ and spin +1."""
    return 1 - 2 * bit_table(atoms)


def wrap_angles(angles: Floats | float) -> Floats:
    """Return the angles, in radians, brought into [−π, π)."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi
