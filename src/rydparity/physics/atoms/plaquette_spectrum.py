"""A plaquette under the laser, with the P levels that C6/r⁶ leaves out. Energies are in MHz.

For each set of excited atoms, Lanczos's method finds the states that hold some of the targeted
one. Those are all that the laser reaches, so they make a small basis for the whole.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from rydparity.common.arrays import Complexes, Floats, Ints, level_table, place_values
from rydparity.physics.atoms.levels import Levels

_LEAST_ADMIXTURE = 1e-6
_DETUNING_STEP = 2.0


@dataclass(frozen=True, eq=False)
class _Eigenstates:
    """Eigenstates of some excited atoms, the one most like the targeted state first."""

    basis: Ints
    energies: Floats
    vectors: Complexes


@dataclass(frozen=True)
class Resonance:
    """A point at which a spurious state crosses the one that a pulse follows.

    Attributes:
        detuning_mhz: Δ/2π at the crossing, in MHz.
        excitations: The number of Rydberg atoms in the spurious state.
        width_mhz: The gap that the laser opens there, in MHz.
    """

    detuning_mhz: float
    excitations: int
    width_mhz: float


@dataclass(frozen=True, eq=False)
class PlaquetteSpectrum:
    """The spectrum of a plaquette in one truncation of its basis.

    Attributes:
        levels: The states of one atom.
        positions: The atoms' positions in µm, of shape (atoms, 3). The field is along z.
        cutoff: Products of states further than this from the targeted one, in MHz, are left out.
        steps: The number of steps of Lanczos's method.
    """

    levels: Levels
    positions: Floats
    cutoff: float
    steps: int

    @cached_property
    def _sets(self) -> dict[tuple[int, ...], _Eigenstates]:
        atoms = range(len(self.positions))
        chosen = (c for size in range(len(atoms) + 1) for c in itertools.combinations(atoms, size))
        return {members: self._diagonalise(members) for members in chosen}

    @property
    def basis_size(self) -> int:
        """The number of product states within the cutoff, over all sets of excited atoms."""
        return sum(len(found.basis) for found in self._sets.values())

    @cached_property
    def operators(self) -> tuple[Floats, Floats, Complexes, np.ndarray]:
        """The kept states' energies and excitations, what Ω multiplies, and which are targeted."""
        sets = self._sets
        size = len(self.levels.states)
        offsets = np.cumsum([0, *(len(found.energies) for found in sets.values())])
        starts = dict(zip(sets, offsets, strict=False))
        energies = np.concatenate([found.energies for found in sets.values()])
        drive = np.zeros((len(energies),) * 2, complex)
        for members, upper in sets.items():
            for place in range(len(members)):
                fewer = members[:place] + members[place + 1 :]
                lower = sets[fewer]
                weights = place_values(len(members), size)
                raised = np.insert(lower.basis, place, 0, axis=1) @ weights
                rows = np.searchsorted(upper.basis @ weights, raised)
                block = upper.vectors[rows].conj().T @ lower.vectors / 2
                drive[starts[members] :, starts[fewer] :][: len(block), : block.shape[1]] = block
        excitations = np.concatenate([np.full(len(s.energies), len(m)) for m, s in sets.items()])
        targeted = np.isin(np.arange(len(energies)), list(starts.values()))
        return energies, excitations.astype(float), drive + drive.conj().T, targeted

    def pair_interactions(self) -> Floats:
        """Return the interaction V of each pair of atoms, in MHz."""
        return np.array([s.energies[0] for members, s in self._sets.items() if len(members) == 2])

    def eigenstates(self, rabi: float, detuning: float) -> tuple[Floats, Floats, Floats]:
        """Return each eigenstate's energy, mean excitations and share of targeted states.

        Ω, Δ and the energies are in MHz.
        """
        energies, excitations, drive, targeted = self.operators
        values, vectors = np.linalg.eigh(np.diag(energies - detuning * excitations) + rabi * drive)
        return values, excitations @ np.abs(vectors) ** 2, targeted @ np.abs(vectors) ** 2

    def resonances(self, rabi: float, low: float, high: float) -> list[Resonance]:
        """Return the lowest targeted eigenstate's crossings, for Δ from ``low`` to ``high``."""
        energies, excitations, drive, targeted = self.operators
        detunings = np.linspace(low, high, int((high - low) / _DETUNING_STEP) + 2)
        wanted = np.diag(energies[targeted]) + rabi * drive[np.ix_(targeted, targeted)]
        values, vectors = np.linalg.eigh(
            wanted - detunings[:, None, None] * np.diag(excitations[targeted])
        )
        widths = 2 * rabi * np.abs(vectors[:, :, 0] @ drive[np.ix_(~targeted, targeted)].T)
        above = energies[~targeted] - np.outer(detunings, excitations[~targeted]) - values[:, :1]
        found = []
        for step, state in np.argwhere(above[:-1] * above[1:] < 0):
            share = above[step, state] / (above[step, state] - above[step + 1, state])
            crossing = detunings[step] + share * (detunings[1] - detunings[0])
            count = int(excitations[~targeted][state])
            found.append(Resonance(float(crossing), count, float(widths[step, state])))
        return sorted(found, key=lambda resonance: resonance.detuning_mhz)

    def _diagonalise(self, members: tuple[int, ...]) -> _Eigenstates:
        """Return the eigenstates that the laser reaches when just these atoms are excited."""
        size = len(self.levels.states)
        count = len(members)
        if count < 2:
            return _Eigenstates(
                np.zeros((1, count), np.int64), np.zeros(1), np.ones((1, 1), complex)
            )
        basis = level_table(count, size)
        basis = basis[np.abs(self.levels.energies[basis].sum(axis=1)) < self.cutoff]
        weights = place_values(count, size)
        row_of = np.full(size**count, -1)
        row_of[basis @ weights] = np.arange(len(basis))
        matrix = sparse.diags_array(self.levels.energies[basis].sum(axis=1) + 0j)
        for i, j in itertools.combinations(range(count), 2):
            pair = self.levels.coupling(self.positions[members[i]] - self.positions[members[j]])
            moves = pair[basis[:, i] * size + basis[:, j]].tocoo()
            moved = basis[moves.row]
            moved[:, i], moved[:, j] = np.divmod(moves.col, size)
            columns = row_of[moved @ weights]
            kept = columns >= 0
            matrix = matrix + sparse.csr_array(
                (moves.data[kept], (moves.row[kept], columns[kept])), matrix.shape
            )
        return _Eigenstates(basis, *_ritz_pairs(matrix, self.steps))


def _ritz_pairs(matrix: sparse.csr_array, steps: int) -> tuple[Floats, Complexes]:
    """Return the eigenvalues and eigenvectors that Lanczos's method finds from basis state 0.

    They are in falling order of their overlap with that state.
    """
    krylov = np.zeros((min(steps, matrix.shape[0]), matrix.shape[0]), complex)
    krylov[0, 0], diagonal, beside = 1, [], []
    for step in range(len(krylov)):
        image, known = matrix @ krylov[step], krylov[: step + 1]
        diagonal.append(np.vdot(krylov[step], image).real)
        for _ in range(2):
            image -= (known @ image.conj()).conj() @ known
        if step + 1 == len(krylov) or (norm := np.linalg.norm(image)) < 1e-6:
            break
        beside.append(norm)
        krylov[step + 1] = image / norm
    values, vectors = eigh_tridiagonal(diagonal, beside)
    order = np.argsort(-np.abs(vectors[0]))[: np.sum(vectors[0] ** 2 > _LEAST_ADMIXTURE)]
    return values[order], krylov[: len(values)].T @ vectors[:, order]
