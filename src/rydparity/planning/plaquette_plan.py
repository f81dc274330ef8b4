"""Plaquettes that are lit whole, in rounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rydparity.arrays import Floats
from rydparity.emulation.budgeting import error_budget
from rydparity.emulation.checks import check_gate, check_pair, gates_at
from rydparity.emulation.error_budget import ErrorBudget
from rydparity.gates.crosstalk import Crosstalk
from rydparity.gates.plaquette import plaquette_of
from rydparity.gates.protocol import GateProtocol
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.profile import Profile
from rydparity.parity.layout import Layout
from rydparity.planning.plan import Job, PulseShape
from rydparity.qaoa.model import ParityModel
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.circuits import Block, play_layer
from rydparity.sequences.schedule import Schedule, choose_schedule


@dataclass(frozen=True, eq=False)
class PlaquettePlan:
    """A ``Plan`` with one schedule for each body count."""

    schedules: tuple[Schedule, ...]
    positions: Floats
    profile: Profile
    protocol: str

    @property
    def rounds(self) -> Rounds:
        return tuple(members for schedule in self.schedules for members in schedule.rounds)

    @property
    def crosstalk(self) -> Floats:
        return np.concatenate([np.zeros(0), *(schedule.errors for schedule in self.schedules)])

    def lit(self) -> list[list[list[int]]]:
        return [lit for s in self.schedules for lit in next(iter(s.blocks.values())).lit()]

    def play(self, builder: SequenceBuilder, gamma: float, z_angles: Floats, alpha: float) -> None:
        play_layer(builder, self._layer(gamma), z_angles, alpha)

    def checks(self, max_gate_error: float) -> list[Job]:
        jobs: list[Job] = []
        for block in self._blocks():
            sequence = gates_at([self.positions[block.plaquettes[0]]], block.pulse, self.profile)
            jobs.append(partial(check_gate, sequence, block.pulse.gamma, max_gate_error))
        for schedule in self.schedules:
            if schedule.closest_pair is not None:
                first, second = self.positions[schedule.closest_pair]
                jobs.append(partial(check_pair, schedule.worst, first, second, self.profile))
        return jobs

    def budget(
        self, gammas: Sequence[float], duration: int, circuit: tuple[ParityModel, Floats] | None
    ) -> ErrorBudget:
        layers = [self._layer(gamma) for gamma in gammas]
        return error_budget(layers, self.positions, duration, self.profile, self.protocol, circuit)

    def shapes(self) -> list[PulseShape]:
        return [
            PulseShape(
                f"{pulse.body}-body, γ = {pulse.gamma:+.4f}{', played twice' * pulse.echoed}",
                pulse.rabi,
                pulse.detuning,
                pulse.settings.get("pauses_ns", ()),
            )
            for pulse in (block.pulse for block in self._blocks())
        ]

    def pulses(self) -> list[dict[str, Any]]:
        return [
            {
                "body": pulse.body,
                "gamma": pulse.gamma,
                "rydberg_duration_ns": pulse.rydberg_duration,
                "echoed": pulse.echoed,
                "flipped": pulse.flipped,
                **pulse.settings,
                "z_angles": pulse.z_angles.tolist(),
            }
            for pulse in (block.pulse for block in self._blocks())
        ]

    def _layer(self, gamma: float) -> list[Block]:
        return [schedule.blocks[gamma] for schedule in self.schedules]

    def _blocks(self) -> list[Block]:
        return [block for schedule in self.schedules for block in schedule.blocks.values()]


def plaquette_schedules(
    layout: Layout,
    positions: Floats,
    gammas: Sequence[float],
    profile: Profile,
    gates: GateProtocol,
    rounds: int | None,
    budget: float,
) -> tuple[Schedule, ...]:
    schedules = []
    for body in sorted(set(map(len, layout.constraints)), reverse=True):
        shape = plaquette_of(profile.geometry, body, profile.interaction)
        models = [Crosstalk(gates.gate(shape, g), profile.c6) for g in dict.fromkeys(gammas)]
        most = profile.rydberg_channel.max_targets
        schedules.append(
            choose_schedule(
                layout, positions, models, rounds=rounds, budget=budget, max_targets=most
            )
        )
    return tuple(schedules)
