"""A circuit in the form that is compiled: layers of parity gates, each followed by rotations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Complexes, Floats, wrap_angles

Y_PHASE = -np.pi / 2
"""The phase of a Raman pulse that turns about Y. One of phase 0 turns about X."""
FLIP = np.pi / 2
"""The tilt that exchanges |0⟩ and |1⟩."""
NEGLIGIBLE = 1e-9  # rad


@dataclass(frozen=True)
class ParityGates:
    """The gates exp(+iγ ΠZ) of one layer, which all commute. No two have the same atoms."""

    atoms: tuple[Atoms, ...] = ()
    gammas: tuple[float, ...] = ()

    @classmethod
    def at_one_angle(cls, atoms: Sequence[Atoms], gamma: float) -> "ParityGates":
        """Return a gate on each of these sets of atoms, all at the angle γ in rad."""
        return cls(tuple(atoms), (gamma,) * len(atoms))

    def __len__(self) -> int:
        return len(self.atoms)

    def __iter__(self) -> Iterator[tuple[Atoms, float]]:
        return zip(self.atoms, self.gammas, strict=True)


@dataclass(frozen=True, eq=False)
class Rotations:
    """Any unitary on each atom: exp(−i·z·Z), and then exp(−i·tilt·(X cos φ − Y sin φ)).

    A tilt is half the area of the Raman pulse that plays it, and φ is that pulse's phase. Each
    array has an angle in rad for each atom.
    """

    z: Floats
    tilts: Floats
    phases: Floats

    @classmethod
    def alike(cls, z: Floats, tilt: float = 0.0, phase: float = 0.0) -> "Rotations":
        """Return each atom's own rotation about Z, and then one tilt of them all."""
        return cls(z, np.full(len(z), tilt), np.full(len(z), phase))

    @classmethod
    def of(cls, unitaries: Complexes) -> "Rotations":
        """Return the angles of 2 × 2 unitaries, with tilts from 0 to π/2.

        A tilt of 0 or π/2 does not fix the phase, which is then 0.
        """
        special = unitaries / np.sqrt(np.linalg.det(unitaries))[:, None, None]
        stays, moves = special[:, 0, 0], 1j * special[:, 0, 1]
        only_z, flips = np.abs(moves) < NEGLIGIBLE, np.abs(stays) < NEGLIGIBLE
        z = np.where(flips, np.angle(moves), -np.angle(stays))
        tilts = np.where(flips, FLIP, np.arctan2(np.abs(moves), np.abs(stays))) * ~only_z
        phases = wrap_angles(np.angle(moves) - z) * ~(only_z | flips)
        return cls(wrap_angles(2 * z) / 2, tilts, phases)

    @property
    def unitaries(self) -> Complexes:
        """The matrices, with shape (atoms, 2, 2)."""
        stays = np.cos(self.tilts) * np.exp(-1j * self.z)
        moves = -1j * np.sin(self.tilts) * np.exp(1j * (self.phases + self.z))
        return np.array([[stays, moves], [-moves.conj(), stays.conj()]]).transpose(2, 0, 1)

    @property
    def is_one_tilt(self) -> bool:
        """Whether one pulse on all atoms plays them, after the rotations about Z."""
        turns = wrap_angles(self.phases - self.phases[0])
        return bool(max(np.ptp(self.tilts), np.abs(turns).max()) < NEGLIGIBLE)

    def after_z(self, angles: Floats) -> "Rotations":
        """Return the rotations that play exp(−iθZ) with each atom's θ, and then these."""
        return replace(self, z=self.z + angles)

    def after_flip(self) -> "Rotations":
        """Return the rotations that play X on every atom, and then these."""
        return Rotations(-self.z - self.phases, self.tilts + FLIP, self.phases)


@dataclass(frozen=True, eq=False)
class CircuitLayer:
    """Parity gates, and then a rotation of each atom."""

    gates: ParityGates
    rotations: Rotations
