"""One plaquette's gate, on its own."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rydparity.emulation.budgeting import error_budget
from rydparity.emulation.checks import Check, check_gate
from rydparity.emulation.error_budget import ErrorBudget
from rydparity.errors import require_count, require_range
from rydparity.export.manifest import pulse_entry
from rydparity.gates.library import PulseLibrary
from rydparity.gates.plaquette import CELL, plaquette_of
from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.hardware.register_limits import positions_of
from rydparity.progress import Progress, silent
from rydparity.sequences.circuits import Block, gate_sequence
from rydparity.workflow.building import build_within_limits, place_atoms
from rydparity.workflow.exportable import Exportable
from rydparity.workflow.protocols import gate_protocol, require_protocol

MAX_GATE_ERROR = 3e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Gate(Exportable):
    """exp(+iγ ΠZ) on ``body`` atoms, with no preparation and no measurement."""

    gamma: float
    body: int
    _block: Block = field(repr=False)
    _max_error: float = field(repr=False)

    @cached_property
    def error_budget(self) -> ErrorBudget:
        return error_budget(
            [[self._block]],
            positions_of(self.sequence.register),
            self.sequence.get_duration(include_fall_time=True),
            self.profile,
            self.protocol,
        )

    def _emulate(self, progress: Progress) -> list[Check]:
        return [check_gate(self.sequence, self.gamma, self._max_error)]

    def _assessment(self) -> dict[str, Any]:
        return {
            "error_budget": self.error_budget.as_dict(),
            "pulses": [pulse_entry(self._block.pulse, self.error_budget)],
        }

    def _meaning(self) -> dict[str, Any]:
        return {
            "gate": {"gamma": self.gamma},
            "atoms": [{"id": name} for name in self.sequence.register.qubit_ids],
        }


def gate(
    gamma: float,
    *,
    body: int = 4,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    max_gate_error: float = MAX_GATE_ERROR,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> Gate:
    """Compile exp(+iγ ΠZ) on three or four atoms. ``compile`` explains the other arguments."""
    require_range("gamma", gamma, -1e6, 1e6)
    require_count("body", body, 3, 4)
    require_range("the largest gate error", max_gate_error, 0, 1)
    require_protocol(protocol)
    profile = load_profile(profile)
    register = place_atoms(CELL[body], profile)
    gates = gate_protocol(profile, protocol, PulseLibrary.at(library), progress)
    pulse = gates.gate(plaquette_of(profile.geometry, body, profile.interaction), float(gamma))
    block = Block.together(pulse, 1)
    return Gate(
        sequence=build_within_limits(lambda b: gate_sequence(b, block), register, profile),
        profile=profile,
        protocol=protocol,
        gamma=float(gamma),
        body=body,
        _block=block,
        _max_error=max_gate_error,
    )
