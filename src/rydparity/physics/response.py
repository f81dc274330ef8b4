"""How a plaquette's pulse answers a small extra term in its Hamiltonian.

A term O that acts at time t adds −i·dt·U†(t) O U(t)|s⟩ to the state that began as |s⟩, seen from
the start of the pulse. These vectors give the first-order error from noise and from neighbours,
and the slopes of the final state with respect to the controls.

The sectors of the qubit states are disjoint, so one vector of 3**atoms numbers holds all |s⟩.

Under strong blockade a slow term cannot excite the far states, so the responses leave out U(t) of
those states, whose oscillation the grid of times could not resolve. Each |s⟩ still carries its
small admixture of them, and through it feels a change of V.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from rydparity.common.arrays import Complexes, Floats, Ints, place_values
from rydparity.common.units import NS
from rydparity.physics.cluster import Cluster, H, R
from rydparity.physics.propagator import Drive, System, far_energy, trajectory
from rydparity.physics.spectrum import level_terms


@dataclass(frozen=True, eq=False)
class Sectors:
    """A plaquette's states, ordered so that U(t) is a few stacks of equal square blocks.

    Attributes:
        order: The index of each state among the cluster's states.
        excited: It is 1 where an atom is in |r⟩, and has the shape (states, atoms).
        static: The interaction energy of each state, in rad/µs.
        drive: The matrix that a real Ω multiplies, of shape (states, states).
        owner: The qubit state of each state's sector.
        qubit: The index of each of the 2**atoms qubit states.
        spans: The range of states that each stack covers.
        system: The equation of all the entries of U that symmetry leaves distinct.
        start: The identity matrix, written in those entries.
        entries: For each stack, which of those entries stands at each place of its blocks. The
            shape is (blocks, d, d). One past the last entry stands for zero.
        places: The same for the whole of U, with the shape (states, states).
    """

    order: Ints
    excited: Floats
    static: Floats
    drive: Floats
    owner: Ints
    qubit: Ints
    spans: tuple[slice, ...]
    system: System
    start: Complexes
    entries: tuple[Ints, ...]
    places: Ints

    @cached_property
    def walsh(self) -> Floats:
        """The matrix that turns a response into the coefficients of an operator.

        The identity's coefficient comes to stand at ``qubit[0]``.

        Phases become products of Z, with Z on the atoms that are 1 in b at ``qubit[b]``. The
        squares of all but the identity's coefficient add up to the process infidelity.
        """
        matrix = np.eye(len(self.owner)) / np.sqrt(len(self.qubit))
        matrix[np.ix_(self.qubit, self.qubit)] = hadamard(len(self.qubit)) / len(self.qubit)
        return matrix

    @cached_property
    def level_terms(self) -> Floats:
        """The diagonals of each nᵢ and then of each nᵢnⱼ with i < j, as columns."""
        return level_terms(self.excited)

    @cached_property
    def single_z(self) -> Ints:
        """The rows in which ``walsh`` puts the coefficient of each atom's Z."""
        return self.qubit[place_values(self.excited.shape[1])]


@lru_cache(maxsize=16)
def sectors_of(plaquette: Cluster, far_from: float = math.inf) -> Sectors:
    """Sort a plaquette's states into sectors, and set up the equation of its U(t).

    The columns of U whose states have at least the energy ``far_from``, in rad/µs, are zero.
    """
    levels, full = plaquette.levels, plaquette.system
    movable = (levels != H).sum(axis=1)
    size = len(levels)
    order = np.lexsort((-np.arange(size), plaquette.sectors, movable))
    owner = plaquette.sectors[order]
    matrices = [full.couplings[:, k * size : (k + 1) * size][order][:, order] for k in range(3)]
    in_blocks = owner[:, None] == owner
    rows, columns = np.nonzero(in_blocks & (np.abs(full.static[order]) < far_from))
    kept = rows * size + columns
    stacked = [sparse.kron(m, sparse.identity(size), "csr")[kept][:, kept] for m in matrices]
    couplings = sparse.csr_array(sparse.hstack(stacked))
    unitary = System(full.static[order][rows], full.excitations[order][rows], couplings)
    system, identity, labels = unitary.reduce_by_symmetry((rows == columns).astype(complex))
    places = np.full((size, size), len(identity))
    places[rows, columns] = labels
    stacks = np.arange(levels.shape[1] + 2)
    spans = tuple(slice(a, b) for a, b in pairwise(np.searchsorted(movable[order], stacks)))
    return Sectors(
        order=order,
        excited=(levels[order] == R).astype(float),
        static=full.static[order].real,
        drive=(matrices[1] + matrices[2]).toarray().real,
        owner=owner,
        qubit=np.argsort(order)[plaquette.qubit_states],
        spans=spans,
        system=system,
        start=identity,
        entries=tuple(
            places[span][in_blocks[span]].reshape(-1, 2**n, 2**n) for n, span in enumerate(spans)
        ),
        places=places,
    )


