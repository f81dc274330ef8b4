"""The plan of protocols that light whole plaquettes, in rounds."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from statistics import fmean
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from rydparity.circuits.circuit import Circuit
from rydparity.circuits.lattice import Atoms, split_by_cell
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.hardware.register_atoms import nearest_distance
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.error_budget import GateBudget, list_causes, merge_budgets
from rydparity.physics.gate_pulse import GatePulse, flipped_atoms
from rydparity.physics.noise.gate_errors import GateUse, idle_errors, raman_errors
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.plaquette import plaquette_pair
from rydparity.protocols.cz.pair_gates import pair_pulses
from rydparity.protocols.interface import GateKind, PlanRequest
from rydparity.protocols.plan import GateTrial, PairTrial, PlacedGate, PulseShape, build_pair_trial
from rydparity.protocols.plaquette_response import PlaquetteResponse
from rydparity.sequences.builder import SequenceBuilder, grid_for, only_shifts_locally
from rydparity.sequences.layer import Block, build_gates_alone, play_blocks
from rydparity.sequences.rotations import Corrections
from rydparity.sequences.schedule import RoundLimits, Schedule, choose_schedule

PulseSolver = Callable[[int, Sequence[float]], list[GatePulse]]
"""Gives the pulse on three or four atoms for each of these angles γ."""


@dataclass(frozen=True)
class _Group:
    """Gates of one layer that get the same pulse, and lie in different cells.

    Attributes:
        atoms: The atoms of each gate.
        indices: Each gate's index in its layer.
    """

    atoms: tuple[Atoms, ...]
    indices: tuple[int, ...]


def _split_layer(gates: ParityGates, request: PlanRequest) -> list[tuple[_Group, GateKind]]:
    """Return the groups of a layer's gates, each with its kind, and the largest gates first."""
    return [
        (_Group(tuple(gates.atoms[k] for k in batch), tuple(batch)), kind)
        for kind, alike in request.sort_gates(gates).items()
        for batch in split_by_cell(alike, gates.atoms, request.circuit.sites)
    ]


