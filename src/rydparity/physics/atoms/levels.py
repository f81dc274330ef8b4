"""One rubidium atom near a Rydberg S level, in a magnetic field along z. Energies are in MHz."""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import matplotlib
import numpy as np
from scipy import constants, sparse

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError

TARGET_M = -0.5
_ZEEMAN = constants.value("Bohr magneton in Hz/T") * 1e-10  # MHz/G
_DIPOLES = (constants.e * constants.value("Bohr radius")) ** 2 / (
    4 * np.pi * constants.epsilon_0 * constants.h * 1e-12
)  # MHz µm³ for two dipoles of e·a₀

State = tuple[int, int, float, float]
"""n, l, j, mⱼ."""


def arc_module() -> Any:
    """Import and return ARC, or raise an ``InputError`` that says how to install it."""
    try:
        with warnings.catch_warnings(), matplotlib.rc_context():  # ARC restyles every plot.
            warnings.simplefilter("ignore")
            import arc
    except ImportError:
        raise InputError('ARC is an extra: pip install ".[atoms]" in the checkout') from None
    return arc


@cache
def rubidium() -> Any:
    """Return ARC's model of rubidium-87, which is built only once."""
    return arc_module().Rubidium87()


def rydberg_lifetime(level: int, temperature: float) -> float:
    """Return the S level's lifetime in µs, with black-body transitions at a temperature in K."""
    found = rubidium().getStateLifetime(level, 0, 0.5, temperature, includeLevelsUpTo=level + 30)
    return float(found * 1e6)


@dataclass(frozen=True)
class Levels:
    """The Rydberg S level with n = ``level``, and ``shells`` P levels on either side of it.

    ``field`` is the magnetic field in gauss.
    """

    level: int
    field: float
    shells: int

    @cached_property
    def states(self) -> list[State]:
        """The quantum numbers of every state. The state that the laser targets is first."""
        found: list[State] = [(self.level, 0, 0.5, m) for m in (TARGET_M, -TARGET_M)]
        for n in range(self.level - self.shells, self.level + self.shells):
            found += [(n, 1, j, float(m)) for j in (0.5, 1.5) for m in np.arange(-j, j + 1)]
        return found

    @cached_property
    def energies(self) -> Floats:
        """Each state's energy above the targeted one in MHz, with the linear Zeeman shift."""
        _, orbital, j, m = np.transpose(self.states)
        lande = 1.5 + (0.75 - orbital * (orbital + 1)) / (2 * j * (j + 1))
        bare = np.array([rubidium().getEnergy(*state[:3]) for state in self.states])
        found = bare * constants.e / constants.h / 1e6 + _ZEEMAN * self.field * lande * m
        return found - found[0]

    @cached_property
    def _dipole(self) -> np.ndarray:
        """The dipole operator along x, y and z in e·a₀, of shape (3, states, states)."""
        spherical = np.zeros((3, len(self.states), len(self.states)))  # from S to P, by q + 1
        for row, final in enumerate(self.states[2:], start=2):
            for column, first in enumerate(self.states[:2]):
                if abs(q := round(final[3] - first[3])) <= 1:
                    element = rubidium().getDipoleMatrixElement(*first, *final, q)
                    spherical[q + 1, row, column] = element
        minus, z, plus = spherical
        upwards = np.array([(minus - plus) / np.sqrt(2), 1j * (minus + plus) / np.sqrt(2), z])
        return upwards + upwards.conj().swapaxes(1, 2)

    def coupling(self, apart: Floats) -> sparse.csr_array:
        """Return the dipole-dipole operator of two atoms in MHz, on the products of their states.

        ``apart`` is the vector from one atom to the other, in µm.
        """
        distance = np.linalg.norm(apart)
        along = sparse.csr_array(np.tensordot(apart / distance, self._dipole, 1))
        parallel = sum(sparse.kron(d, d) for d in map(sparse.csr_array, self._dipole))
        return sparse.csr_array(_DIPOLES / distance**3 * (parallel - 3 * sparse.kron(along, along)))
