"""The spectrum of a plaquette, sector by sector (the paper's Fig. 2).

With some atoms in |g⟩, the beam reaches only those of their states that share their symmetry. For
n atoms of a tetrahedron that is a ladder of k = 0…n excitations, with energies −kΔ + k(k − 1)V/2
and couplings √((k + 1)(n − k)) Ω/2. In a square, pairs along a side and across differ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.physics.cluster import Cluster, pair_energy


@dataclass(frozen=True)
class AdiabaticBranch:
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
    def sectors(self) -> list[tuple[Floats, Ints, Floats]]:
        """The energies, excitations and couplings per unit Ω of each kind's symmetric states."""
        sectors = []
        for state in self.examples:
            excited, basis, one_apart = self._full_sector(state)
            first = excited[basis.argmax(axis=0)]
            energies = pair_energy(first, self.plaquette.interactions)
            sectors.append((energies, first.sum(axis=1), basis.T @ one_apart @ basis / 2))
        return sectors

    def _full_sector(self, state: int) -> tuple[Ints, Floats, np.ndarray]:
        """Return all the states that the beam reaches from a qubit state.

        Returns:
            A row for each, which is 1 where an atom is in |r⟩; their symmetric combinations, as
            columns; and which of them differ in one atom.
        """
        atoms = len(self.plaquette.interactions)
        in_g = bit_table(atoms)[state] == 0
        movable = bit_table(int(in_g.sum()))
        among = self.plaquette.interactions[np.ix_(in_g, in_g)]
        alike = _symmetry_labels(movable, among, by_place=True)
        basis = np.eye(alike.max() + 1)[alike] / np.sqrt(np.bincount(alike))
        one_apart = np.abs(movable[:, None] - movable).sum(axis=2) == 1
        return movable @ np.eye(atoms, dtype=int)[in_g], basis, one_apart

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """The number of eigenstates below the followed one, in each kind of sector."""
        return tuple(int(np.sum(v - k * self.start_detuning < 0)) for v, k, _ in self.sectors)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The range of starting detunings, in rad/µs, that leads onto these same eigenstates."""
        crossings = np.concatenate([v[1:] / k[1:] for v, k, _ in self.sectors])
        below = crossings < self.start_detuning
        return crossings[below].max(initial=-np.inf), crossings[~below].min(initial=np.inf)

    def hamiltonians(self, rabi: Floats, detuning: Floats) -> list[Floats]:
        """Return H at each (Ω, Δ) for each kind of sector, in shape (points, states, states)."""
        rabi, detuning = rabi[:, None, None], detuning[:, None, None]
        return [np.diag(v) - detuning * np.diag(k) + rabi * c for v, k, c in self.sectors]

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

    def mixing_metric(self, rabi: Floats, detuning: Floats) -> Floats:
        """Return how a step (dΩ, dΔ) from each (Ω, Δ) disturbs the followed eigenstates.

        The result has the shape (points, kinds, 3), and holds the factors on dΩ², dΩ dΔ and dΔ² in
        Σₘ |⟨m|dH|followed⟩ / gapₘ²|². The root of that sum, divided by the time in µs that is spent
        on the step, is the amplitude that lags behind.
        """
        metrics = []
        for matrices, (_, excitations, couplings), rank in zip(
            self.hamiltonians(rabi, detuning), self.sectors, self.ranks, strict=True
        ):
            spectrum, vectors = np.linalg.eigh(matrices)
            gaps = np.abs(spectrum - spectrum[:, rank, None]) + 1e-6 * self.interaction
            gaps[:, rank] = np.inf
            by_rabi, by_detuning = (
                np.einsum("pim,pi->pm", vectors, changed) / gaps**2
                for changed in (vectors[..., rank] @ couplings, -vectors[..., rank] * excitations)
            )
            metrics.append(np.sum([by_rabi**2, 2 * by_rabi * by_detuning, by_detuning**2], axis=2))
        return np.transpose(metrics, (2, 0, 1))

    def observables(self, rabi: Floats, detuning: Floats) -> Floats:
        """Return a row for each (Ω, Δ), from which ``expectations`` gives mean values.

        For each kind of sector in turn, it holds the followed eigenstate's energy in the drive, in
        rad/µs, and then the populations of the sector's symmetric states.
        """
        columns = []
        for matrices, (_, _, couplings), rank in zip(
            self.hamiltonians(rabi, detuning), self.sectors, self.ranks, strict=True
        ):
            state = np.linalg.eigh(matrices)[1][..., rank]
            columns += [rabi * ((state @ couplings) * state).sum(axis=1), state**2]
        return np.column_stack(columns)

    @cached_property
    def expectations(self) -> Floats:
        """The map from ``observables`` to the means of the drive, each nᵢ and each nᵢnⱼ with i < j.

        Its shape is (qubit states, those operators, observables).
        """
        atoms = len(self.plaquette.interactions)
        starts = np.cumsum([0, *(1 + len(energies) for energies, _, _ in self.sectors)])
        means = np.zeros((2**atoms, 1 + atoms * (atoms + 1) // 2, starts[-1]))
        for state, kind in enumerate(self.kinds[:-1]):  # The last has no atom in |g⟩.
            excited, basis, _ = self._full_sector(state)
            means[state, 0, starts[kind]] = 1
            means[state, 1:, starts[kind] + 1 : starts[kind + 1]] = (
                level_terms(excited).T @ basis**2
            )
        return means

    def mixing_with_dark_states(
        self, rabi: Floats, detuning: Floats, moments: Floats, gap: float
    ) -> Floats:
        """Return the rms coupling through which noise drains each followed eigenstate, in rad/µs.

        Noise that differs from atom to atom reaches the states of other symmetry. Those further
        away than about ``gap``, in rad/µs, stay empty. The result has the shape (points, kinds).

        Args:
            rabi: Ω at each point, in rad/µs.
            detuning: Δ at each point, in rad/µs.
            moments: The second moments of the noise's factors on each nᵢ and then on each nᵢnⱼ.
            gap: The inverse of the time for which the noise acts, in rad/µs.
        """
        strengths = np.zeros((len(rabi), len(self.sizes)))
        for kind, matrices in enumerate(self.hamiltonians(rabi, detuning)):
            excited, basis, one_apart = self._full_sector(self.examples[kind])
            dark, terms = null_space(basis.T), level_terms(excited)
            diagonals = (pair_energy(excited, self.plaquette.interactions), excited.sum(axis=1))
            static, number = ((dark.T * diagonal) @ dark for diagonal in diagonals)
            drive = np.multiply.outer(rabi / 2, dark.T @ one_apart @ dark)
            others, vectors = np.linalg.eigh(static + drive - np.multiply.outer(detuning, number))
            own, state = (part[..., self.ranks[kind]] for part in np.linalg.eigh(matrices))
            elements = ((dark @ vectors).swapaxes(1, 2) * (state @ basis.T)[:, None]) @ terms
            squares = ((elements @ moments) * elements).sum(axis=2)
            strengths[:, kind] = (squares / (1 + ((others - own[:, None]) / gap) ** 4)).sum(axis=1)
        return np.sqrt(np.maximum(strengths, 0.0))


def level_terms(excited: np.ndarray) -> np.ndarray:
    """Return each nᵢ and then each nᵢnⱼ with i < j, for each row of occupations n."""
    first, second = np.triu_indices(excited.shape[1], 1)
    return np.column_stack([excited, excited[:, first] * excited[:, second]])


def _symmetry_labels(chosen: Ints, interactions: Floats, by_place: bool) -> Ints:
    """Label sets of atoms by their number and energy, and with ``by_place`` by their surroundings.

    On the four plaquette shapes that tells apart exactly the sets which no symmetry relates.
    """
    scaled = interactions / (interactions.max() or 1.0)
    marks = np.column_stack(
        [chosen.sum(axis=1), pair_energy(chosen, scaled), by_place * chosen @ scaled.sum(axis=1)]
    )
    return np.unique(marks.round(6), axis=0, return_inverse=True)[1]
