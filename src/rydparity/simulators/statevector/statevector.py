"""A state of many qubits, under layers of one diagonal and one real rotation of each qubit.

Every single-qubit unitary is a real rotation between two phases, and the phases join the
diagonals, so this one step serves both the gate-level simulator and the pulse-level backend.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.compute.threads import run_in_threads
from rydparity.common.compute.vectors import LANE_BITS, LANES
from rydparity.simulators.statevector import kernels
from rydparity.simulators.statevector.kernels import BLOCK_BITS

Precision = Literal["single", "double"]
_ROWS_PER_THREAD = 8
_SUMMED_VECTORS = 16
_ROW_PADDING = 5 * LANES
_LANE_SIGNS = 2.0 * ((np.arange(LANES) >> np.arange(LANE_BITS)[:, None]) & 1) - 1


@dataclass(frozen=True, eq=False)
class Diagonal:
    """A diagonal operator, at a sixteenth of the cost of writing it out.

    The entry at index 16·v + lane combines coarse[v] with lanes[pattern[v], lane]: as a product
    in ``StateVector.layer``, and as a sum in an observable.
    """

    coarse: np.ndarray
    pattern: Ints
    lanes: np.ndarray

    @classmethod
    def product(cls, qubits: int, factors: Sequence[tuple[Sequence[int], Complexes]]) -> "Diagonal":
        """Return the product of diagonal factors, each given as its qubits and a table over them.

        A factor lists its qubits in rising order. Qubit 0 is the leftmost bit.
        """
        spare = max(LANE_BITS - qubits, 0)
        outer = qubits + spare - LANE_BITS
        merged: dict[tuple[int, ...], Complexes] = {}
        for members, table in factors:
            own, flat = tuple(members), table.ravel()
            merged[own] = merged[own] * flat if own in merged else flat
        # A table is cheap while it is small, so the first qubits have one of their own.
        head, coarse = np.ones((2, 1), complex)
        lanes = np.ones((1,) * outer + (2,) * LANE_BITS, complex)
        for own in sorted(merged, reverse=True):
            shape = [1] * (qubits + spare)
            for qubit in own:
                shape[qubit + spare] = 2
            if own and own[-1] + spare >= outer:
                lanes = lanes * merged[own].reshape(shape)
            elif own and own[0] >= outer // 3:
                coarse = coarse * merged[own].reshape(shape[:outer])
            else:
                head = head * merged[own].reshape(shape[:outer])
        whole = np.empty((2,) * outer or 1, complex)
        np.multiply(head, coarse, out=whole)
        pattern = np.arange(lanes.size // LANES).reshape(lanes.shape[:outer])
        pattern = np.broadcast_to(pattern, (2,) * outer).flatten()
        lanes = lanes.reshape(-1, LANES) * (np.arange(LANES) < 2**qubits)
        return cls(whole.ravel(), pattern, lanes)


_IDENTITY = Diagonal(np.zeros(0), np.zeros(0, np.int64), np.zeros(0))  # as the kernels know it


class StateVector:
    """The 2**qubits amplitudes of a state, stored in the layout that the kernels need.

    It begins as the sum of all basis states, with no normalisation.
    """

    def __init__(self, qubits: int, precision: Precision = "double") -> None:
        self.qubits = qubits
        self._bits = max(qubits, LANE_BITS)
        self._block = 1 << min(self._bits, BLOCK_BITS)
        self._rows = (1 << self._bits) // self._block
        self._stride = 2 * self._block + _ROW_PADDING
        self._dtype: np.dtype[Any] = np.dtype(np.float32 if precision == "single" else np.float64)
        raw = np.zeros(self._rows * self._stride + LANES, self._dtype)
        skip = -raw.ctypes.data % 64 // raw.itemsize
        self._data = raw[skip : skip + self._rows * self._stride]
        self._fresh = True

    def reset(self) -> None:
        """Make the next layer start from the sum of all basis states."""
        self._fresh = True

    def layer(
        self, diagonal: Diagonal, angles: Floats, source: "StateVector | None" = None
    ) -> None:
        """Apply the diagonal, then [[cos, −sin], [sin, cos]] of each qubit's angle.

        With a ``source``, the layer acts on that state, and the result is written into this one.
        The source is left as it is.
        """
        source = source or self
        by_bit = np.zeros(self._bits)
        by_bit[: self.qubits] = angles[::-1]
        cosines = np.cos(by_bit)
        # The kernels multiply four tangents, which must stay finite in single precision.
        cosines = np.copysign(np.maximum(abs(cosines), np.finfo(self._dtype).eps / 8), cosines)
        tangents = np.sin(by_bit) / cosines
        lanes = np.ascontiguousarray(diagonal.lanes, complex)
        self._over_rows(
            kernels.phase_and_rotate_blocks,
            source._data[:0] if source._fresh else source._data,
            diagonal.coarse,
            diagonal.pattern,
            self._cast(lanes.view(float).reshape(-1, LANES, 2).swapaxes(1, 2)),
            self._cast(_LANE_SIGNS * tangents[:LANE_BITS, None]),
            float(cosines[:LANE_BITS].prod()),
            cosines[LANE_BITS:BLOCK_BITS],
            tangents[LANE_BITS:BLOCK_BITS],
        )
        self._fresh = False
        if by_bit[BLOCK_BITS:].any():
            width = kernels.tile_width(self._rows, self._block)
            by_row = slice(BLOCK_BITS, None)
            arguments = (self._data, width, self._stride, cosines[by_row], tangents[by_row])
            run_in_threads(kernels.rotate_rows, 2 * self._block // width, *arguments, least=4)

    def expectation(self, observable: Diagonal) -> float:
        """Return ⟨self|observable|self⟩, without dividing by the norm."""
        return float(self._sums(observable, self._data[:0]).sum())

    def phase_derivative(self, bra: "StateVector", generator: Diagonal) -> float:
        """Return d/dθ of 2 Re ⟨bra| exp(−iθ·generator) |self⟩ at θ = 0."""
        return 2 * float(self._sums(generator, bra._data).sum())

    def rotation_derivative(self, bra: "StateVector") -> float:
        """Return d/dθ of 2 Re ⟨bra| R(θ) |self⟩ at θ = 0, where R rotates every qubit by θ."""
        sums = np.empty(self._rows)
        self._over_rows(kernels.generator_sums, bra._data, self._cast(_LANE_SIGNS), sums)
        return 2 * float(sums.sum())

    def become_weighted(self, source: "StateVector", observable: Diagonal) -> None:
        """Overwrite this state with observable · source."""
        self._data[:], self._fresh = source._data, False
        lanes = self._cast(observable.lanes)
        self._over_rows(kernels.weigh, observable.coarse, observable.pattern, lanes)

    def amplitudes(self) -> Complexes:
        """Return a copy of the amplitudes as a flat complex array."""
        found = np.empty((self._rows, self._block), complex)
        found.real, found.imag = self._parts()
        return found.ravel()[: 2**self.qubits]

    def load(self, amplitudes: Complexes) -> None:
        """Overwrite the state with a flat array of 2**qubits amplitudes."""
        padded = np.pad(amplitudes, (0, 2**self._bits - len(amplitudes))).reshape(self._rows, -1)
        real, imag = self._parts()
        real[:], imag[:], self._fresh = padded.real, padded.imag, False

    def probabilities(self, flips: int = 0, scale: float = 1.0) -> Floats:
        """Return scale · |amplitude|² of every basis state, in double precision.

        The qubits in the bit mask ``flips`` are flipped first.
        """
        found = np.empty(2**self.qubits)
        self._over_rows(kernels.write_probabilities, flips, scale, found)
        return found

    def sample(self, uniforms: Floats) -> Ints:
        """Return a basis state for each number in [0, 1), by inverting the cumulative sum."""
        # Adding up groups of vectors saves more than it costs to search them, if shots are few.
        group = _SUMMED_VECTORS if len(uniforms) << 13 < 1 << self._bits else 1
        sums = np.cumsum(self._sums(_IDENTITY, self._data[:0], group))
        left = uniforms * sums[-1]
        groups, size = np.searchsorted(sums, left, side="right"), group * LANES
        left -= np.where(groups, sums[groups - 1], 0.0)
        rows, first = np.divmod(groups * size, self._block)
        real, imag = (
            part[rows[:, None], first[:, None] + np.arange(size)] for part in self._parts()
        )
        lanes = np.cumsum(np.square(real, dtype=float) + np.square(imag, dtype=float), axis=1)
        # Rounding must not take a number past the last amplitude that is not zero.
        passed = (lanes <= left[:, None]) & (lanes < lanes[:, -1:])
        return groups * size + passed.sum(axis=1)

    def squared_norm(self) -> float:
        """Return ⟨self|self⟩."""
        return self.expectation(_IDENTITY)

    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        """Return views of the real and the imaginary parts, each of shape (rows, block)."""
        rows = self._data.reshape(self._rows, self._stride)
        return rows[:, : self._block], rows[:, self._block : 2 * self._block]

    def _sums(self, diagonal: Diagonal, bra: np.ndarray, group: int = 1) -> Floats:
        sums = np.empty((1 << self._bits) // LANES // group)
        parts = (diagonal.coarse, diagonal.pattern, self._cast(diagonal.lanes))
        self._over_rows(kernels.diagonal_sums, bra, *parts, group, sums)
        return sums

    def _cast(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values, self._dtype).ravel()

    def _over_rows(self, kernel: Callable[..., None], *arguments: object) -> None:
        """Run a kernel over all rows of the state, shared out among threads."""
        shape = (self._data, self._block, self._stride)
        run_in_threads(kernel, self._rows, *shape, *arguments, least=_ROWS_PER_THREAD)
