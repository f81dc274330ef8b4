"""A few atoms under one Rydberg beam.

Only |g⟩ couples to |r⟩, so the atoms in |h⟩ never change and each qubit basis state evolves
inside a sector of its own. One run from the sum of all basis states therefore gives them all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table, level_table, place_values
from rydparity.physics.propagator import RABI, RABI_CONJUGATE, Drive, System, propagate, trajectory

R, G, H = range(3)
"""The levels of an atom, in Pulser's order."""


def pair_energy(excited: np.ndarray, interactions: Floats) -> Floats:
    """Σ_{i<j} V_ij n_i n_j for each row of occupations."""
    return ((excited @ interactions) * excited).sum(axis=-1) / 2


def van_der_waals(positions: Floats, c6: float) -> Floats:
    """Return Vᵢⱼ = C6 / r⁶ in rad/µs, with a zero diagonal, for positions (..., atoms, axes)."""
    squared = ((positions[..., :, None, :] - positions[..., None, :, :]) ** 2).sum(axis=-1)
    return c6 / np.where(np.eye(squared.shape[-1]), np.inf, squared) ** 3


@dataclass(frozen=True, eq=False)
class Cluster:
    """H = Σ (Ω/2 |g⟩⟨r| + h.c. − Δ n) + Σ V n n.

    Attributes:
        interactions: Shape (atoms, atoms). V_ij in rad/µs.
        shifts: Added to the energy of each atom's |r⟩, in rad/µs. −iΓ/2 makes it decay.
        lit: Which atoms the beam reaches. By default, all.
    """

    interactions: Floats
    shifts: Floats | Complexes | complex = 0.0
    lit: np.ndarray | bool = True

    @cached_property
    def levels(self) -> Ints:
        return level_table(len(self.interactions))

    @cached_property
    def _strides(self) -> Ints:
        return place_values(len(self.interactions), 3)

    @cached_property
    def qubit_states(self) -> Ints:
        """Where the qubit basis states lie among the three-level ones."""
        return (G + bit_table(len(self.interactions))) @ self._strides

    @cached_property
    def system(self) -> System:
        excited = self.levels == R
        upper, atom = np.nonzero(excited & self.lit)
        lower = upper + self._strides[atom]
        return System.from_entries(
            pair_energy(excited, self.interactions) + (excited * self.shifts).sum(axis=1),
            (excited & self.lit).sum(axis=1),
            [(RABI, lower, upper, 0.5), (RABI_CONJUGATE, upper, lower, 0.5)],
        )

    @cached_property
    def sectors(self) -> Ints:
        """For each three-level state, the qubit state that the beam connects it to."""
        return (self.levels == H) @ place_values(len(self.interactions))

    @cached_property
    def _symmetric(self) -> tuple[System, Complexes, Ints]:
        return self._reduced((self.levels != R).all(axis=1).astype(complex))

    def _reduced(self, start: Complexes) -> tuple[System, Complexes, Ints]:
        system, members, labels = self.system.reduce_by_symmetry(start)
        return system, start[members], labels

    def evolve(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        """Shape (3**atoms,). The default start is the sum of all qubit states."""
        system, start, labels = self._symmetric if start is None else self._reduced(start)
        return propagate(system, drive, start)[labels]

    def return_amplitudes(self, drive: Drive) -> Complexes:
        """Shape (2**atoms,): ⟨s|U|s⟩. What is missing from its modulus has stayed in |r⟩."""
        return self.evolve(drive)[self.qubit_states]

    def history(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        """Shape (steps + 1, 3**atoms): the same along the drive."""
        system, start, labels = self._symmetric if start is None else self._reduced(start)
        return trajectory(system, drive, start)[:, labels]

    def rydberg_populations(self, drive: Drive) -> Floats:
        """Shape (steps + 1, 2**atoms, atoms): ⟨n⟩ of each atom, from each basis state."""
        atoms = len(self.interactions)
        state, atom = np.nonzero(self.levels == R)
        places = (state, self.sectors[state] * atoms + atom)
        counted = sparse.csr_array((np.ones(len(state)), places), (3**atoms, 2**atoms * atoms))
        return (np.abs(self.history(drive)) ** 2 @ counted).reshape(-1, 2**atoms, atoms)
