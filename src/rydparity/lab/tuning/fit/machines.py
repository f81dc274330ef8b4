"""Many of the model's machines, which play the same sequences side by side."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, level_table, place_values
from rydparity.common.units import NS
from rydparity.hardware.learnt_response import exposure
from rydparity.lab.tuning.fit.model import Model
from rydparity.lab.tuning.fit.operations import ModelStage, Operations, Turn
from rydparity.physics.cluster import G, H, pair_energy
from rydparity.physics.side_by_side import excited_atoms, play_side_by_side


@dataclass(frozen=True, eq=False)
class States:
    """Amplitudes of the shape (3**body, columns).

    Attributes:
        amplitudes: One state in each column.
        machines: The machine of each column.
        present: Shape (body, columns). A lost atom has 0 here, and stays in |g⟩, which reads 0.
        weights: Shape (kinds of noise, columns), if the columns are to be summed by kind.
    """

    amplitudes: Complexes
    machines: Ints
    present: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Machines:
    """The machines whose parameters are the columns of ``parameters``.

    Sequences that begin alike share the work of their common stages.
    """

    model: Model
    parameters: Floats
    _after: dict[object, States] = field(default_factory=dict, repr=False)
    _unitaries: dict[Turn, Complexes] = field(default_factory=dict, repr=False)

    def play(self, operations: Operations, start: int = 0) -> States:
        """Return the states after a sequence, from the qubit state with the index ``start``."""
        states = self._prepare(start)
        key: object = (start, operations.is_gate)
        for stage in operations.stages:
            if (key := (key, stage)) not in self._after:
                turned = self._turn(states, stage.turns)
                self._after[key] = self._excite(turned, stage, operations.is_gate)
            states = self._after[key]
        return self._turn(states, operations.last_turns)

    def populations(self, operations: Operations) -> Floats:
        """Return the probabilities of the 3**body states after a sequence, for each machine."""
        amplitudes = self.play(operations).amplitudes
        return np.asarray(amplitudes.real**2 + amplitudes.imag**2)

    def _prepare(self, start: int) -> States:
        body, count = self.model.body, self.parameters.shape[1]
        amplitudes = np.zeros((3**body, count), complex)
        amplitudes[(G + level_table(body, 2)[start]) @ place_values(body, 3)] = 1
        return States(amplitudes, np.arange(count), np.ones((body, count)), np.zeros((0, count)))

    def _values(self, group: str) -> Floats:
        return self.model.values(self.parameters, group)

    def _by_site(self, group: str) -> Floats:
        """Return how each atom or bond differs from their mean, which other parameters hold."""
        values = self._values(group)
        return np.asarray(values - values.mean(axis=0))

    @cached_property
    def _energies(self) -> Floats:
        """The energy of each state in each machine, in rad/µs, without the laser's Δ."""
        model, excited = self.model, excited_atoms(self.model.body)
        first, second = model.bonds
        bonds = model.interactions[first, second, None] * model.interaction_scale(self.parameters)
        pairs = (excited[:, first] * excited[:, second]) @ (bonds * self._bond_factors())
        return np.asarray(pairs - excited @ self._site_detunings())

    def _bond_factors(self) -> Floats:
        return 1 + self._by_site("bonds")

    def _site_detunings(self) -> Floats:
        return self.model.unit * self._by_site("site detunings")

    def _site_gains(self) -> Floats:
        return 1 + self._by_site("site gains")

    def _unitary(self, turn: Turn) -> Complexes:
        """Return a Raman pulse's matrix on |g⟩ and |h⟩, of shape (2, 2, machines)."""
        if turn not in self._unitaries:
            gains = 1 + self._values("Raman gains")
            tilt, z = turn.area / 2 * gains[0 if turn.is_global else 1], turn.shift / 2 * gains[2]
            flip, phase = -1j * np.sin(tilt), np.exp(1j * turn.phase)
            stay = np.cos(tilt) * np.exp(1j * z)
            self._unitaries[turn] = np.array([[stay, flip * phase], [flip / phase, stay.conj()]])
        # A light shift moves |g⟩ alone, so it also changes the phase between |h⟩ and |r⟩.
        return np.asarray(self._unitaries[turn] * np.exp(0.5j * turn.shift))

    def _turn(self, states: States, turns: tuple[Turn, ...]) -> States:
        merged: dict[int, Complexes] = {}
        for turn in turns:
            new = self._unitary(turn)
            for atom in turn.atoms:
                old = merged.get(atom)
                merged[atom] = new if old is None else new[:, :1] * old[0] + new[:, 1:] * old[1]
        amplitudes = states.amplitudes.copy()
        for atom, unitary in merged.items():
            u = np.where(states.present[atom], unitary[..., states.machines], np.eye(2)[..., None])
            levels = amplitudes.reshape(3**atom, 3, -1, amplitudes.shape[1])
            g, h = levels[:, G], levels[:, H]
            levels[:, G], levels[:, H] = u[0, 0] * g + u[0, 1] * h, u[1, 0] * g + u[1, 1] * h
        return replace(states, amplitudes=amplitudes)

    def _excite(self, states: States, stage: ModelStage, is_gate: bool) -> States:
        """Wait in the dark, and then play the stage's Rydberg pulse."""
        model, lit = self.model, list(stage.atoms)
        steps, *terms = model.drive_terms(stage.light)
        rabi, detuning = (
            own[:, :1] + own[:, 1:] @ self._values(group)
            for own, group in zip(terms, ("rabi", "detuning"), strict=True)
        )
        excited = excited_atoms(model.body)
        dark = model.dark_detuning(self.parameters)
        wait = stage.wait + len(stage.light.rabi) - len(rabi) * steps.length
        # V times a wait is many turns, which no fit can follow, so it is left at the profile's.
        pairs = pair_energy(excited, model.interactions)[:, None]
        idle = (pairs - excited.sum(axis=1, keepdims=True) * dark) * wait * NS
        laser = stage.phase * excited[:, lit].sum(axis=1, keepdims=True)
        shifts = (self._values("qubit shift") + self._by_site("site shifts"))[lit]
        shifted = (level_table(model.body) == H)[:, lit] @ shifts
        before = idle + laser + shifted * exposure(stage.light.rabi, model.unit)
        states = replace(
            states, amplitudes=states.amplitudes * np.exp(-1j * before)[:, states.machines]
        )
        states = self._drive(states, rabi, detuning, stage, is_gate)
        return replace(states, amplitudes=states.amplitudes * np.exp(1j * laser))

    def _drive(
        self, states: States, rabi: Floats, detuning: Floats, stage: ModelStage, is_gate: bool
    ) -> States:
        own, length = states.machines, self.model.drive_terms(stage.light)[0].length
        phases, gains = self._energies[:, own] * length * NS, self._site_gains()[:, own]
        arrays = rabi[:, own], detuning[:, own], phases, gains * states.present
        final = play_side_by_side(states.amplitudes, *arrays, np.array(stage.atoms))
        return replace(states, amplitudes=final)
