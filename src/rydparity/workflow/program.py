"""A compiled parity QAOA program."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rydparity.arrays import Floats
from rydparity.emulation.checks import (
    MAX_CHECKED_ATOMS,
    Check,
    check_gate,
    check_pair,
    check_program,
    gates_at,
)
from rydparity.export.manifest import program_entries, pulse_entry
from rydparity.gates.protocol import GatePulse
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
    _pulses: tuple[GatePulse, ...] = field(repr=False)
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

    def _emulate(self, progress: Progress) -> list[Check]:
        jobs: list[Callable[[], Check | None]] = []
        for pulse in self._pulses:
            members = next(m for m in self.layout.constraints if len(m) == pulse.body)
            sequence = gates_at([self._positions(members)], pulse, self.profile)
            jobs.append(partial(check_gate, sequence, pulse.gamma, self._tolerances.gate))
        for schedule in self._schedules:
            if schedule.closest_pair:
                first, second = (
                    self._positions(self.layout.constraints[k]) for k in schedule.closest_pair
                )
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

    def _positions(self, members: tuple[int, ...]) -> Floats:
        return positions_of(self.sequence.register)[list(members)]

    def _program_limit(self) -> float:
        """Accepted crosstalk is allowed for: an infidelity x moves a distribution by √x."""
        crosstalk = sum(float(schedule.errors.sum()) for schedule in self._schedules)
        return min(1.0, self._tolerances.program + len(self.angles) * math.sqrt(crosstalk))

    def _meaning(self) -> dict[str, Any]:
        return program_entries(self._encoding, self.angles, self.rounds)

    def _assessment(self) -> dict[str, Any]:
        pulses = [pulse_entry(pulse, self.profile) for pulse in self._pulses]
        fidelity = {(p["body"], p["gamma"]): 1 - p["error_with_decay"] for p in pulses}
        gates = [(len(m), layer.gamma) for layer in self.angles for m in self.layout.constraints]
        return {
            "warnings": list(self.warnings),
            "crosstalk": {"worst_plaquette": self.crosstalk, "budget": self._tolerances.crosstalk},
            "gate_fidelity_product": math.prod(fidelity[gate] for gate in gates),
            "pulses": pulses,
            "angle_choice": {
                "method": self._choice.method,
                "constraint_strength": self._model.strength,
                "energy": self._choice.energy,
            },
        }
