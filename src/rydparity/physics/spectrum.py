"""The spectrum of a plaquette, sector by sector (the paper's Fig. 2).

With some atoms in |g⟩, the beam reaches only those of their states that share their symmetry. For
n atoms of a tetrahedron that is a ladder of k = 0…n excitations, with energies −kΔ + k(k − 1)V/2
and couplings √((k + 1)(n − k)) Ω/2. In a square, pairs along a side and across differ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.physics.cluster import Cluster, pair_energy
from rydparity.physics.propagator import RABI, RABI_CONJUGATE, System


@dataclass(frozen=True)
class Branch:
    """The eigenstate that each kind of sector follows in an adiabatic pulse.

    A sector has no level crossings while Ω > 0, so the eigenstate keeps the rank that the
    unexcited state has at Ω = 0 and the starting detuning.

    Attributes:
        plaquette: The atoms and their interactions.
        start_detuning: The detuning at which the pulse starts, in rad/µs.
    """

    plaquette: Cluster
    start_detuning: float

    @cached_property
    def interaction(self) -> float:
        """The interaction V between the nearest atoms, in rad/µs."""
        return float(self.plaquette.interactions.max())

    @cached_property
    def kinds(self) -> Ints:
        """The kind of each qubit state's sector.

        It is −1 with no atom in |g⟩. The other kinds are numbered by rising count of atoms in |g⟩.
        """
        movable = 1 - bit_table(len(self.plaquette.interactions))
        return _symmetry_labels(movable, self.plaquette.interactions, by_place=False) - 1

    @cached_property
    def examples(self) -> Ints:
        """The index of one qubit state of each kind."""
        return np.unique(self.kinds, return_index=True)[1][1:]

    @cached_property
    def sizes(self) -> Ints:
        """The number of atoms in |g⟩ in each kind of sector."""
        return len(self.plaquette.interactions) - np.bitwise_count(self.examples).astype(np.int64)

    @cached_property
    def _sectors(self) -> list[tuple[Floats, Ints, Floats]]:
        """The energies, excitations and couplings per unit Ω of each kind's symmetric states."""
        sectors = []
        for bits in bit_table(len(self.plaquette.interactions))[self.examples]:
            interactions = self.plaquette.interactions[np.ix_(bits == 0, bits == 0)]
            excited = bit_table(len(interactions))
            _, first, alike = np.unique(
                _symmetry_labels(excited, interactions, by_place=True), True, True
            )
            basis = np.eye(len(first))[alike] / np.sqrt(np.bincount(alike))
            one_apart = np.abs(excited[:, None] - excited).sum(axis=2) == 1
            energies = pair_energy(excited[first], interactions)
            sectors.append((energies, excited[first].sum(axis=1), basis.T @ one_apart @ basis / 2))
        return sectors

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """The number of eigenstates below the followed one, in each kind of sector."""
        return tuple(int(np.sum(v - k * self.start_detuning < 0)) for v, k, _ in self._sectors)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The range of starting detunings, in rad/µs, that leads onto these same eigenstates."""
        crossings = np.concatenate([v[1:] / k[1:] for v, k, _ in self._sectors])
        below = crossings < self.start_detuning
        return crossings[below].max(initial=-np.inf), crossings[~below].min(initial=np.inf)

    def hamiltonians(self, rabi: Floats, detuning: Floats) -> list[Floats]:
        """Return H at each (Ω, Δ) for each kind of sector, in shape (points, states, states)."""
        rabi, detuning = rabi[:, None, None], detuning[:, None, None]
        return [np.diag(v) - detuning * np.diag(k) + rabi * c for v, k, c in self._sectors]

    def levels(self, rabi: Floats, detuning: Floats) -> tuple[Floats, Floats]:
        """Return the followed eigenstate's energy and its gap to the nearest other at each (Ω, Δ).

        Both are in rad/µs and have the shape (points, kinds).
        """
        energies, gaps = np.empty((2, len(rabi), len(self.sizes)))
        for sector, matrices in enumerate(self.hamiltonians(rabi, detuning)):
            spectrum = np.linalg.eigvalsh(matrices)
            rank = self.ranks[sector]
            energies[:, sector] = spectrum[:, rank]
            gaps[:, sector] = np.diff(spectrum[:, max(rank - 1, 0) : rank + 2]).min(axis=1)
        return energies, gaps

    def eigenstates(self, rabi: float, detuning: float) -> Floats:
        """Return the followed eigenstates of all kinds of sector at one (Ω, Δ), end to end."""
        matrices = self.hamiltonians(np.array([rabi]), np.array([detuning]))
        ranked = zip(matrices, self.ranks, strict=True)
        return np.concatenate([np.linalg.eigh(h[0])[1][:, rank] for h, rank in ranked])

    def mixing_rates(self, rabi: Floats, detuning: Floats) -> Floats:
        """Return √Σₘ |⟨m|dH|followed⟩ / gapₘ²|² in µs, for each step of a path in its worst sector.

        Divided by the time spent on the step, this is the amplitude that lags behind.
        """
        rates = []
        for matrices, rank in zip(self.hamiltonians(rabi, detuning), self.ranks, strict=True):
            spectrum, vectors = np.linalg.eigh((matrices[1:] + matrices[:-1]) / 2)
            change = np.einsum(
                "pim,pij,pj->pm", vectors, np.diff(matrices, axis=0), vectors[..., rank]
            )
            gaps = np.abs(spectrum - spectrum[:, rank, None]) + 1e-6 * self.interaction
            gaps[:, rank] = np.inf
            rates.append(np.linalg.norm(change / gaps**2, axis=1))
        return np.max(rates, axis=0)

    @cached_property
    def sector_starts(self) -> Ints:
        """The index at which each sector begins in ``eigenstates`` and in ``system``."""
        return np.cumsum([0, *(len(energies) for energies, _, _ in self._sectors[:-1])])

    @cached_property
    def system(self) -> System:
        """The Hamiltonians of all kinds of sector, side by side, for the propagator."""
        static, excitations, couplings = zip(*self._sectors, strict=True)
        matrix = block_diag(*couplings)
        lower, upper = np.nonzero(np.triu(matrix))
        values = matrix[lower, upper]
        entries = [(RABI, lower, upper, values), (RABI_CONJUGATE, upper, lower, values)]
        return System.from_entries(np.concatenate(static), np.concatenate(excitations), entries)


def _symmetry_labels(chosen: Ints, interactions: Floats, by_place: bool) -> Ints:
    """Label sets of atoms by their number and energy, and with ``by_place`` by their surroundings.

    On the four plaquette shapes that tells apart exactly the sets which no symmetry relates.
    """
    scaled = interactions / (interactions.max() or 1.0)
    marks = np.column_stack(
        [chosen.sum(axis=1), pair_energy(chosen, scaled), by_place * chosen @ scaled.sum(axis=1)]
    )
    return np.unique(marks.round(6), axis=0, return_inverse=True)[1]
