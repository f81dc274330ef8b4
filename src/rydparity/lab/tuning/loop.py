"""The loop: which batch to play next, and what its counts change.

A survey finds the machine's flaws roughly. A tuning then refines its pulses in a few batches. The
last batch measures the gate, and in a tuning the old gate too, on shots that were not used before.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.units import MHZ
from rydparity.hardware.learnt_response import (
    calibration_of,
    designed_interaction,
    is_at_spacing,
    valid_records,
)
from rydparity.hardware.profiles.measured_gates import MeasuredGate
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.lab.tuning import experiments
from rydparity.lab.tuning.experiments import ExperimentSetting, GateExperiment
from rydparity.lab.tuning.fit.estimate import (
    Posterior,
    fit_counts,
    fit_from_afar,
    noise_slopes,
    predict,
    require_fit,
    share_shots,
)
from rydparity.lab.tuning.fit.gate_error import (
    error_metric,
    gate_figures,
    probe_error,
    with_site_angles,
)
from rydparity.lab.tuning.fit.model import Model
from rydparity.lab.tuning.fit.operations import Operations, read_operations
from rydparity.lab.tuning.lone_gate import LoneGate, write_lone_gate
from rydparity.lab.tuning.progress_file import (
    BatchSummary,
    CurvePoint,
    LoopState,
    MeasuredFigures,
    Task,
)
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.drive_bounds import Bounds
from rydparity.protocols.tuned_pulses import after_moving, best_move, find_change, noise_sizes

_SURVEY_SHARE = {False: 0.2, True: 0.12}  # of the shots, in a measurement and in a tuning
_LAST_SHARE = 0.25  # of a tuning's shots
_OLD_OVER_NEW = 0.7  # The old gate's shots in that batch, over the new one's.
_SHOTS_FOR_REFINEMENTS = (0, 30_000, 100_000)  # One more batch from each of these totals on.
_GOOD_ENOUGH = 1e-4  # Or this share of the budget:
_SHARE_OF_BUDGET = 0.03


class SequenceJob(NamedTuple):
    """One sequence of a batch, what it is for, and how often to play it."""

    setting: ExperimentSetting
    sequence: pulser.Sequence
    shots: int


@dataclass(frozen=True, eq=False)
class Loop:
    """A task, on the ``machine`` that the protocol has made of the ``lab``'s profile."""

    task: Task
    lab: Profile
    machine: Profile

    @cached_property
    def old_gate(self) -> LoneGate:
        """The gate as the profile plays it."""
        return self._gate_with(self.machine.measured_gates, self.machine.interaction)

    @cached_property
    def designed_gate(self) -> LoneGate:
        """The gate with no tuning at all."""
        return self._gate_with((), designed_interaction(self.machine))

    @cached_property
    def model(self) -> Model:
        """The flaws that are fitted."""
        gate = self.designed_gate
        if not (pulses := gate.rydberg_pulses):
            raise InputError(
                f"gamma: at {self.task.gamma:.4g} the gate is only Z rotations, and has no Rydberg "
                "pulse to measure"
            )
        held = [
            record.response.interaction_scale
            for record in self.other_records()
            if record.response and is_at_spacing(record, self.machine)
        ]
        return Model(
            self.machine,
            van_der_waals(positions_of(gate.written.sequence.register), self.machine.c6),
            float(self.machine.device.channels[pulses[0].channel].max_amp or 1.0),
            1.15 * max(played.pulse.duration for played in pulses),
            held[-1] if held and self.task.tune else None,
        )

    @cached_property
    def budget(self) -> float:
        """The error that the profile's noise would give the gate as it was designed."""
        return self.designed_gate.written.plan.gate_budgets()[0].total

    def _model_of(self, gate: LoneGate) -> Model:
        """Return the model with the atoms where this gate has them."""
        places = positions_of(gate.written.sequence.register)
        return replace(self.model, interactions=van_der_waals(places, self.machine.c6), _drives={})

    def is_own(self, record: MeasuredGate) -> bool:
        """Tell whether a profile's record is of this task's gate."""
        task = self.task
        is_same = (record.protocol, record.body) == (task.protocol, task.body)
        return is_same and abs(record.gamma - task.gamma) < 1e-9

    def other_records(self) -> tuple[MeasuredGate, ...]:
        """Return the profile's records of other gates."""
        return tuple(record for record in valid_records(self.machine) if not self.is_own(record))

    def blank_record(self) -> MeasuredGate:
        """Return a record of this task's gate that has no figures yet."""
        designed = designed_interaction(self.machine)
        return MeasuredGate(
            **self.task.model_dump(include={"protocol", "body", "gamma"}),
            date="",
            shots=0,
            error=0.0,
            error_uncertainty=0.0,
            coherent_error=0.0,
            interaction_mhz=self.machine.interaction / MHZ,
            designed_mhz=designed / MHZ if designed != self.machine.interaction else None,
            calibration=calibration_of(self.machine),
        )

    def gate_of(self, record: MeasuredGate | None) -> LoneGate:
        """Return the gate that this tuning plays, or the old one for None."""
        if record is None:
            return self.old_gate
        return self._gate_with((*self.other_records(), record), record.interaction_mhz * MHZ)

    def _gate_with(self, records: tuple[MeasuredGate, ...], interaction: float) -> LoneGate:
        task, machine = (
            self.task,
            replace(self.machine, measured_gates=records, interaction=interaction),
        )
        return write_lone_gate(
            machine, task.protocol, task.body, task.gamma, task.copies, task.library
        )

    def _read_gate(self, gate: LoneGate) -> Operations:
        return read_operations(gate.written.sequence, self.machine, self.task.body, True)

    def _rng(self, state: LoopState, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.task.seed, len(state.rounds), purpose])

    def _estimate(self, state: LoopState) -> Posterior:
        mean, covariance = np.array(state.mean), np.array(state.covariance)
        if covariance.shape != (self.model.count,) * 2 or len(mean) != len(covariance):
            raise InputError("covariance: it does not have this model's number of parameters")
        return Posterior(mean, covariance)

    def _refinements(self) -> int:
        return sum(self.task.shots * self.task.copies >= least for least in _SHOTS_FOR_REFINEMENTS)

    def plan_batch(self, state: LoopState) -> list[SequenceJob]:
        """Return the sequences of the next batch, with their shots."""
        task, rng, gate = self.task, self._rng(state, 0), self.gate_of(state.candidate)
        chosen = list(experiments.references(gate))
        if state.step == "survey":
            shots = _SURVEY_SHARE[task.tune] * task.shots
            chosen += [*experiments.cut_pulses(gate, rng), *experiments.whole_gates(gate, 1, False)]
        elif state.step == "refine":
            shots = (1 - _SURVEY_SHARE[True] - _LAST_SHARE) * task.shots / self._refinements()
            chosen += self._close_look(gate, state.mean, state.doubt, rng, False)
        else:
            shots = _LAST_SHARE * task.shots if task.tune else task.shots - state.shots_used
            chosen += self._close_look(gate, state.mean, state.doubt, rng, True)
            if state.candidate:
                for setting, pulses in self._close_look(
                    self.old_gate, state.survey, 0.0, rng, False
                ):
                    chosen.append(
                        GateExperiment(setting.model_copy(update={"is_old": True}), pulses)
                    )
        settings = [setting for setting, _ in chosen]
        sequences = [(self.old_gate if s.is_old else gate).measured_sequence(p) for s, p in chosen]
        gate.require_playable(sequences)
        shares = np.array([experiments.worth_of(setting) for setting in settings], float)
        if (is_old := np.array([setting.is_old for setting in settings])).any():
            shares[is_old] *= _OLD_OVER_NEW * shares[~is_old].sum() / shares[is_old].sum()
        if state.step == "refine":
            estimate, model = self._estimate(state), self._model_of(gate)
            metric = error_metric(model, estimate.mean, self._read_gate(gate))
            played = self._read(settings, sequences)
            shares = share_shots(model, estimate, played, metric, shots * task.copies)
        most = self.machine.device.max_runs or task.shots
        jobs = []
        for setting, sequence, share in zip(settings, sequences, shares, strict=True):
            own = max(int(shots * share / shares.sum()), 1)
            parts = -(-own // most)
            jobs += [SequenceJob(setting, sequence, own // parts)] * parts
        return jobs

    def _close_look(
        self,
        gate: LoneGate,
        mean: Sequence[float],
        doubt: float,
        rng: np.random.Generator,
        is_last: bool,
    ) -> list[GateExperiment]:
        """Return probes, and as many gates in a row as leave the state mostly whole."""
        error = probe_error(
            self._model_of(gate), np.array(mean), self._read_gate(gate), self.task.gamma
        )
        error += self.budget + doubt
        limit = (4 if self.task.tune else 8) if is_last else 2
        most = int(np.clip(np.sqrt(0.3 / max(error, 1e-9)), 1, limit))
        longest = self.machine.device.max_sequence_duration or np.inf
        room = longest / (gate.written.sequence.get_duration() * self.task.copies) - 1
        gates = experiments.whole_gates(gate, int(np.clip(room, 1, most)), is_last)
        return [*experiments.detuned_pulses(gate, rng), *gates]

    def _read(
        self, settings: Sequence[ExperimentSetting], sequences: Sequence[pulser.Sequence]
    ) -> list[Operations]:
        return [
            read_operations(sequence, self.machine, self.task.body, setting.gates > 0)
            for setting, sequence in zip(settings, sequences, strict=True)
        ]

    def take_counts(
        self, state: LoopState, jobs: Sequence[SequenceJob], counts: Floats
    ) -> LoopState:
        """Return the state after a batch, whose counts of one plaquette are the rows of ``counts``.

        Raises:
            CheckFailedError: The counts are dead or random, or no machine like this one gives them.
        """
        rows: dict[int, list[int]] = {}
        for row, job in enumerate(jobs):
            rows.setdefault(id(job.sequence), []).append(row)
        settings, sequences, _ = zip(*(jobs[own[0]] for own in rows.values()), strict=True)
        counts = np.array([counts[own].sum(axis=0) for own in rows.values()])
        experiments.require_contrast(settings, counts)
        gate, changes = self.gate_of(state.candidate), dict[str, Any]()
        played, model = self._read(settings, sequences), self._model_of(gate)
        if state.step == "survey":
            estimate = fit_from_afar(model, played, counts, self._rng(state, 1))
            changes["survey"] = tuple(estimate.mean.tolist())
        elif state.step == "refine":
            estimate = fit_counts(model, self._estimate(state), played, counts)
        else:
            name, start = "new" if state.candidate else "old", self._estimate(state).mean
            own = [k for k, setting in enumerate(settings) if not setting.is_old]
            estimate, changes[name] = self._measure(gate, start, settings, played, counts, own)
            if state.candidate:
                own = [k for k, s in enumerate(settings) if s.is_old or not played[k].stages]
                old = self.old_gate, np.array(state.survey)
                changes["old"] = self._measure(*old, settings, played, counts, own)[1]
        require_fit(estimate)
        error = probe_error(model, estimate.mean, self._read_gate(gate), gate.gamma)
        done = BatchSummary(
            step=state.step,
            sequences=len(jobs),
            shots=sum(job.shots for job in jobs),
            coherent_error=float(error),
            misfit=estimate.misfit,
        )
        changes["step"] = "done" if state.step == "measure" else "measure"
        if self.task.tune and state.step != "measure":
            changes["candidate"] = candidate = self._find_candidate(estimate, state.candidate)
            tuned = self.gate_of(candidate)
            model, operations = self._model_of(tuned), self._read_gate(tuned)
            gain = error - probe_error(model, estimate.mean, operations, gate.gamma)
            metric = error_metric(model, estimate.mean, operations)
            metric *= np.outer(model.common, model.common)
            changes["doubt"] = doubt = float(
                np.sum(metric * estimate.with_known_waits(model).covariance)
            )
            is_settled = gain + doubt < max(_GOOD_ENOUGH, _SHARE_OF_BUDGET * self.budget)
            if len(state.rounds) < self._refinements() and not (state.rounds and is_settled):
                changes["step"] = "refine"
            estimate = estimate.loosened(model, gain)
        return state.model_copy(
            update={
                "rounds": (*state.rounds, done),
                "mean": tuple(estimate.mean.tolist()),
                "covariance": tuple(map(tuple, estimate.covariance.tolist())),
                "date": datetime.now(UTC).isoformat(timespec="minutes"),
                **changes,
            }
        )

    def _measure(
        self,
        gate: LoneGate,
        start: Floats,
        settings: Sequence[ExperimentSetting],
        played: Sequence[Operations],
        counts: Floats,
        rows: list[int],
    ) -> tuple[Posterior, MeasuredFigures]:
        """Measure a gate by these rows alone. Earlier counts only say where to begin the search."""
        model, own = self._model_of(gate), [played[k] for k in rows]
        centre = np.where(np.arange(model.count) < model.coherent_count, start, 0.0)
        prior = replace(Posterior.before_counts(model), mean=centre)
        estimate = fit_counts(model, prior, own, counts[rows], start=start)
        require_fit(estimate)
        shown = [k for k in rows if settings[k].gates or not played[k].stages]
        own = [played[k] for k in shown]
        slopes = noise_slopes(model, estimate.mean, own)
        fitted = predict(model, estimate.mean[:, None], own, slopes)[..., 0].round(6)
        points = tuple(
            CurvePoint(
                setting=settings[k], counts=counts[k].astype(int).tolist(), fitted=row.tolist()
            )
            for k, row in zip(shown, fitted, strict=True)
        )
        figures = gate_figures(model, estimate, self._read_gate(gate), gate.gamma)
        return estimate, MeasuredFigures(figures=figures, points=points, misfit=estimate.misfit)

    def _find_candidate(self, estimate: Posterior, last: MeasuredGate | None) -> MeasuredGate:
        """Return the tuning that is best for the likeliest machine."""
        gate, machine = self.designed_gate, self.machine
        response = self.model.response(estimate.mean)
        channel = machine.device.channels[gate.rydberg_pulses[0].channel]
        limits, designs = (Bounds.of(machine, channel), channel), gate.written.plan.tunable_pulses()
        designed, record = gate.profile.interaction, last or self.blank_record()
        is_free = machine.device.accepts_new_layouts and not machine.array
        may_move = machine.interaction_min and is_free
        if last is None and may_move and not self.model.held_scale:
            lowest = min(machine.interaction_min or designed, designed)
            placed = max(designed * best_move(designs[0], response, *limits), lowest)
            moved = designed / MHZ if placed < designed else None
            record = record.model_copy(
                update={"interaction_mhz": placed / MHZ, "designed_mhz": moved}
            )
        felt = after_moving(response, record.interaction_mhz * MHZ / designed)
        pulses = tuple(find_change(pulse, felt, *limits, noise_sizes(machine)) for pulse in designs)
        record = record.model_copy(update={"response": response, "pulses": pulses})
        if self.task.copies > 1:  # Their counts are pooled, so they say nothing of single sites.
            return record
        tuned = self.gate_of(record)
        places = positions_of(tuned.written.sequence.register)
        seen = self._model_of(tuned), estimate.mean, self._read_gate(tuned), places
        return record.model_copy(
            update={"pulses": tuple(with_site_angles(p, *seen) for p in pulses)}
        )
