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
    """Return Σ_{i<j} Vᵢⱼ nᵢ nⱼ for each row of occupations n, in the unit of V."""
    return ((excited @ interactions) * excited).sum(axis=-1) / 2


def van_der_waals(positions: Floats, c6: float) -> Floats:
    """Return Vᵢⱼ = C6 / r⁶ in rad/µs, with a zero diagonal, for positions (..., atoms, axes)."""
    squared = ((positions[..., :, None, :] - positions[..., None, :, :]) ** 2).sum(axis=-1)
    return c6 / np.where(np.eye(squared.shape[-1]), np.inf, squared) ** 3


@dataclass(frozen=True, eq=False)
class Cluster:
    """A few atoms with the Hamiltonian H = Σ (Ω/2 |g⟩⟨r| + h.c. − Δ n) + Σ V n n.

    Attributes:
        interactions: The matrix Vᵢⱼ in rad/µs, of shape (atoms, atoms).
        shifts: What is added to the energy of each atom's |r⟩, in rad/µs. −iΓ/2 makes it decay.
        lit: Which atoms the beam reaches. By default it reaches all.
        rabi_scales: The factor on each atom's Ω.
    """

    interactions: Floats
    shifts: Floats | Complexes | complex = 0.0
    lit: np.ndarray | bool = True
    rabi_scales: Floats | None = None

    @cached_property
    def levels(self) -> Ints:
        """The level of each atom in each basis state, of shape (3**atoms, atoms)."""
        return level_table(len(self.interactions))

    @cached_property
    def qubit_states(self) -> Ints:
        """The indices of the qubit basis states among the three-level ones."""
        return (G + bit_table(len(self.interactions))) @ place_values(len(self.interactions), 3)

    @cached_property
    def system(self) -> System:
        """The Hamiltonian in the form that the propagator takes."""
        excited = self.levels == R
        upper, atom = np.nonzero(excited & self.lit)
        lower = upper + place_values(len(self.interactions), 3)[atom]
        half = 0.5 if self.rabi_scales is None else self.rabi_scales[atom] / 2
        return System.from_entries(
            pair_energy(excited, self.interactions) + (excited * self.shifts).sum(axis=1),
            (excited & self.lit).sum(axis=1),
            [(RABI, lower, upper, half), (RABI_CONJUGATE, upper, lower, half)],
        )

    @cached_property
    def sectors(self) -> Ints:
        """The qubit state that the beam connects to each three-level state."""
        return (self.levels == H) @ place_values(len(self.interactions))

    @cached_property
    def _default_reduction(self) -> tuple[System, Complexes, Ints]:
        return self.system.reduce_by_symmetry((self.levels != R).all(axis=1).astype(complex))

    def _reduce(self, start: Complexes | None) -> tuple[System, Complexes, Ints]:
        """Return the system reduced by symmetry for this start, or for the default one."""
        return self._default_reduction if start is None else self.system.reduce_by_symmetry(start)

    def evolve(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        """Return the 3**atoms amplitudes after the drive.

        The default start is the sum of all qubit basis states.
        """
        system, start, labels = self._reduce(start)
        return propagate(system, drive, start)[labels]

    def return_amplitudes(self, drive: Drive) -> Complexes:
        """Return ⟨s|U|s⟩ for each qubit state s. What its modulus lacks has stayed in |r⟩."""
        return self.evolve(drive)[self.qubit_states]

    def history(self, drive: Drive, start: Complexes | None = None) -> Complexes:
        """Return the state before the drive and after each step, of shape (steps + 1, 3**atoms)."""
        system, start, labels = self._reduce(start)
        return trajectory(system, drive, start)[:, labels]

    def rydberg_populations(self, drive: Drive) -> Floats:
        """Return ⟨n⟩ of each atom along the drive, starting from each qubit basis state.

        The shape is (steps + 1, 2**atoms, atoms).
        """
        atoms = len(self.interactions)
        state, atom = np.nonzero(self.levels == R)
        places = (state, self.sectors[state] * atoms + atom)
        counted = sparse.csr_array((np.ones(len(state)), places), (3**atoms, 2**atoms * atoms))
        return (np.abs(self.history(drive)) ** 2 @ counted).reshape(-1, 2**atoms, atoms)