class Response:
    """The propagator U(t) of one plaquette under one drive, before the first step and after each.

    ``tolerance`` and ``far_from`` mean what they do in ``trajectory``.

    Attributes:
        state: U(t) applied to the sum of the qubit states, of shape (times, states).
        weights: The weight of each time in the trapezoidal rule, in µs.
    """

    def __init__(
        self,
        plaquette: Cluster,
        drive: Drive,
        tolerance: float = 1e-8,
        *,
        far_from: float | None = None,
    ) -> None:
        if far_from is None:
            qubit_states = (plaquette.levels != R).all(axis=1).astype(complex)
            far_from = far_energy(plaquette.system, drive, qubit_states, tolerance)
        self.sectors = sectors = sectors_of(plaquette, far_from)
        history = trajectory(sectors.system, drive, sectors.start, tolerance, far_from=far_from)
        self._history = history = np.column_stack([history, np.zeros(len(history))])
        self._state_entries = np.hstack([entries[..., 0].ravel() for entries in sectors.entries])
        self.state = history.take(self._state_entries, axis=1)
        self.weights = np.full(len(history), drive.step * NS)
        self.weights[[0, -1]] /= 2

    def integrate(self, operator: Floats, envelope: Floats | float = 1.0) -> Complexes:
        """Return ∫ envelope(t) U†(t) |i⟩⟨i| O U(t) dt on the sum of the qubit states, in row i."""
        distinct, copies = np.unique(self._state_entries, return_inverse=True)
        weighted = (self.weights * envelope)[:, None] * self._history[:, distinct].conj()
        overlaps = (weighted.T @ self._history).conj()
        return np.take_along_axis(operator @ overlaps[copies], self.sectors.places, axis=1)

    def to_diagonal(self, diagonals: Floats) -> Complexes:
        """Return U†(t) O U(t) on the sum of the qubit states, for diagonal operators O.

        ``diagonals`` has the shape (states, terms), and the result (times, states, terms).
        """
        return self.backward(self.state[:, :, None] * diagonals)

    @cached_property
    def to_rabi(self) -> Complexes:
        """The response to the operator that Ω multiplies, of shape (times, states)."""
        return self.backward((self.state @ self.sectors.drive)[:, :, None])[:, :, 0]

    @cached_property
    def overlaps(self) -> Complexes:
        """The coefficients of ∫ nᵢ ⊗ nⱼ dt on two plaquettes, in the basis of ``Sectors.walsh``.

        The shape is (states, states, i, j).
        """
        parts = self.sectors.walsh @ self.to_diagonal(self.sectors.excited)
        return np.tensordot(parts * self.weights[:, None, None], parts, (0, 0)).swapaxes(1, 2)

    def forward(self, vectors: Complexes, times: slice = slice(None)) -> Complexes:
        """Apply U(t) to vectors of shape (times, states, any)."""
        stacks = [self._history[times].take(entries, axis=1) for entries in self.sectors.entries]
        return self._apply_blocks(stacks, vectors)

    def backward(self, vectors: Complexes) -> Complexes:
        """Apply U†(t) to vectors of shape (times, states, any)."""
        return self._apply_blocks(self._backward, vectors)

    @cached_property
    def _backward(self) -> list[Complexes]:
        conjugate = self._history.conj()
        return [conjugate.take(e.swapaxes(1, 2), axis=1) for e in self.sectors.entries]

    def _apply_blocks(self, stacks: list[Complexes], vectors: Complexes) -> Complexes:
        parts = [
            (u @ vectors[:, span].reshape(*u.shape[:3], -1)).reshape(len(u), -1, vectors.shape[2])
            for span, u in zip(self.sectors.spans, stacks, strict=True)
        ]
        return np.concatenate(parts, axis=1)
