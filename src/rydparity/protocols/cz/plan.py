"""A circuit's parity gates as two-body gates that neighbours share, lit in rounds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pulser

from rydparity.circuits.circuit import Circuit, gates_alone, layers_of
from rydparity.circuits.lattice import Atoms, cell_of
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats, wrap_angles
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.profile import QUBIT_BASIS, RYDBERG_BASIS, channel_id
from rydparity.hardware.timeline import full_duration
from rydparity.physics.crosstalk import Effect
from rydparity.physics.error_budget import (
    GateBudget,
    drop_unmodelled,
    list_causes,
    merge_budgets,
    post_selected_figures,
)
from rydparity.physics.gate_pulse import GatePulse
from rydparity.physics.noise.gate_errors import GateUse, idle_errors
from rydparity.protocols.cz.fault_response import CzResponse
from rydparity.protocols.cz.layer_errors import gate_shares, plaquette_errors
from rydparity.protocols.cz.pair_gates import (
    CZ_ANGLE,
    PairGate,
    across_diagonal,
    entangles,
    local_rydberg_channel,
    solve_pair_gates,
)
from rydparity.protocols.cz.steps import GateStep, PlayedStep, circuit_steps, play_steps
from rydparity.protocols.interface import GateKind, PlanRequest
from rydparity.protocols.plan import GateTrial, PairTrial, PlacedGate, PulseShape, build_pair_trial
from rydparity.sequences.builder import SequenceBuilder, grid_for, trial_builder
from rydparity.sequences.rotations import Corrections, play_layers
from rydparity.sequences.schedule import RoundLimits, fewest_rounds

_CZ = GateKind(2, CZ_ANGLE)
_Pattern = tuple[tuple[Atoms, ...], tuple[int | None, ...]]
"""A layer without its angles: each gate's atoms, and which of the layer's ZZ gates it needs."""


@dataclass(frozen=True, eq=False)
class CzPlan:
    """A ``Plan`` that plays the shared-gate circuit, in the same rounds at every angle.

    Attributes:
        request: The circuit, the machine and the crosstalk budget.
        gates: The two-body gate of each kind that is needed. A parity gate at an angle that does
            not entangle is only Z rotations.
        earlier: The steps of each pattern at other angles, whose rounds are kept if they meet the
            budget.
    """

    request: PlanRequest
    gates: Mapping[GateKind, PairGate]
    earlier: Mapping[_Pattern, Sequence[GateStep]]

    @classmethod
    def of(cls, request: PlanRequest) -> "CzPlan":
        """Solve the two-body gates that the circuit needs."""
        kinds = [kind for gates in set(request.gates) for kind in request.sort_gates(gates)]
        order = dict.fromkeys(gamma for each in request.gates for gamma in each.gammas)
        gates: dict[GateKind, PairGate] = {}
        for diagonal in sorted({False, *(kind.diagonal for kind in kinds)}):
            needed = {kind.gamma for kind in kinds if kind.diagonal == diagonal}
            profile = across_diagonal(request.profile) if diagonal else request.profile
            solved = solve_pair_gates(profile, (g for g in order if g in needed and entangles(g)))
            gates |= {GateKind(2, gamma, diagonal): gate for gamma, gate in solved.items()}
        return cls(request, gates, {})

    @property
    def rounds(self) -> Rounds:
        return tuple(
            tuple(sorted({k for gate in members for k in step.plaquettes[gate]}))
            for step in self._all_steps
            for members in step.rounds
        )

    @cached_property
    def crosstalk(self) -> Floats:
        worst = np.zeros(max(map(len, self._layers), default=0))
        for layer in filter(None, self._layers.values()):
            shares = gate_shares([played.step for played in layer], len(worst))
            parts = [s @ p.crosstalk.errors for s, p in zip(shares, layer, strict=True)]
            worst = np.maximum(worst, np.sum(parts, axis=0))
        return worst

    def for_circuit(self, circuit: Circuit) -> "CzPlan":
        new = self.of(replace(self.request, circuit=circuit))
        if new._lights_pairs != self._lights_pairs:
            return new
        kept = {kind: self.gates.get(kind, gate) for kind, gate in new.gates.items()}
        return CzPlan(new.request, kept, self._steps)

    def lit(self) -> list[list[list[int]]]:
        steps = self._all_steps
        if not self._lights_pairs:
            return [[[a]] for a in sorted({a for s in steps for a in s.pairs.ravel().tolist()})]
        rounds = [step.pairs[list(gates)].tolist() for step in steps for gates in step.rounds]
        return self.request.footprints(rounds)

    def play(self, builder: SequenceBuilder, gates: ParityGates) -> Corrections:
        if not (layer := self._layers.get(gates, [])):
            builder.stay_dark()
        corrections = play_steps(builder, layer, len(self.request.positions))
        for atoms, gamma in gates:
            if not entangles(gamma):  # exp(iπ/2 ΠZ) is a Z on each atom, up to a phase.
                corrections.z_angles[list(atoms)] += round(2 * gamma / np.pi) * np.pi / 2
        return corrections

    def trials(self) -> list[GateTrial | PairTrial]:
        profile = self.request.profile
        trials: list[GateTrial | PairTrial] = [
            GateTrial(sequence_as_seen(sequence, profile), gamma)
            for (_, gamma, _), sequence in self._lone_sequences.items()
        ]
        every = (played for layer in self._layers.values() for played in layer)
        worst = max(every, key=lambda played: played.crosstalk.errors.max(), default=None)
        if worst and (model := worst.gate.crosstalk):
            places = self.request.positions[worst.step.pairs]
            if (closest := model.worst_pair(places, worst.step.rounds)) is not None:
                trials.append(build_pair_trial(model, places[closest], profile))
        return trials

    def gate_budgets(self, layers: Iterable[ParityGates] | None = None) -> list[GateBudget]:
        request, budgets = self.request, []
        for gates, plays in Counter(request.gates if layers is None else layers).items():
            if layer := self._layers.get(gates):
                shares = plaquette_errors(layer, request.positions, request.profile, len(gates))
            for kind, own in request.sort_gates(gates).items():
                body, gamma, _ = kind
                if entangles(gamma):
                    errors = {c: float(-np.expm1(-x[own].mean())) for c, x in shares.items()}
                else:  # The gate is left out, so its error is the angle that it misses.
                    errors = {"diabatic": float(np.sin(wrap_angles(4 * gamma) / 4) ** 2)}
                duration = self._lone_sequences[kind].get_duration()
                errors |= idle_errors(request.profile, body, duration)
                errors = {cause: errors.get(cause, 0.0) + 0.0 for cause in list_causes()}
                count = len(own) * plays
                budgets.append(GateBudget(body=body, gamma=gamma, count=count, errors=errors))
        return sorted(merge_budgets(budgets), key=lambda budget: -budget.body)

    def gate_uses(self) -> list[GateUse]:
        counts = Counter[PairGate]()
        for gates in self.request.gates:
            for played in self._layers.get(gates, ()):
                counts[played.gate] += len(played.step.pairs)
        return [
            GateUse(_name_gate(kind), gate.noisy, len(gate.pulses[0][0]), counts[gate])
            for kind, gate in self.gates.items()
            if counts[gate]
        ]

    def placed_gates(self, gates: ParityGates) -> list[PlacedGate]:
        return []

    def fault_response(self, gates: ParityGates) -> CzResponse | None:
        layer = self._layers.get(gates)
        return CzResponse(layer, gates.atoms, self.request) if layer else None

    def tunable_pulses(self) -> list[GatePulse]:
        played = dict.fromkeys(step.gate for layer in self._layers.values() for step in layer)
        return [gate.crosstalk.pulse for gate in played if gate.crosstalk]

    def shapes(self) -> list[PulseShape]:
        if not (played := {step.gate for layer in self._layers.values() for step in layer}):
            return []
        if not self._lights_pairs:
            pulses = zip(("control", "target"), self.gates[_CZ].pulses, strict=False)
            return [PulseShape(f"the {who}'s π pulse, played twice", *p[:2]) for who, p in pulses]
        return [
            PulseShape(_name_gate(kind), rabi, detuning)
            for kind, gate in self.gates.items()
            if gate in played
            for rabi, detuning, *_ in gate.pulses
        ]

    def pulses(self) -> list[dict[str, Any]]:
        """Return each kind of parity gate's entry. Its durations are those of one played alone."""
        entries, shares = [], defaultdict[GateKind, list[float]](list)
        for gates, layer in self._layers.items():
            each = _count_shared_gates([played.step for played in layer], len(gates))
            for kind, own in self.request.sort_gates(gates).items():
                shares[kind] += each[own].tolist()
        for kind, sequence in self._lone_sequences.items():
            body, gamma, _ = kind
            entry: dict[str, Any] = {"body": body, "gamma": gamma}
            entry |= {"duration_ns": full_duration(sequence)}
            entry |= {"rydberg_duration_ns": 0, "two_body_gates": 0}
            if zz := self._zz_gate(kind):
                cnots, cz = 2 * (body - 2), self.gates[_CZ]
                entry |= {
                    "rydberg_duration_ns": cnots * cz.rydberg_duration + zz.rydberg_duration,
                    "two_body_gates": cnots + 1,
                    "two_body_gates_per_plaquette": round(float(np.mean(shares[kind])), 9),
                    "cz_gate": _describe_gate(cz),
                    "zz_gate": _describe_gate(zz),
                }
            entries.append(entry)
        return entries

    @property
    def _lights_pairs(self) -> bool:
        return self.gates[_CZ].crosstalk is not None

    @property
    def _all_steps(self) -> list[GateStep]:
        return [step for steps in self._steps.values() for step in steps]

    @cached_property
    def _patterns(self) -> dict[ParityGates, tuple[_Pattern, list[PairGate]]]:
        """For each distinct layer, its pattern and the ZZ gates that this refers to."""
        found = {}
        for gates in dict.fromkeys(self.request.gates):
            by_index = {
                k: kind for kind, own in self.request.sort_gates(gates).items() for k in own
            }
            each = [self._zz_gate(by_index[k]) for k in range(len(gates))]
            kinds = {gate: k for k, gate in enumerate(filter(None, dict.fromkeys(each)))}
            pattern = gates.atoms, tuple(kinds[gate] if gate else None for gate in each)
            found[gates] = pattern, list(kinds)
        return found

    @cached_property
    def _steps(self) -> dict[_Pattern, list[GateStep]]:
        """Each pattern's steps, in the fewest rounds that keep every gate within the budget."""
        uses = defaultdict(list)
        for pattern, zz_gates in self._patterns.values():
            uses[pattern].append(zz_gates)
        return {pattern: self._choose_rounds(pattern, layers) for pattern, layers in uses.items()}

    def _choose_rounds(self, pattern: _Pattern, layers: list[list[PairGate]]) -> list[GateStep]:
        """Return the steps of a pattern, to be played with the ZZ gates of each of ``layers``."""
        request, sites, steps = self.request, self.request.circuit.sites, list[GateStep]()
        echo = channel_id(request.profile.device, QUBIT_BASIS, "Global") is not None
        unscheduled = circuit_steps(*pattern, sites, echo)
        most = _count_shared_gates(unscheduled, len(pattern[0])).max()
        targets = local_rydberg_channel(request.profile).max_targets
        local = channel_id(request.profile.device, RYDBERG_BASIS, "Local")
        grid = grid_for(request.profile, local, request.positions)
        earlier = self.earlier.get(pattern)
        for step in unscheduled:
            gates = dict.fromkeys(self._gate_of(step, zz_gates) for zz_gates in layers)
            rounds: Rounds = tuple((k,) for k in range(len(step.pairs)))
            if step.is_cnot and not step.begins_pass:
                rounds = next(before for before in reversed(steps) if before.is_cnot).rounds
            elif all(models := [gate.crosstalk for gate in gates]):
                rounds = fewest_rounds(
                    [cell_of(pair, sites) for pair in step.pairs],
                    request.positions[step.pairs],
                    list(filter(None, models)),
                    RoundLimits(None, request.options.crosstalk_budget / most, targets, grid),
                    earlier[len(steps)].rounds if earlier else (),
                )
            steps.append(replace(step, rounds=rounds))
        return steps

    def _zz_gate(self, kind: GateKind) -> PairGate | None:
        return self.gates.get(GateKind(2, kind.gamma, kind.diagonal))

    def _gate_of(self, step: GateStep, zz_gates: Sequence[PairGate]) -> PairGate:
        return self.gates[_CZ] if step.kind is None else zz_gates[step.kind]

    @cached_property
    def _layers(self) -> dict[ParityGates, list[PlayedStep]]:
        @cache
        def with_gate(step: GateStep, gate: PairGate) -> PlayedStep:
            effect = Effect(np.zeros(step.pairs.shape), np.zeros(len(step.pairs)))
            if gate.crosstalk:
                places = self.request.positions[step.pairs]
                effect = gate.crosstalk.effect(places, step.rounds, True)
            return PlayedStep(step, gate, effect)

        return {
            gates: [with_gate(step, self._gate_of(step, zz_gates)) for step in self._steps[pattern]]
            for gates, (pattern, zz_gates) in self._patterns.items()
        }

    @cached_property
    def _lone_sequences(self) -> dict[GateKind, pulser.Sequence]:
        """For each kind, the gate on its own, which checks and budget both need."""
        examples = {
            kind: gates.atoms[own[0]]
            for gates in self._patterns
            for kind, own in self.request.sort_gates(gates).items()
        }
        kinds = sorted(examples, key=lambda kind: -kind.body)
        return {kind: self._build_lone_sequence(examples[kind], kind.gamma) for kind in kinds}

    def _build_lone_sequence(self, atoms: Atoms, gamma: float) -> pulser.Sequence:
        """Return the sequence of one parity gate, on a register of just its atoms."""
        request, sites = self.request, [self.request.circuit.sites[atom] for atom in atoms]
        circuit = gates_alone(sites, [tuple(range(len(atoms)))], [gamma])
        alone = replace(request, circuit=circuit, positions=request.positions[list(atoms)])
        builder = trial_builder(alone.positions, request.profile)
        play_layers(builder, layers_of(circuit), replace(self, request=alone, earlier={}).play)
        builder.keep_all_levels()
        return builder.sequence


def _count_shared_gates(steps: Sequence[GateStep], count: int) -> Floats:
    """Return each of so many parity gates' share of the steps' two-body gates."""
    return sum((share.sum(axis=1) for share in gate_shares(steps, count)), np.zeros(count))


def _name_gate(kind: GateKind) -> str:
    return "CZ" if kind == _CZ else f"ZZ, γ = {kind.gamma:+.4f}"


def _describe_gate(gate: PairGate) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "lights": "both atoms together" if gate.crosstalk else "one atom at a time",
        "rydberg_duration_ns": gate.rydberg_duration,
        "error": gate.error,
        "errors": drop_unmodelled(gate.errors),
    }
    if gate.profile.noise.sees_loss:
        losses = gate.noisy.pulse_losses(gate.profile)
        entry["post_selected"] = post_selected_figures(gate.errors, losses)
    return entry
