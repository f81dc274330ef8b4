"""A few atoms under one Rydberg beam.

Only |g⟩ couples to |r⟩, so the atoms in |h⟩ never change and each qubit basis state evolves
inside a sector of its own. One run from the sum of all basis states therefore gives them all.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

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
        seeks_symmetry: Whether to look for equal amplitudes, which takes time if there are none.
    """

    interactions: Floats
    shifts: Floats | Complexes | complex = 0.0
    lit: np.ndarray | bool = True
    rabi_scales: Floats | None = None
    seeks_symmetry: bool = True

    @cached_property
    def levels(self) -> Ints:
        """The level of each atom in each basis state, of shape (3**atoms, atoms)."""
        return _tables(len(self.interactions))[0]

    @cached_property
    def qubit_states(self) -> Ints:
        """The indices of the qubit basis states among the three-level ones."""
        return _tables(len(self.interactions))[1]

    @cached_property
    def system(self) -> System:
        """The Hamiltonian in the form that the propagator takes."""
        excited = self.levels == R
        ones = np.ones(len(self.interactions))
        scales = ones if self.rabi_scales is None else self.rabi_scales
        beam = _under_beam(tuple((ones * self.lit).tolist()), tuple(scales.tolist()))
        static = pair_energy(excited, self.interactions) + (excited * self.shifts).sum(axis=1)
        return System(static.astype(complex), beam.excitations, beam.couplings)

    @cached_property
    def sectors(self) -> Ints:
        """The qubit state that the beam connects to each three-level state."""
        return _tables(len(self.interactions))[2]

    @cached_property
    def _default_reduction(self) -> tuple[System, Complexes, Ints]:
        return self._reduce((self.levels != R).all(axis=1).astype(complex))

    def _reduce(self, start: Complexes | None) -> tuple[System, Complexes, Ints]:
        """Return the system reduced by symmetry for this start, or for the default one."""
        if start is None:
            return self._default_reduction
        if self.seeks_symmetry:
            return self.system.reduce_by_symmetry(start)
        return self.system, start, np.arange(len(start))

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
        populations = _rydberg_counter(atoms) @ (np.abs(self.history(drive)) ** 2).T
        return populations.T.reshape(-1, 2**atoms, atoms)


@lru_cache(maxsize=16)
def _tables(atoms: int) -> tuple[Ints, Ints, Ints]:
    """Return ``levels``, ``qubit_states`` and ``sectors``, which clusters of one size share."""
    levels = level_table(atoms)
    qubit_states = (G + bit_table(atoms)) @ place_values(atoms, 3)
    tables = levels, qubit_states, (levels == H) @ place_values(atoms)
    for table in tables:
        table.flags.writeable = False
    return tables


@lru_cache(maxsize=16)
def _under_beam(lit: tuple[float, ...], rabi_scales: tuple[float, ...]) -> System:
    """Return the Hamiltonian without interactions or shifts. ``lit`` is 1 or 0 for each atom."""
    excited = (_tables(len(lit))[0] == R) & np.array(lit, bool)
    upper, atom = np.nonzero(excited)
    lower, half = upper + place_values(len(lit), 3)[atom], np.array(rabi_scales)[atom] / 2
    entries = [(RABI, lower, upper, half), (RABI_CONJUGATE, upper, lower, half)]
    return System.from_entries(np.zeros(len(excited)), excited.sum(axis=1), entries)


@lru_cache(maxsize=16)
def _rydberg_counter(atoms: int) -> sparse.csc_array:
    """Return the matrix that sums the states' populations to each atom's ⟨n⟩ in each sector."""
    levels, _, sectors = _tables(atoms)
    state, atom = np.nonzero(levels == R)
    places = (sectors[state] * atoms + atom, state)
    return sparse.csc_array((np.ones(len(state)), places), (2**atoms * atoms, 3**atoms))
