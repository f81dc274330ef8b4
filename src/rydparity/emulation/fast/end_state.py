"""A trajectory's last state, which gives its shots and probabilities straight from its vector."""

from collections.abc import Iterable, Sequence

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, bits_of, place_values
from rydparity.emulation.core.clusters import Factor
from rydparity.emulation.core.state import FastState, Levels
from rydparity.simulators.statevector.statevector import Diagonal, StateVector


class EndState(FastState):
    """The state flips · phases · vector, normalised. It takes the vector over.

    Its amplitudes are written out only if they are asked for, since that takes longer than to play
    most trajectories. An atom with one level has bit 0 after its flip.
    """

    def __init__(
        self, vector: StateVector, phases: list[Factor], flipped: np.ndarray, levels: Levels
    ) -> None:
        super().__init__(np.zeros(0, complex), levels)
        self._vector: StateVector | None = vector
        self._phases, self._flipped = phases, flipped

    @property
    def amplitudes(self) -> Complexes:
        if vector := self._vector:
            atoms, self._vector = self.n_qudits, None
            vector.layer(Diagonal.product(atoms, self._phases), np.zeros(atoms))
            tensor = vector.amplitudes().reshape((2,) * atoms)
            tensor = np.flip(tensor, tuple(np.flatnonzero(self._flipped)))
            kept = tuple(slice(len(own)) for own in self.levels)
            self._tensor = np.ascontiguousarray(tensor[kept])
            self.normalise()
        return self._tensor

    def probabilities(self, levels: Sequence[str] = "gh") -> Floats:
        if not (vector := self._vector) or "".join(levels) != "gh":
            return super().probabilities(levels)
        if set(self.levels) - {"gh", "g"}:
            return np.zeros(2**self.n_qudits)
        flips = int(self._flipped @ place_values(self.n_qudits))
        return vector.probabilities(flips, 1 / (vector.squared_norm() or 1.0))

    def _draw_levels(self, uniforms: Floats) -> Iterable[Ints]:
        if not self._vector:
            return super()._draw_levels(uniforms)
        return list((bits_of(self._vector.sample(uniforms), self.n_qudits) ^ self._flipped).T)
