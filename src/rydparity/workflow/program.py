"""A compiled parity QAOA program."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from rydparity.emulation.budgeting import error_budget
from rydparity.emulation.checks import (
    MAX_CHECKED_ATOMS,
    Check,
    check_gate,
    check_pair,
    check_program,
    gates_at,
)
from rydparity.emulation.error_budget import ErrorBudget
from rydparity.export.manifest import program_entries, pulse_entry
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.register_limits import positions_of
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import Layout
from rydparity.problems.polynomial import Problem
from rydparity.progress import Progress
from rydparity.qaoa.angles import Angles, as_array
from rydparity.qaoa.choice import Choice
from rydparity.qaoa.model import ParityModel
from rydparity.qaoa.simulator import Simulator
from rydparity.sequences.circuits import Block
from rydparity.sequences.schedule import Schedule
from rydparity.workflow.exportable import Exportable


@dataclass(frozen=True)
class Tolerances:
    """What a program may get wrong: see ``compile``."""

    crosstalk: float
    gate: float
    program: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Program(Exportable):
    """Parity QAOA for one problem, as a sequence.

    Attributes:
        angles: One ``Layer`` for each step of depth.
        warnings: What must be known before it is run.
    """

    angles: Angles
    warnings: tuple[str, ...]
    _encoding: Encoding = field(repr=False)
    _model: ParityModel = field(repr=False)
    _choice: Choice = field(repr=False)
    _schedules: tuple[Schedule, ...] = field(repr=False)
    _tolerances: Tolerances = field(repr=False)

    @property
    def problem(self) -> Problem:
        return self._encoding.problem

    @property
    def layout(self) -> Layout:
        return self._encoding.layout

    @property
    def rounds(self) -> Rounds:
        """For each illumination round, indices into ``layout.constraints``."""
        return tuple(members for schedule in self._schedules for members in schedule.rounds)

    @property
    def crosstalk(self) -> float:
        """The error that the worst plaquette takes from its neighbours, in the worst layer."""
        return max((float(schedule.errors.max()) for schedule in self._schedules), default=0.0)

    @cached_property
    def error_budget(self) -> ErrorBudget:
        return error_budget(
            [[each.blocks[layer.gamma] for each in self._schedules] for layer in self.angles],
            positions_of(self.sequence.register),
            self.sequence.get_duration(include_fall_time=True),
            self.profile,
            self.protocol,
            (self._model, as_array(self.angles)),
        )

    @property
    def _blocks(self) -> list[Block]:
        return [block for schedule in self._schedules for block in schedule.blocks.values()]

    def _emulate(self, progress: Progress) -> list[Check]:
        jobs: list[Callable[[], Check | None]] = []
        positions = positions_of(self.sequence.register)
        for block in self._blocks:
            sequence = gates_at([positions[block.plaquettes[0]]], block.pulse, self.profile)
            jobs.append(partial(check_gate, sequence, block.pulse.gamma, self._tolerances.gate))
        for schedule in self._schedules:
            if schedule.closest_pair is not None:
                first, second = positions[schedule.closest_pair]
                jobs.append(partial(check_pair, schedule.worst, first, second, self.profile))
        if self._model.atoms <= MAX_CHECKED_ATOMS:
            ideal = Simulator(self._model).probabilities(as_array(self.angles))
            jobs.append(partial(check_program, self.sequence, ideal, self._program_limit()))
        checks: list[Check | None] = []
        for job in jobs:
            progress("emulation", len(checks), len(jobs))
            checks.append(job())
        progress("emulation", len(jobs), len(jobs))
        return [check for check in checks if check]

    def _program_limit(self) -> float:
        """Accepted crosstalk is allowed for: an infidelity x moves a distribution by √x."""
        crosstalk = sum(float(schedule.errors.sum()) for schedule in self._schedules)
        return min(1.0, self._tolerances.program + len(self.angles) * math.sqrt(crosstalk))

    def _meaning(self) -> dict[str, Any]:
        return program_entries(self._encoding, self.angles, self.rounds)

    def _assessment(self) -> dict[str, Any]:
        return {
            "warnings": list(self.warnings),
            "crosstalk": {"worst_plaquette": self.crosstalk, "budget": self._tolerances.crosstalk},
            "error_budget": self.error_budget.as_dict(),
            "pulses": [pulse_entry(block.pulse, self.error_budget) for block in self._blocks],
            "angle_choice": {
                "method": self._choice.method,
                "constraint_strength": self._model.strength,
                "energy": self._choice.energy,
            },
        }
