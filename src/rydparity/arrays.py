"""Array types, and the bit order that every package shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]


def bit_table(atoms: int) -> Ints:
    """Shape (2**atoms, atoms): each basis state's bits, the first atom leftmost."""
    return (np.arange(2**atoms)[:, None] >> np.arange(atoms - 1, -1, -1)) & 1


def spin_table(atoms: int) -> Ints:
    """The same states as Z eigenvalues: bit 0 is |g⟩ and spin +1."""
    return 1 - 2 * bit_table(atoms)


def wrapped(angles: Floats | float) -> Floats:
    """Angles brought into [−π, π)."""
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi
