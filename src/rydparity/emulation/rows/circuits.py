"""The circuits of some shots, written gate by gate beside a sample of each one's bits."""

import numpy as np
from scipy.linalg import hadamard

from rydparity.common.arrays import Complexes, Floats, Ints, place_values
from rydparity.emulation.rows.cells import Cells, Placement
from rydparity.emulation.rows.layers import RowTerms
from rydparity.simulators.rows.row_lattice import Bits


class Circuits:
    """One circuit for each shot, in the form that the row sampler takes.

    A layer's tables are over the bits at its start. Flips and CNOTs within it only change which
    entry a later gate reads.

    Attributes:
        bits: Shape (shots, atoms). A sample of each circuit so far.
    """

    def __init__(self, cells: Cells, shots: int, depth: int, rng: np.random.Generator) -> None:
        atoms, lattice = len(cells.sites), cells.lattice
        self._lattice, self._rng, self._layer = lattice, rng, -1
        self.bits, self._flipped = np.zeros((2, shots, atoms), bool)
        self._unitaries = np.empty((shots, depth + 1, atoms, 2, 2), np.complex64)
        self._tables = np.ones((shots, depth, len(cells.corners), 16), complex)
        self._row_angles: list[list[tuple[RowTerms, Floats]]] = [[] for _ in range(depth)]
        self._within_rows = np.ones((shots, depth, len(lattice.rows), 0), np.complex64)

    def multiply(self, placement: Placement, atoms: Ints, tables: Complexes) -> None:
        """Play diagonal gates. The shapes are (gates, k) and (shots, gates, 2**k)."""
        flipped = self._flipped[:, atoms] @ place_values(atoms.shape[1])
        factors = np.take_along_axis(tables, placement.entries ^ flipped[..., None], axis=2)
        left = np.arange(len(atoms))
        while len(left):  # Gates that share a cell must take turns.
            cells, firsts = np.unique(placement.cells[left], return_index=True)
            self._tables[:, self._layer, cells] *= factors[:, left[firsts]]
            left = np.delete(left, firsts)

    def multiply_rows(self, terms: RowTerms, present: Bits) -> None:
        """Play the terms in those shots in which all their atoms are ``present``."""
        if len(terms.angles):
            signs = 1 - 2 * (self._flipped @ terms.members.T % 2)
            angles = terms.angles * signs * (~present @ terms.members.T == 0)
            self._row_angles[self._layer].append((terms, angles))

    def flip(self, atoms: Ints | slice, flips: Bits) -> None:
        """Flip the bits of these atoms where ``flips``, of shape (shots, atoms), says so."""
        self.bits[:, atoms] ^= flips
        self._flipped[:, atoms] ^= flips

    def cnot(self, controls: Ints, targets: Ints) -> None:
        """Play CNOTs. Later placements must take account of them."""
        self.bits[:, targets] ^= self.bits[:, controls]
        self._flipped[:, targets] ^= self._flipped[:, controls]

    def reset(self, placement: Placement, shot: int, atom: int, bit: bool) -> None:
        """Measure an atom in one shot, and then set its bit. The placement is of single atoms."""
        found = placement.entries[atom] ^ self._flipped[shot, atom]
        self._tables[shot, self._layer, placement.cells[atom]] *= found == self.bits[shot, atom]
        self._flipped[shot, atom] ^= self.bits[shot, atom] != bit
        self.bits[shot, atom] = bit

    def rotate(self, unitaries: Complexes, *, draw: bool = True) -> None:
        """End a layer with a unitary on each atom in each shot, and ``draw`` the bits anew."""
        self._layer += 1
        layers, shots = self._layer, len(self.bits)
        flipped = self._flipped[..., None, None]
        self._unitaries[:, layers] = np.where(flipped, unitaries[..., ::-1], unitaries)
        uniforms = self._rng.random((shots, 1, self.bits.shape[1]))
        if not layers:
            self.bits = uniforms[:, 0] < abs(unitaries[..., 1, 0]) ** 2
        elif draw:
            self._tabulate_rows(layers - 1)
            self.bits = self._lattice.redraw(
                self._unitaries[:, : layers + 1],
                self._tables[:, :layers].reshape(shots, layers, -1, 4, 2, 2),
                self._within_rows[:, :layers],
                self.bits ^ self._flipped,
                uniforms,
            )
        self._flipped[:] = False

    def _tabulate_rows(self, layer: int) -> None:
        """Add up a layer's terms for every state of every row, by a Walsh transform."""
        if not self._row_angles[layer]:
            return
        width = self._lattice.width
        if not self._within_rows.size:
            self._within_rows = np.ones((*self._within_rows.shape[:3], 1 << width), np.complex64)
        table = self._within_rows[:, layer]
        angles = np.zeros(table.shape, np.float32)
        for terms, own in self._row_angles[layer]:
            angles[:, terms.rows, terms.masks] += own
        high, low = (hadamard(1 << bits, np.float32) for bits in (width // 2, width - width // 2))
        phases = (high @ angles.reshape(-1, len(high), len(low)) @ low).reshape(table.shape)
        table.real, table.imag = np.cos(phases), np.sin(phases)
