"""A state of many atoms, each of which is stored with only the levels that it occupies."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, cast

import numpy as np
import qutip
from pulser.backend import State
from pulser.backend.state import Eigenstate
from pulser_simulation import QutipState

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.errors import UnsupportedError
from rydparity.hardware.pulser_internals import StateBase, given_amplitudes

LEVELS: Final = ("u", "d", "r", "g", "h", "x")
_MAX_AMPLITUDES = 2**28
_NEGLIGIBLE_WEIGHT = 1e-12

Levels = tuple[str, ...]
"""For each atom, the letters of its levels in the order of ``LEVELS``."""


class FastState(StateBase):
    """A state over the levels r, g and h, x for an atom that has left them, or XY mode's u and d.

    Attributes:
        amplitudes: A tensor A with one axis for each atom, which runs over that atom's levels. A
            mixed state has one more axis at the end, and its density matrix is A·A†.
        levels: The letters of the levels that are stored for each atom.
    """

    def __init__(self, amplitudes: Complexes, levels: Levels, eigenstates: str = "rghx") -> None:
        super().__init__(eigenstates=cast(Sequence[Eigenstate], tuple(eigenstates)))
        self._tensor, self.levels = amplitudes, levels

    @property
    def amplitudes(self) -> Complexes:
        return self._tensor

    @classmethod
    def from_matrix(cls, matrix: Complexes, levels: Levels) -> "FastState":
        """Return the state that a column of amplitudes or a density matrix describes."""
        shape = [len(own) for own in levels]
        if matrix.shape[1] == 1:
            return cls(matrix.reshape(shape), levels)
        weights, vectors = np.linalg.eigh(matrix)
        kept = weights > _NEGLIGIBLE_WEIGHT
        return cls((vectors[:, kept] * np.sqrt(weights[kept])).reshape(*shape, -1), levels)

    @classmethod
    def from_state(cls, state: State) -> "FastState":
        """Convert a state when Pulser hands it to the backend."""
        return cls.of(state)

    @classmethod
    def of(cls, state: State) -> "FastState":
        """Return any of Pulser's states as a ``FastState``."""
        if isinstance(state, FastState):
            return state
        if isinstance(state, QutipState):
            own, atoms = "".join(state.eigenstates), state.n_qudits
            levels = (sort_levels(own),) * atoms
            return cls(cls.from_matrix(state.to_qobj().full(), (own,) * atoms).on(levels), levels)
        if (amplitudes := given_amplitudes(state)) is None:
            raise UnsupportedError("make the state with from_state_amplitudes()")
        return cls.from_state_amplitudes(eigenstates=state.eigenstates, amplitudes=amplitudes)

    @classmethod
    def from_amplitudes(cls, atoms: int, amplitudes: Mapping[str, complex]) -> "FastState":
        levels = tuple(sort_levels({word[atom] for word in amplitudes}) for atom in range(atoms))
        _require_room(math.prod(map(len, levels)))
        tensor = np.zeros([len(own) for own in levels], complex)
        for word, amplitude in amplitudes.items():
            tensor[tuple(map(str.index, levels, word))] = amplitude
        return cls(tensor, levels)

    @property
    def n_qudits(self) -> int:
        return len(self.levels)

    @property
    def is_mixed(self) -> bool:
        """Whether the amplitudes have the last axis of a density matrix."""
        return self.amplitudes.ndim > self.n_qudits

    def infer_one_state(self) -> Eigenstate:
        return "h" if "h" in self.eigenstates else super().infer_one_state()

    def in_basis(self, eigenstates: str) -> "FastState":
        """Return the same state with these levels as the ``eigenstates`` that Pulser sees."""
        return FastState(self.amplitudes, self.levels, eigenstates)

    def on(self, levels: Levels) -> Complexes:
        """Return the amplitudes over other levels of each atom. Levels left out are dropped."""
        tensor = self.amplitudes
        for atom, (own, wanted) in enumerate(zip(self.levels, levels, strict=True)):
            if own != wanted:
                tensor = apply_to_atom(np.eye(len(LEVELS)), tensor, atom, own, wanted)
        return tensor

    def normalise(self) -> "FastState":
        """Scale the amplitudes in place to a norm of 1, and return this state."""
        amplitudes = self.amplitudes
        amplitudes *= 1 / (np.sqrt(np.vdot(amplitudes, amplitudes).real) or 1.0)
        return self

    def overlap(self, other: State, /) -> float:
        second = FastState.of(other)
        shared = self._shared_levels(second)
        return float(np.sum(abs(self._columns(shared).conj().T @ second._columns(shared)) ** 2))

    def inner(self, other: "FastState") -> complex:
        """Return ⟨self|other⟩ of two pure states."""
        shared = self._shared_levels(other)
        return complex(np.vdot(self.on(shared), other.on(shared)))

    def density_matrix(self, levels: str) -> Complexes:
        """Return the density matrix over these levels of each atom."""
        columns = self._columns((levels,) * self.n_qudits)
        return columns @ columns.conj().T

    def _shared_levels(self, other: "FastState") -> Levels:
        pairs = zip(self.levels, other.levels, strict=True)
        return tuple(sort_levels(set(a) & set(b)) for a, b in pairs)

    def _columns(self, levels: Levels) -> Complexes:
        """Return the amplitudes over these levels, with a column for each part of a mixture."""
        parts = self.amplitudes.shape[-1] if self.is_mixed else 1
        return self.on(levels).reshape(math.prod(map(len, levels)), parts)

    def _populations(self) -> Floats:
        """Return the probability of each stored basis state, with an axis for each atom."""
        squares = np.abs(self.amplitudes)
        np.square(squares, out=squares)
        return squares.sum(axis=-1) if self.is_mixed else squares

    def probabilities(self, levels: Sequence[str] = "gh") -> Floats:
        """Return the probability of each string of these levels, with the first atom leftmost.

        States in which some atom is in another level are left out.
        """
        wanted = "".join(levels)
        squares = self._populations()
        if set(self.levels) == {wanted}:
            return squares.ravel()
        found = np.zeros((len(wanted),) * self.n_qudits)
        shared = [[level for level in own if level in wanted] for own in self.levels]
        if all(shared):
            into = np.ix_(*([wanted.index(level) for level in kept] for kept in shared))
            pairs = zip(self.levels, shared, strict=True)
            found[into] = squares[np.ix_(*([own.index(x) for x in kept] for own, kept in pairs))]
        return found.ravel()

    def to_qobj(self) -> qutip.Qobj:
        """Return the state over its ``eigenstates`` as pulser-simulation gives it."""
        levels, atoms = "".join(self.eigenstates), self.n_qudits
        sizes = [len(levels)] * atoms
        if self.is_mixed:
            return qutip.Qobj(self.density_matrix(levels), dims=[sizes, sizes])
        return qutip.Qobj(self._columns((levels,) * atoms), dims=[sizes, [1] * atoms])

    def sample(
        self,
        *,
        num_shots: int,
        one_state: Eigenstate | None = None,
        p_false_pos: float = 0.0,
        p_false_neg: float = 0.0,
        rng: np.random.Generator | None = None,
    ) -> Counter[str]:
        """Return the counts of ``num_shots`` bit strings, after readout error.

        The level ``one_state``, by default the inferred one, reads as 1 and every other as 0.
        """
        rng = rng or np.random.default_rng()
        one_state = one_state or self.infer_one_state()
        found = zip(self._draw_levels(rng.random(num_shots)), self.levels, strict=True)
        bits = np.column_stack([level == own.find(one_state) for level, own in found])
        bits ^= rng.random(bits.shape) < np.where(bits, p_false_neg, p_false_pos)
        words = (bits.astype(np.uint8) + ord("0")).view(f"S{self.n_qudits}").ravel()
        return Counter(words.astype(str).tolist())

    def _draw_levels(self, uniforms: Floats) -> Iterable[Ints]:
        """Return for each atom which of its levels it has, in a shot for each number in [0, 1)."""
        cumulative = self._populations().ravel()
        np.cumsum(cumulative, out=cumulative)
        drawn = np.searchsorted(cumulative, uniforms * cumulative[-1], "right")
        return np.unravel_index(drawn, tuple(map(len, self.levels)))


def apply_to_atom(
    matrix: np.ndarray, tensor: Complexes, atom: int, own: str, wanted: str
) -> Complexes:
    """Return the tensor after a matrix over ``LEVELS`` has acted on one atom.

    That atom's axis runs over the levels ``own`` before, and over ``wanted`` afterwards.
    """
    _require_room(tensor.size // max(len(own), 1) * len(wanted))
    rows, columns = ([LEVELS.index(level) for level in some] for some in (wanted, own))
    return np.moveaxis(np.tensordot(matrix[np.ix_(rows, columns)], tensor, (1, atom)), 0, atom)


def sort_levels(levels: Any) -> str:
    """Return the letters of these levels in the order of ``LEVELS``, and refuse any other."""
    if unknown := set(levels) - set(LEVELS):
        raise UnsupportedError(f"the fast backend has the levels r, g, h and x, not {min(unknown)}")
    return "".join(level for level in LEVELS if level in levels)


def _require_room(amplitudes: float) -> None:
    if amplitudes > _MAX_AMPLITUDES:
        raise UnsupportedError(f"this state would take {16 * amplitudes / 1e9:,.0f} GB")
