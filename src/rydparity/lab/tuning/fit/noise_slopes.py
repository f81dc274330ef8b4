"""How each kind of noise changes the outcome of a sequence, to first order in its strength.

Noise that is constant within a shot is played at plus and minus its size, so that its effect grows
with the square of the number of gates, as it does on the machine. A jump or a flip is played at
every place where it can occur, each in a column of its own. The sizes here are only the units of
the strengths, which are fitted; the profile's noise is not taken on trust.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.lab.tuning.fit.machines import Machines, States
from rydparity.lab.tuning.fit.model import NOISE_KINDS, Model
from rydparity.lab.tuning.fit.operations import ModelStage, Operations
from rydparity.physics.cluster import G, H, R

_AMPLITUDE, _DETUNING, _BOND = 0.005, 0.004, 0.03  # Shares of Ω, of full power and of V.
_FLIP = 1e-3  # For each atom, at each Rydberg pulse of a gate.
_DECAY_AT = (0.35, 0.65)  # The shares of a pulse's steps after which atoms may decay.
_SLIGHTLY = 1e-4


def _operator(*entries: tuple[int, int, complex]) -> Complexes:
    matrix = np.zeros((3, 3), complex)
    for row, column, value in entries:
        matrix[row, column] = value
    return matrix


_X = _operator((R, R, 1), (G, H, 1), (H, G, 1))
_Y = _operator((R, R, 1), (G, H, -1j), (H, G, 1j))
_Z = _operator((R, R, 1), (G, G, 1), (H, H, -1))
_JUMPS = {"decay to g": G, "decay to h": H, "loss": G}


@dataclass(frozen=True, eq=False)
class NoisyMachine(Machines):
    """One machine in the first column, and in the others the same machine after some fault.

    The weighted sum of anything over the columns is its slope in each of ``NOISE_KINDS``.
    """

    @classmethod
    def at(cls, model: Model, parameters: Floats) -> "NoisyMachine":
        """Return the machine with these parameters, and its copies for quasi-static noise."""
        count = 1 + 2 * (2 + model.body + len(model.bonds[0]))
        return cls(model, np.repeat(parameters[:, None], count, axis=1))

    def slopes(self, operations: Operations) -> Floats:
        """Return the slopes of the 3**body populations, of shape (states, kinds of noise)."""
        states = self.play(operations)
        return np.asarray(np.abs(states.amplitudes) ** 2 @ states.weights.T)

    @cached_property
    def _signs(self) -> list[Floats]:
        """For amplitude, detuning, Doppler and position, the sign of each part in each machine."""
        parts = np.eye(self.parameters.shape[1] // 2)
        signs = np.hstack([0 * parts[:, :1], parts, -parts])
        return np.split(signs, [1, 2, 2 + self.model.body])

    def _site_gains(self) -> Floats:
        return super()._site_gains() + _AMPLITUDE * self._signs[0]

    def _site_detunings(self) -> Floats:
        noise = _DETUNING * self.model.unit * (self._signs[1] + self._signs[2])
        return np.asarray(super()._site_detunings() + noise)

    def _bond_factors(self) -> Floats:
        return super()._bond_factors() + _BOND * self._signs[3]

    def _prepare(self, start: int) -> States:
        states = super()._prepare(start)
        weights = np.zeros((len(NOISE_KINDS), len(states.machines)))
        for kind, signs in enumerate(self._signs):
            weights[kind] = np.abs(signs).sum(axis=0) / 2
            weights[kind, 0] = -len(signs)
        faults = [(np.eye(3), {"missing atoms": 1.0}), (_X, {"atoms that start in h": 1.0})]
        return self._branch(replace(states, weights=weights), range(self.model.body), faults)

    def _drive(
        self, states: States, rabi: Floats, detuning: Floats, stage: ModelStage, is_gate: bool
    ) -> States:
        if is_gate:
            flips = [(_Z, {"phase flips": _FLIP}), *((p, {"bit flips": _FLIP}) for p in (_X, _Y))]
            states = self._branch(states, range(self.model.body), flips)
        rate = len(stage.light.rabi) * NS / self.model.profile.decay.lifetime / len(_DECAY_AT)
        stays = _operator((R, R, (1 - _SLIGHTLY) ** 0.5), (G, G, 1), (H, H, 1))
        decays = [(_operator((level, R, 1)), {kind: rate}) for kind, level in _JUMPS.items()]
        decays.append((stays, dict.fromkeys(_JUMPS, rate / _SLIGHTLY)))
        area = np.cumsum(np.abs(rabi[:, 0]))
        cuts = np.searchsorted(area, area[-1] * np.array(_DECAY_AT))
        for part, drive in enumerate(
            zip(np.split(rabi, cuts), np.split(detuning, cuts), strict=True)
        ):
            states = self._branch(states, stage.atoms, decays) if part else states
            states = super()._drive(states, *drive, stage, is_gate)
        return states

    def _branch(
        self,
        states: States,
        atoms: range | tuple[int, ...],
        faults: list[tuple[np.ndarray, dict[str, float]]],
    ) -> States:
        """Add a column for each fault on each atom: an operator, and its weight in some kinds."""
        amplitudes, present, weights = [], [], []
        taken = np.zeros(len(NOISE_KINDS))
        for operator, kinds in faults:
            own = np.array([kinds.get(kind, 0.0) for kind in NOISE_KINDS])
            is_lost = kinds.keys() <= {"loss", "missing atoms"}
            for atom in atoms:
                amplitudes.append(
                    (operator @ states.amplitudes[:, 0].reshape(3**atom, 3, -1)).ravel()
                )
                present.append(1.0 - is_lost * (np.arange(self.model.body) == atom))
                weights.append(own)
                # The column in which no decay happens makes up for those in which one does.
                taken += own * (operator[R, R] != 0)
        every = np.column_stack([states.weights, *weights])
        every[:, 0] -= taken
        return States(
            np.column_stack([states.amplitudes, *amplitudes]),
            np.pad(states.machines, (0, len(weights))),
            np.column_stack([states.present, *present]),
            every,
        )
