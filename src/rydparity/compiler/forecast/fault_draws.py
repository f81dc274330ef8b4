"""A lab's noise, drawn shot by shot as faults in the gates of one program.

The gates answer the steady noise of each shot as their pulses do, so a displaced atom spoils every
gate that it takes part in alike. Every other error is taken from the error budget, and
becomes a lost atom or a random small rotation.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.circuits.circuit import layers_of
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.common.units import NS
from rydparity.compiler.forecast.fault_jumps import Jumps
from rydparity.compiler.placement import WrittenCircuit
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import full_duration
from rydparity.physics.error_budget import GateBudget, drop_unmodelled
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.physics.noise.table import NOISE_SOURCES, lab_noise
from rydparity.physics.noise.terms import RAMAN_TERMS, SHOT_TERMS, perturb, term_shape
from rydparity.protocols.plan import PlacedGate, SteadyTurns
from rydparity.qaoa.faults import Faults, draw_paired_normals, draw_spread_uniforms
from rydparity.qaoa.model import ParityModel

_COUNTED_FROM_SEQUENCE = ("dephasing", "missing_atom", *RAMAN_TERMS.values())
# A plaquette's ΠZ for every subset of its four places (columns), in each basis state (rows).
_PARITIES = 1 - 2 * (bit_table(4) @ bit_table(4).T % 2)


@dataclass(frozen=True, eq=False)
class _LayerErrors:
    """The errors of one layer's gates, as rates that add up.

    Attributes:
        gates: The gates that answer each shot's noise themselves. Two-body circuits have none.
        turns: How a two-body circuit answers it.
        leaves: For each plaquette, the rate at which decay or scattering loses one of its atoms.
        falls: The rate at which one decays back into the qubit.
        others: The rate of all other errors that those answers leave out.
    """

    gates: Sequence[PlacedGate]
    turns: SteadyTurns | None
    leaves: Floats
    falls: Floats
    others: Floats

    @property
    def flipped(self) -> list[int]:
        """The atoms that are flipped while their gates are played."""
        return list(set[int]().union(*{placed.flips for placed in self.gates}))

    def lit_signs(self, atoms: int) -> Floats:
        """Return the Z of the state that the light excites in each atom, or 0 if it takes both."""
        signs = np.zeros(atoms)
        for placed in self.gates:
            signs[placed.atoms] = not placed.echoed
        return np.where(np.isin(range(atoms), self.flipped), -signs, signs)


@dataclass(frozen=True, eq=False)
class ProgramNoise:
    """The noise of the sequence that plays one program."""

    model: ParityModel
    written: WrittenCircuit

    @cached_property
    def _gates(self) -> list[ParityGates]:
        return [layer.gates for layer in layers_of(self.written.circuit)[1:]]

    @cached_property
    def noise(self) -> Noise:
        """The strength of each of the lab's terms of noise."""
        return lab_noise(self.written.profile)

    @cached_property
    def _budgets(self) -> dict[ParityGates, list[GateBudget]]:
        return {each: self.written.plan.gate_budgets([each]) for each in set(self._gates)}

    @cached_property
    def errors_per_atom(self) -> float:
        """About how many errors of any kind one atom meets in one shot."""
        noise = self.noise
        reading = noise.missing_atom + max(noise.false_one, noise.false_zero)
        idle = self._dephasing / 2 + float(self._raman_errors.mean())
        gates = sum(g.count * g.total for each in self._gates for g in self._budgets[each])
        return gates / self.model.atoms + idle + reading

    def draw(self, shots: int, factor: float, spins: Floats, rng: np.random.Generator) -> Faults:
        """Draw the faults of an even number of shots, with every error rate times ``factor``.

        Each second shot has the rotations of the one before, reversed, which steadies the mean.
        ``spins`` has the shape (depth, atoms), and holds each ⟨Z⟩ during each layer's gates.
        """
        model, noise, depth = self.model, self.noise, len(self._gates)
        normals = {
            term: np.sqrt(factor) * draw_paired_normals(rng, shots, term_shape(term, model.atoms))
            for term in SHOT_TERMS
        }
        # A normal angle θ with variance v shrinks a Bloch vector as errors at the rate v do.
        x_angles, z_angles = (
            np.sqrt(factor * rates) * draw_paired_normals(rng, shots, rates.shape)
            for rates in self._rates_of_random_errors()
        )
        missing = draw_spread_uniforms(rng, (shots, model.atoms)) < factor * noise.missing_atom
        phases = np.zeros((shots, depth, len(model.constraints), 16))
        lost_spins = np.zeros(x_angles.shape)
        readings = (1 - 2 * factor * noise.false_one, 2 * factor * noise.false_zero - 1)
        lost_from = np.where(missing, 0, depth + 1)
        faults = Faults(z_angles, x_angles, lost_from, phases, lost_spins, readings)
        exposures = 1 + np.array([layer.lit_signs(model.atoms) for layer in self._layers]) * spins
        for number, layer in enumerate(self._layers):
            if layer.turns:
                before, after, phases[:, number] = self._answer_of_circuit(layer.turns, normals)
                x_angles[:, number] -= after
                if number:  # Before the first layer, X does nothing to |+⟩.
                    x_angles[:, number - 1] -= before
                leaks = factor * layer.turns.leaks[:, None].repeat(shots, axis=1)
                # A lost atom misses the circuit's turns and flips, so it acts as either bit.
                lost_spins[:, number] = rng.choice([-1.0, 1.0], (shots, model.atoms))
            elif layer.gates:
                phases[:, number], leaks = self._answer_of_gates(layer.gates, normals, factor)
                lost_spins[:, number] = np.where(np.isin(range(model.atoms), layer.flipped), 1, -1)
            else:
                continue
            rates = np.broadcast_arrays(factor * layer.leaves, factor * layer.falls, *leaks)
            self._jumps.add(faults, number, np.array(rates), exposures, rng)
        return faults if phases.any() else replace(faults, gate_phases=None)

    def _rates_of_random_errors(self) -> tuple[Floats, Floats]:
        """Return the rates of X errors after each layer's gates and of Z errors, for each atom."""
        depth = len(self._gates)
        # A Pauli error is X, Y or Z, and two of the three turn any one axis round.
        raman = 2 / 3 * self._raman_errors / depth
        others = np.array([self._share_among_atoms(layer.others) for layer in self._layers])
        # A third of a two-body circuit's gate errors meet an atom that a CNOT has turned.
        flips = raman + others / 3 * np.array([[bool(layer.turns)] for layer in self._layers])
        # Half of the flips come before their layer's gates, which is after the last layer's.
        x_rates = (flips + np.pad(flips[1:], [(0, 1), (0, 0)])) / 2
        return x_rates, raman + others + self._dephasing / 2 / depth

    @cached_property
    def _jumps(self) -> Jumps:
        played = tuple(bool(layer.gates or layer.turns) for layer in self._layers)
        # A lit atom spends about half of its pulse in |r⟩, where V turns its phase.
        excited = NS * max(len(shape.rabi) for shape in self.written.plan.shapes()) / 2
        rabi = max(shape.rabi.max(initial=1e-6) for shape in self.written.plan.shapes())
        targets = [atom for layer in self._layers if layer.turns for atom in layer.turns.targets]
        return Jumps(
            model=self.model,
            positions=positions_of(self.written.sequence.register),
            decay=self.written.profile.decay,
            # One shifted atom spoils its whole gate, which reaches half a spacing further.
            reach=(self.written.profile.c6 * excited / np.sqrt(2)) ** (1 / 6)
            + self.written.profile.spacing / 2,
            blockade_radius=(self.written.profile.c6 / rabi) ** (1 / 6),
            layer_time=full_duration(self.written.sequence) * NS / sum(played),
            played=played,
            turned=np.isin(range(self.model.atoms), targets),
        )

    @cached_property
    def _dephasing(self) -> float:
        """The sequence's duration over T₂."""
        return self.noise.dephasing * full_duration(self.written.sequence) * NS

    @cached_property
    def _raman_errors(self) -> Floats:
        """The summed probability of a Pauli error from all Raman pulses, for each atom."""
        errors = np.zeros(self.model.atoms)
        if self.noise.raman_global or self.noise.raman_local:
            for pulse in read_raman_pulses(self.written.sequence):
                errors[list(pulse.atoms)] += pulse.error_probability(self.noise)
        return errors

    @cached_property
    def _bodies(self) -> Ints:
        return np.array([len(members) for members in self.model.constraints], np.int64)

    @cached_property
    def _layers(self) -> list[_LayerErrors]:
        layers = []
        for each in self._gates:
            gates, turns = (
                self.written.plan.placed_gates(each),
                self.written.plan.steady_turns(each),
            )
            answered = ("diabatic", *SHOT_TERMS) if gates else SHOT_TERMS if turns else ()
            rates = np.zeros((3, len(self._bodies)))
            for budget in self._budgets[each]:
                rates[:, self._bodies == budget.body] = self._sort_errors(budget.errors, answered)
            rates[2] += turns.rest if turns else 0.0
            layers.append(_LayerErrors(gates, turns, *rates))
        return layers

    def _sort_errors(self, errors: Mapping[str, float], answered: Sequence[str]) -> Floats:
        """Return a column with the rates ``leaves``, ``falls`` and ``others`` of one gate."""
        decay = self.noise.decay
        back = decay.to_g + decay.to_h if decay else 0.0
        shares = {"decay": (1 - back, back, 0), "scattering": (1, 0, 0)}
        skipped = (*_COUNTED_FROM_SEQUENCE, *answered)
        rates = np.zeros(3)
        for cause, error in drop_unmodelled(errors).items():
            term = NOISE_SOURCES[cause].term if cause in NOISE_SOURCES else cause
            if term not in skipped:
                rates -= np.log1p(-min(error, 0.999)) * np.array(shares.get(term, (0, 0, 1)))
        return rates[:, None]

    def _share_among_atoms(self, rates: Floats) -> Floats:
        """Return each atom's rate, if a plaquette's falls evenly on its atoms."""
        each = np.repeat(rates / self._bodies, 4)
        return np.bincount(self.model.members.ravel(), each, self.model.atoms + 1)[:-1].astype(
            float
        )

    def _answer_of_circuit(
        self, turns: SteadyTurns, normals: Mapping[str, Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Return each shot's θ of exp(iθX) before and after a layer, and its ``gate_phases``."""
        angles = np.sum(
            [
                drawn.reshape(len(drawn), -1) @ turns.slopes[term].T
                for term, drawn in normals.items()
            ],
            axis=0,
        )
        before, after, phases = np.split(angles, [self.model.atoms, 2 * self.model.atoms], axis=1)
        return before, after, phases.reshape(len(angles), -1, 16)

    def _answer_of_gates(
        self, gates: Sequence[PlacedGate], normals: Mapping[str, Floats], factor: float
    ) -> tuple[Floats, Floats]:
        """Return each shot's ``gate_phases`` in one layer, and its leaks into |r⟩.

        Those have the shape (2, shots, plaquettes): the chances of one atom, and of two.
        """
        constraints, positions = (
            self.model.constraints,
            positions_of(self.written.sequence.register),
        )
        number = {frozenset(members): k for k, members in enumerate(constraints)}
        alike = defaultdict(list)
        for placed in gates:
            atoms = placed.atoms.tolist()
            index = number[frozenset(atoms)]
            shape = (positions[atoms] - positions[atoms[0]]).round(3) + 0.0
            order = tuple(atoms.index(atom) for atom in constraints[index])
            flipped = tuple(1 + k for k, atom in enumerate(atoms) if atom in placed.flips)
            alike[placed.gate, shape.tobytes(), order, flipped].append((index, atoms))
        shots = len(normals["amplitude"])
        phases = np.zeros((shots, len(constraints), 16))
        leaks = np.zeros((2, shots, len(constraints)))
        for (gate, _, order, flipped), members in alike.items():
            indices, groups = (np.array(column) for column in zip(*members, strict=True))
            own = {
                term: drawn[:, groups].reshape(-1, *term_shape(term, len(order)))
                if drawn.ndim > 1
                else np.repeat(drawn, len(groups))
                for term, drawn in normals.items()
            }
            changes = perturb(self.noise, own, positions[groups[0]], self.written.profile.c6)
            factors, steady = gate.perturbed_factors(changes), gate.diabatic_factors()
            angles = np.angle(factors) + np.sqrt(factor) * np.angle(steady / steady.mean())
            kept = np.abs(factors) ** 2 * np.minimum(np.abs(steady), 1) ** (2 * factor)
            cubes = np.flip(angles.reshape(-1, *(2,) * len(order)), flipped)
            table = cubes.transpose(0, *(1 + k for k in order)).reshape(len(angles), -1)
            table = np.repeat(table, 16 // table.shape[1], axis=1)
            phases[:, indices] = (table @ _PARITIES / 16).reshape(shots, len(groups), 16)
            leaked = 1 - kept.mean(axis=1).reshape(shots, -1)
            two = min(gate.atoms_per_leak(changes) - 1, 1.0)
            leaks[:, :, indices] = (1 - two) * leaked, two * leaked
        return phases, leaks
