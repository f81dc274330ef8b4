"""The potential of two atoms along the field, from ARC. Energies are in MHz."""

import contextlib
import io
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.physics.atoms.levels import TARGET_M, arc_module, rubidium

_N_RANGE, _L_RANGE, _ENERGY_RANGE_HZ = 4, 3, 25e9


@dataclass(frozen=True, eq=False)
class PairPotential:
    """The eigenstates of a pair of atoms at each of some distances.

    Attributes:
        distances: The distances between the two atoms, in µm.
        energies: The energies in MHz above two targeted atoms that are far apart, of shape
            (distances, states).
        admixtures: The share of the targeted pair state in each eigenstate, in the same shape.
    """

    distances: Floats
    energies: Floats
    admixtures: Floats

    @property
    def interactions(self) -> Floats:
        """V in MHz at each distance: the energy of the state most like the targeted one."""
        return self.energies[np.arange(len(self.distances)), self.admixtures.argmax(axis=1)]


def pair_potential(level: int, field: float, distances: Floats) -> PairPotential:
    """Diagonalise a pair of atoms at these distances in µm, in a field in gauss.

    The basis holds the pair states within 25 GHz, up to l = 3.
    """
    bare, dipoles, target = _pair_operators(level, field)
    solved = [np.linalg.eigh(bare + dipoles / (distance * 1e-6) ** 3) for distance in distances]
    return PairPotential(
        distances,
        np.array([values - bare[target, target] for values, _ in solved]),
        np.array([vectors[target] ** 2 for _, vectors in solved]),
    )


@lru_cache(maxsize=2)
def _pair_operators(level: int, field: float) -> tuple[Floats, Floats, int]:
    """Return the bare energies, the matrix that 1/r³ multiplies, and the targeted state's index.

    ARC takes half a minute for them.
    """
    pair = arc_module().PairStateInteractions(
        rubidium(), level, 0, 0.5, level, 0, 0.5, TARGET_M, TARGET_M
    )
    with contextlib.redirect_stdout(io.StringIO()):
        pair.defineBasis(0, 0, _N_RANGE, _L_RANGE, _ENERGY_RANGE_HZ, Bz=field * 1e-4)
    bare, dipoles = (1e3 * matrix.toarray().real for matrix in (pair.matDiagonal, pair.matR[0]))
    return bare, dipoles, pair.originalPairStateIndex
