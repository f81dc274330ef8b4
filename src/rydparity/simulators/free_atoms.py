"""The encoded circuit on its free atoms alone, where it is plain QAOA.

The state has 2**(free atoms) amplitudes, however many atoms the lattice has. Faults enter as
``follow_faults`` gives them. Angles are in rad, with a row (α, β, γ) for each layer.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats, Ints, bits_of, place_values
from rydparity.common.errors import UnsupportedError
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.pauli_frames import FaultHistories
from rydparity.shots.shots import Spins

MAX_FREE_ATOMS = 24
SECONDS_PER_AMPLITUDE = 3e-8  # in one layer of one history, on one core
_BLOCK_BITS = 4  # The mixer acts on so many atoms at once, as one matrix.
_BATCH = 2**17  # amplitudes, of all the histories that are played together


class FreeAtomSimulator:
    """Plays QAOA for the cost Σ field · ΠZ, where each term's mask marks the atoms of its ΠZ."""

    def __init__(self, atoms: int, masks: Sequence[int], fields: Sequence[float] | Floats) -> None:
        if atoms > MAX_FREE_ATOMS:
            raise UnsupportedError(
                f"{atoms:,} free atoms are past the {MAX_FREE_ATOMS} that can be simulated; each "
                "further one doubles the time and the memory"
            )
        self.atoms, self._masks, self._fields = atoms, np.array(masks), np.array(fields, float)
        self._terms = np.flatnonzero(self._fields)

    @classmethod
    def of(cls, ansatz: EncodedAnsatz) -> "FreeAtomSimulator":
        """Return the simulator of an ansatz, with a term for each of its atoms."""
        return cls(len(ansatz.free_atoms), ansatz.masks, ansatz.encoding.fields)

    @cached_property
    def energies(self) -> Floats:
        """The cost of every basis state. The first free atom is the leftmost bit."""
        return self._sum_terms(self._fields[None, self._terms])[0]

    @property
    def energy_range(self) -> tuple[float, float]:
        """The lowest and the highest cost."""
        return float(self.energies.min()), float(self.energies.max())

    def probabilities(self, angles: Floats) -> Floats:
        """Return the probability of every basis state at the end, with no faults."""
        return np.abs(self._final_state(angles)[0]) ** 2

    def energy_and_gradient(self, angles: Floats) -> tuple[float, Floats]:
        """Return the mean cost, and its exact gradient in the shape of the angles."""
        state, gradient = self._final_state(angles), np.zeros(angles.shape)
        pair = np.vstack([state, state * self.energies])
        energy = np.vdot(*pair).real
        for layer, (alpha, beta, _) in reversed(list(enumerate(angles))):
            flipped = sum(
                _apply(_sum_of_flips(size), pair[:1], after) for size, after in self._blocks()
            )
            gradient[layer, 0] = 2 * np.vdot(pair[1], flipped).imag
            pair = self._mix(pair, -alpha)
            gradient[layer, 1] = 2 * np.vdot(pair[1], self.energies * pair[0]).imag
            pair *= np.exp(1j * beta * self.energies)
        return float(energy), gradient

    def draw(self, angles: Floats, histories: FaultHistories, rng: np.random.Generator) -> Ints:
        """Return a basis state for each history, before its bit flips. Equal ones share work."""
        packed = np.ascontiguousarray(np.packbits(histories.changes, axis=1))
        _, firsts, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        drawn, step = np.empty(len(which), np.int64), max(_BATCH >> self.atoms, 1)
        uniforms = rng.random(len(which))
        for start in range(0, len(firsts), step):
            states = self._faulty_states(angles, histories.take(firsts[start : start + step]))
            sums = np.cumsum(states.real**2 + states.imag**2, axis=1, dtype=float)
            sums /= sums[:, -1:]
            sums += np.arange(len(sums))[:, None]  # One search then serves every state.
            shots = np.flatnonzero((which >= start) & (which < start + step))
            places = np.searchsorted(sums.ravel(), which[shots] - start + uniforms[shots], "right")
            drawn[shots] = places % 2**self.atoms
        return drawn

    def _final_state(self, angles: Floats) -> np.ndarray:
        state = np.full((1, 2**self.atoms), 2 ** (-self.atoms / 2), complex)
        for alpha, beta, _ in angles:
            state = self._mix(state * np.exp(-1j * beta * self.energies), alpha)
        return state

    def _faulty_states(self, angles: Floats, histories: FaultHistories) -> np.ndarray:
        """Return the final state of each history, in single precision."""
        states = np.full((len(histories.lost), 2**self.atoms), 2 ** (-self.atoms / 2), np.complex64)
        factors = np.empty_like(states)
        for layer, (alpha, beta, _) in enumerate(angles):
            signs = np.where(histories.reversed_fields[:, layer, self._terms], 1, -1)
            phases = self._sum_terms((beta * self._fields[self._terms] * signs).astype(np.float32))
            np.cos(phases, out=factors.real)
            np.sin(phases, out=factors.imag)
            states *= factors
            if (flipped := histories.phase_flips[:, layer] @ place_values(self.atoms)).any():
                high, low = self._half_signs(flipped)
                states *= (high[:, :, None] * low[:, None]).reshape(states.shape)
            states = self._mix(states, alpha)
        return states

    def _sum_terms(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ weight · ΠZ in every basis state, for each row of weights."""
        high, low = self._term_signs
        sums = (high.T * weights[:, None]).reshape(-1, len(low)) @ low.astype(weights.dtype)
        return sums.reshape(len(weights), -1)

    @cached_property
    def _term_signs(self) -> tuple[np.ndarray, np.ndarray]:
        return self._half_signs(self._masks[self._terms])

    def _half_signs(self, masks: Ints) -> tuple[np.ndarray, np.ndarray]:
        """Return each mask's ΠZ over the first half of the atoms, and over the second."""
        low = self.atoms // 2
        halves = (np.arange(2 ** (self.atoms - low)) << low, np.arange(2**low))
        first, second = (np.bitwise_count(masks[:, None] & half) & 1 for half in halves)
        return 1 - 2 * first.astype(np.int8), 1 - 2 * second.astype(np.int8)

    def _mix(self, states: np.ndarray, alpha: float) -> np.ndarray:
        for size, after in self._blocks():
            differing = _differing_bits(size)
            matrix = np.cos(alpha) ** (size - differing) * (-1j * np.sin(alpha)) ** differing
            states = _apply(matrix.astype(states.dtype), states, after)
        return states

    def _blocks(self) -> Iterator[tuple[int, int]]:
        """Yield the number of atoms in each block, and the number of those that come after it."""
        for after in range(0, self.atoms, _BLOCK_BITS):
            yield min(_BLOCK_BITS, self.atoms - after), after


def draw_encoded_spins(
    ansatz: EncodedAnsatz,
    simulator: FreeAtomSimulator,
    angles: Floats,
    histories: FaultHistories,
    rng: np.random.Generator,
) -> Spins:
    """Return all atoms' spins for each history, with 0 for a lost atom and no readout errors."""
    bits, drawn = histories.bit_flips.copy(), simulator.draw(angles, histories, rng)
    bits[:, list(ansatz.free_atoms)] ^= bits_of(drawn, simulator.atoms).astype(bool)
    return np.where(histories.lost, np.int8(0), 1 - 2 * bits.astype(np.int8))


def _differing_bits(size: int) -> Ints:
    states = np.arange(2**size)
    return np.bitwise_count(states[:, None] ^ states).astype(np.int64)


def _sum_of_flips(size: int) -> np.ndarray:
    """Return ΣX on so many atoms."""
    return (_differing_bits(size) == 1).astype(complex)


def _apply(matrix: np.ndarray, states: np.ndarray, after: int) -> np.ndarray:
    """Apply a symmetric matrix to the block of atoms that has ``after`` atoms to its right."""
    if not after:
        return (states.reshape(-1, len(matrix)) @ matrix).reshape(states.shape)
    return (matrix @ states.reshape(-1, len(matrix), 2**after)).reshape(states.shape)
