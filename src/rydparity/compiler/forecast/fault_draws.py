"""A lab's noise, drawn shot by shot as faults in the gates of one program.

The protocol says how its gates respond to each shot's quasi-static noise, so a displaced atom
spoils every gate that it takes part in alike. Every other error is taken from the error budget, and
becomes a lost atom or a random small rotation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.circuits.circuit import layers_of
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats, Ints
from rydparity.common.units import NS
from rydparity.compiler.budget import errors_through_frames, gate_losses
from rydparity.compiler.forecast.constants import CONSTANTS, ForecastConstants
from rydparity.compiler.forecast.fault_jumps import JumpSampler
from rydparity.compiler.optics_errors import noise_on_sites, optics_error_rates
from rydparity.compiler.placement import WrittenCircuit
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import full_duration
from rydparity.physics.error_budget import GateBudget, drop_unmodelled
from rydparity.physics.noise.model import SPECTRUM_TERMS, Noise
from rydparity.physics.noise.raman_pulses import read_raman_pulses
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.physics.noise.terms import RAMAN_TERMS, SHOT_TERMS, term_shape
from rydparity.protocols.fault_response import FaultResponse
from rydparity.qaoa.faults import Faults, draw_paired_normals, draw_spread_uniforms
from rydparity.qaoa.model import ParityModel

_COUNTED_FROM_SEQUENCE = ("dephasing", "qubit_detuning", "missing_atom", *RAMAN_TERMS.values())


@dataclass(frozen=True, eq=False)
class ProgramNoise:
    """The noise of one program's sequence, in all shots or, ``post_selected``, in those kept."""

    model: ParityModel
    written: WrittenCircuit
    constants: ForecastConstants = CONSTANTS
    post_selected: bool = False

    @cached_property
    def _gates(self) -> list[ParityGates]:
        return [layer.gates for layer in layers_of(self.written.circuit)[1:]]

    @cached_property
    def noise(self) -> Noise:
        """The strength of each of the lab's terms of noise."""
        noise = noise_on_sites(self.written)
        return noise.without_empty_traps() if self.post_selected else noise

    @property
    def shots_kept(self) -> float:
        """The share of the shots in which no trap is seen empty."""
        written = self.written
        by_gates = np.prod([1 - p for p in gate_losses(written.plan, written.profile).values()])
        return float(by_gates * (1 - written.profile.noise.loss) ** self.model.atoms)

    @cached_property
    def _budgets(self) -> dict[ParityGates, list[GateBudget]]:
        return {each: self.written.plan.gate_budgets([each]) for each in set(self._gates)}

    @cached_property
    def errors_per_atom(self) -> float:
        """About how many errors of any kind one atom meets in one shot."""
        reading = self.noise.missing_atom + max(self.noise.false_one, self.noise.false_zero)
        idle = self._dephasing / 2 + float((self._raman_errors + self._slow_errors).mean())
        gates = sum(g.count * g.total for each in self._gates for g in self._budgets[each])
        gates += float(optics_error_rates(self.written).sum())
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
        uniforms = draw_spread_uniforms(rng, (shots, model.atoms))
        missing = uniforms < factor * noise.missing_atom
        empty = uniforms < factor * noise.empty_trap if noise.sees_loss else None
        phases = np.zeros((shots, depth, len(model.constraints), 16))
        lost_spins = np.ones(x_angles.shape)  # A gate that is only Z rotations ignores a lost atom.
        readings = (1 - 2 * factor * noise.false_one, 2 * factor * noise.false_zero - 1)
        lost_from = np.where(missing, 0, depth + 1)
        faults = Faults(z_angles, x_angles, lost_from, phases, lost_spins, readings, empty)
        exposures = np.ones(spins.shape)
        for number, response in self._responses.items():
            exposures[number] += response.lit_signs * spins[number]
        for number, response in self._responses.items():
            errors = response.sample(normals, factor, rng)
            phases[:, number], lost_spins[:, number] = errors.phases, errors.lost_spins
            x_angles[:, number] -= errors.x_after
            if number:  # Before the first layer, X does nothing to |+⟩.
                x_angles[:, number - 1] -= errors.x_before
            lost, returns, _, stays, expelled = factor * self._rates[number]
            one, two = errors.leaks
            rates = np.array(np.broadcast_arrays(lost, returns, one + stays, two, expelled))
            if self.post_selected and noise.expels_rydberg:
                rates[2:] = 0.0
            self._jumps.add(faults, number, rates, exposures, rng)
        return faults if phases.any() else replace(faults, gate_phases=None)

    def _rates_of_random_errors(self) -> tuple[Floats, Floats]:
        """Return the rates of X errors after each layer's gates and of Z errors, for each atom."""
        depth = len(self._gates)
        # A Pauli error is X, Y or Z, and two of the three turn any one axis round.
        raman = 2 / 3 * self._raman_errors / depth
        others = np.array([self._share_among_atoms(rates) for rates in self._rates[:, 2]])
        shares = [[r.flip_share if (r := self._responses.get(k)) else 0.0] for k in range(depth)]
        flips = raman + others * np.array(shares)
        # Half of the flips come before their layer's gates, which is after the last layer's.
        x_rates = (flips + np.pad(flips[1:], [(0, 1), (0, 0)])) / 2
        z_rates = raman + others + self._dephasing / 2 / depth + self._slow_errors / depth
        z_rates = z_rates + optics_error_rates(self.written) / depth
        return x_rates, np.maximum(z_rates, 0.0)

    @cached_property
    def _responses(self) -> dict[int, FaultResponse]:
        responses = map(self.written.plan.fault_response, self._gates)
        return {layer: response for layer, response in enumerate(responses) if response}

    @cached_property
    def _jumps(self) -> JumpSampler:
        # A lit atom spends about half of its pulse in |r⟩, where V turns its phase.
        excited = NS * max(len(shape.rabi) for shape in self.written.plan.shapes()) / 2
        rabi = max(shape.rabi.max(initial=1e-6) for shape in self.written.plan.shapes())
        return JumpSampler(
            model=self.model,
            positions=positions_of(self.written.sequence.register),
            decay=self.written.profile.decay,
            # One shifted atom spoils its whole gate, which reaches half a spacing further.
            reach=(self.written.profile.c6 * excited / np.sqrt(2)) ** (1 / 6)
            + self.written.profile.spacing / 2,
            blockade_radius=(self.written.profile.c6 / rabi) ** (1 / 6),
            layer_time=full_duration(self.written.sequence) * NS / len(self._responses),
            responses=self._responses,
            constants=self.constants,
            expels_rydberg=self.noise.expels_rydberg,
        )

    @cached_property
    def _dephasing(self) -> float:
        """The sequence's duration over T₂."""
        return self.noise.dephasing * full_duration(self.written.sequence) * NS

    @cached_property
    def _slow_errors(self) -> Floats:
        """What the qubit's T₂*, and laser noise that lasts from gate to gate, cost each atom."""
        written = self.written
        found = errors_through_frames(written.plan, written.sequence, written.profile)
        return sum(found.values(), np.zeros(self.model.atoms))

    @cached_property
    def _leak_shares(self) -> dict[str, float]:
        """For each of the laser's spectra, the share of its error that leaves an atom in |r⟩."""
        profile, shares = self.written.profile, {}
        for source in NOISE_SOURCES.values():
            if source.term in SPECTRUM_TERMS and source.is_present(profile):
                uses = self.written.plan.gate_uses()
                leaks = sum(use.count * use.gate.leak_share(source, profile) for use in uses)
                shares[source.term] = leaks / max(sum(use.count for use in uses), 1)
        return shares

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
    def _rates(self) -> Floats:
        """The rates of ``_sort_errors``, in the shape (depth, 5, plaquettes)."""
        rates = np.zeros((len(self._gates), 5, len(self._bodies)))
        for layer, (gates, own) in enumerate(zip(self._gates, rates, strict=True)):
            response = self._responses.get(layer)
            modelled = response.modelled_terms if response else ()
            for budget in self._budgets[gates]:
                own[:, self._bodies == budget.body] = self._sort_errors(budget.errors, modelled)
            own[2] += response.residual_errors if response else 0.0
        return rates

    def _sort_errors(self, errors: Mapping[str, float], modelled: Sequence[str]) -> Floats:
        """Return a gate's rates of five kinds of error.

        An atom leaves the qubit but not its trap; it decays into the qubit; there is any other
        error; it is left in |r⟩; it decays to a level that the traps expel.
        """
        decay = self.noise.decay
        back = decay.to_g + decay.to_h if decay else 0.0
        expelled = (1 - back) * self.noise.expelled_share
        shares: dict[str, tuple[float, ...]] = {
            "decay": (1 - back - expelled, back, 0, 0, expelled),
            "scattering": (1, 0, 0, 0, 0),
        }
        shares |= {term: (0, 0, 1 - leak, leak, 0) for term, leak in self._leak_shares.items()}
        skipped = (*_COUNTED_FROM_SEQUENCE, *modelled)
        rates = np.zeros(5)
        for cause, error in drop_unmodelled(errors).items():
            term = NOISE_SOURCES[cause].term if cause in NOISE_SOURCES else cause
            if term not in skipped:
                rates -= np.log1p(-min(error, 0.999)) * np.array(shares.get(term, (0, 0, 1, 0, 0)))
        return rates[:, None]

    def _share_among_atoms(self, rates: Floats) -> Floats:
        """Return each atom's rate, if a plaquette's falls evenly on its atoms."""
        each = np.repeat(rates / self._bodies, 4)
        return np.asarray(np.bincount(self.model.members.ravel(), each, self.model.atoms + 1)[:-1])