@dataclass(frozen=True, eq=False)
class PlaquettePlan:
    """A ``Plan`` with one schedule for each group of gates, in whichever layers it comes.

    Attributes:
        request: The circuit and the machine.
        solve: Finds further pulses.
        groups: For each distinct layer, its groups with their kinds.
        models: The pulse and its crosstalk model, for each kind of gate.
        schedules: The rounds of each group.
    """

    request: PlanRequest
    solve: PulseSolver
    groups: Mapping[ParityGates, Sequence[tuple[_Group, GateKind]]]
    models: Mapping[GateKind, Crosstalk]
    schedules: Mapping[_Group, Schedule]
    _pulse_errors: dict[GatePulse, dict[str, float]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, request: PlanRequest, solve: PulseSolver, earlier: "PlaquettePlan | None" = None
    ) -> "PlaquettePlan":
        """Solve the pulses and choose the rounds, but for what an ``earlier`` plan already has."""
        profile, sites, options = request.profile, request.circuit.sites, request.options
        groups = {gates: _split_layer(gates, request) for gates in dict.fromkeys(request.gates)}
        kinds: dict[_Group, dict[GateKind, None]] = defaultdict(dict)
        for group, kind in chain(*groups.values()):
            kinds[group][kind] = None
        needed = dict.fromkeys(chain(*kinds.values()))
        models = {k: model for k, model in earlier.models.items() if k in needed} if earlier else {}
        for shape in dict.fromkeys((kind.body, kind.diagonal) for kind in needed):
            if new := [k for k in needed if (k.body, k.diagonal) == shape and k not in models]:
                (body, diagonal), gammas = shape, [kind.gamma for kind in new]
                found = solve(body, gammas) if body > 2 else pair_pulses(profile, gammas, diagonal)
                each = (Crosstalk(p, profile.c6 * p.interaction_scale) for p in found)
                models |= zip(new, each, strict=True)
        most = profile.rydberg_channel.max_targets
        grid = grid_for(profile, plaquette_channel_id(profile.device), request.positions)
        limits, schedules = RoundLimits(options.rounds, options.crosstalk_budget, most, grid), {}
        for group in kinds:
            old = earlier.schedules.get(group) if earlier else None
            own = [models[kind] for kind in kinds[group]]
            schedules[group] = choose_schedule(
                group.atoms, sites, request.positions, own, limits, old.rounds if old else ()
            )
        pulses = {model.pulse for model in models.values()}
        errors = {p: e for p, e in earlier._pulse_errors.items() if p in pulses} if earlier else {}
        return cls(request, solve, groups, models, schedules, errors)

    @property
    def positions(self) -> Floats:
        """The atoms' positions, in µm."""
        return self.request.positions

    @property
    def profile(self) -> Profile:
        """The machine that plays the gates."""
        return self.request.profile

    @property
    def rounds(self) -> Rounds:
        return tuple(
            tuple(group.indices[k] for k in members)
            for group, schedule in self.schedules.items()
            for members in schedule.rounds
        )

    @property
    def crosstalk(self) -> Floats:
        worst = np.zeros(max(map(len, self.groups), default=0))
        for group, schedule in self.schedules.items():
            np.maximum.at(worst, list(group.indices), schedule.errors)
        return worst

    def for_circuit(self, circuit: Circuit) -> "PlaquettePlan":
        return self.of(replace(self.request, circuit=circuit), self.solve, self)

    def lit(self) -> list[list[list[int]]]:
        blocks = (next(iter(schedule.blocks.values())) for schedule in self.schedules.values())
        return self.request.footprints([lit for block in blocks for lit in block.lit_atoms()])

    def play(self, builder: SequenceBuilder, gates: ParityGates) -> Corrections:
        if not self.schedules:
            builder.stay_dark()
        return play_blocks(builder, self._layer(gates), len(self.positions))

    def trials(self) -> list[GateTrial | PairTrial]:
        trials: list[GateTrial | PairTrial] = [
            GateTrial(build_gates_alone([self.positions[atoms]], pulse, self.profile), pulse.gamma)
            for pulse, atoms in self._pulses().items()
        ]
        by_error = sorted(self.schedules.values(), key=lambda schedule: schedule.errors.max())
        worst = {s.worst.pulse.body: s for s in by_error if s.closest_pair is not None}
        return trials + [
            build_pair_trial(schedule.worst, self.positions[schedule.closest_pair], self.profile)
            for _, schedule in sorted(worst.items(), reverse=True)
        ]

    def gate_budgets(self, layers: Iterable[ParityGates] | None = None) -> list[GateBudget]:
        budgets, layers = [], self.request.gates if layers is None else layers
        for block, plays in Counter(chain(*map(self._layer, layers))).items():
            pulse = block.pulse
            if pulse not in self._pulse_errors:
                self._pulse_errors[pulse] = self._sensitivities[block].pulse_errors(self.profile)
            errors = self._pulse_errors[pulse] | idle_errors(
                self.profile, pulse.body, pulse.rydberg_duration
            )
            errors |= raman_errors(self.profile, *self._count_flips(block))
            errors["crosstalk"] = float(block.crosstalk.errors.mean())
            errors = {cause: errors.get(cause, 0.0) for cause in list_causes()}
            count = plays * len(block.plaquettes)
            budgets.append(
                GateBudget(body=pulse.body, gamma=pulse.gamma, count=count, errors=errors)
            )
        return merge_budgets(budgets)

    def gate_uses(self) -> list[GateUse]:
        return [
            GateUse(
                f"{block.pulse.body}-body, γ = {block.pulse.gamma:+.4f}",
                self._sensitivities[block],
                len(block.pulse.rabi),
                plays * len(block.plaquettes),
            )
            for block, plays in Counter(chain(*map(self._layer, self.request.gates))).items()
        ]

    def placed_gates(self, gates: ParityGates) -> list[PlacedGate]:
        return [
            PlacedGate(self._sensitivities[block], atoms, block.flips, block.pulse.echoed)
            for block in self._layer(gates)
            for atoms in block.plaquettes
        ]

    def fault_response(self, gates: ParityGates) -> PlaquetteResponse | None:
        placed = self.placed_gates(gates)
        return PlaquetteResponse(placed, gates.atoms, self.request) if placed else None

    def tunable_pulses(self) -> list[GatePulse]:
        return list(self._pulses())

    def shapes(self) -> list[PulseShape]:
        return [
            PulseShape(
                f"{pulse.body}-body, γ = {pulse.gamma:+.4f}{', played twice' * bool(pulse.echoed)}",
                pulse.rabi,
                pulse.detuning,
                pulse.settings.get("pauses_ns", ()),
            )
            for pulse in self._pulses()
        ]

    def pulses(self) -> list[dict[str, Any]]:
        return [
            {
                "body": pulse.body,
                "gamma": pulse.gamma,
                "rydberg_duration_ns": pulse.rydberg_duration,
                "echoed": bool(pulse.echoed),
                "flipped": pulse.flipped,
                **pulse.settings,
                "z_angles": pulse.z_angles.tolist(),
            }
            for pulse in self._pulses()
        ]

    @cached_property
    def _sensitivities(self) -> dict[Block, Sensitivity]:
        """Each block's response to noise, with the mean number of atoms around its plaquettes."""
        tree = KDTree(self.positions[:, :2])
        reach = 1.5 * nearest_distance(tree.data)
        found: dict[Block, Sensitivity] = {}
        around = tree.query_ball_point(tree.data, reach)
        for schedule in self.schedules.values():
            body, blocks = schedule.worst.pulse.body, list(schedule.blocks.values())
            near = fmean(len(set().union(*around[atoms])) for atoms in blocks[0].plaquettes)
            places = self.positions[blocks[0].plaquettes[0]]
            if body > 2:
                places = plaquette_pair(self.profile.geometry, body, self.profile.spacing, 2)[0]
            found |= {block: Sensitivity(block.pulse, places, near - body) for block in blocks}
        return found

    def _count_flips(self, block: Block) -> tuple[float, float]:
        """Count the local and the global spin flips of one gate, on all its atoms together.

        A flipped pulse stands between two flips of some atoms, each time that it is played. An echo
        adds two flips of every atom. A flip of the whole register uses the global beam, if any.
        """
        pulse = block.pulse
        flipped = np.isin(block.plaquettes, list(block.flips)).sum(axis=1).mean()
        whole = pulse.echoed is True
        some, every = 2 * (1 + whole) * float(flipped), 2.0 * pulse.body * whole
        if block.own_echo:  # Its last flips merge with those around a flipped pulse.
            some = 2.0 * len(flipped_atoms(pulse.body, pulse.echoed))
        if only_shifts_locally(self.profile) and len(block.flips) < len(self.positions):
            # Each flip of some atoms is a light shift between two global pulses.
            times = 2 + bool(flipped) if block.own_echo else 2 * (1 + whole) * bool(flipped)
            return some, every + 2.0 * pulse.body * times
        if not channel_id(self.profile.device, QUBIT_BASIS, "Global"):
            return some + every, 0.0
        return (0.0, some + every) if len(block.flips) == len(self.positions) else (some, every)

    def _layer(self, gates: ParityGates) -> list[Block]:
        groups = self.groups.get(gates, ())
        return [self.schedules[group].blocks[kind.gamma] for group, kind in groups]

    def _pulses(self) -> dict[GatePulse, Ints]:
        """Return each distinct pulse, with the atoms of one gate that it plays."""
        blocks = (block for each in self.schedules.values() for block in each.blocks.values())
        return {block.pulse: block.plaquettes[0] for block in blocks}
