"""One plaquette's gate, on its own."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from rydparity.common.errors import require_count, require_range
from rydparity.common.progress import Progress, silent
from rydparity.compiler.budget import estimate_errors
from rydparity.compiler.checks import Job, check_gate
from rydparity.compiler.exportable import Exportable
from rydparity.compiler.placement import build_within_limits, machine_for, place_atoms
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.loader import ProfileLike
from rydparity.hardware.register_atoms import positions_of
from rydparity.parity.layout import Layout
from rydparity.physics.error_budget import ErrorBudget
from rydparity.physics.plaquette import CELL
from rydparity.protocols.interface import PlanRequest
from rydparity.protocols.table import PROTOCOLS

MAX_GATE_ERROR = 3e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Gate(Exportable):
    """exp(+iγ ΠZ) on ``body`` atoms, with no preparation and no measurement."""

    gamma: float
    body: int
    _max_error: float = field(repr=False)

    @cached_property
    def error_budget(self) -> ErrorBudget:
        return estimate_errors(self._plan, [self.gamma], self.sequence, self.profile, self.protocol)

    def _jobs(self) -> list[Job]:
        seen = apply_calibration_errors(self.sequence, self.profile.calibration)
        return [partial(check_gate, seen, self.gamma, self._max_error)]

    def _meaning(self) -> dict[str, Any]:
        return {
            "gate": {"gamma": self.gamma},
            "atoms": [{"id": name} for name in self.sequence.register.qubit_ids],
        }


def single_plaquette(body: int) -> Layout:
    """A ring of spins, whose bonds make one constraint."""
    ring = [(f"s{k}", f"s{(k + 1) % body}") for k in range(body)]
    terms = tuple(tuple(sorted(bond)) for bond in ring)
    return Layout(sites=CELL[body], terms=terms, constraints=(tuple(range(body)),))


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
    machine = machine_for(profile, protocol)
    layout = single_plaquette(body)
    gamma = float(gamma)
    register = place_atoms(layout, machine, protocol)
    request = PlanRequest(
        layout=layout,
        positions=positions_of(register),
        gammas=[gamma],
        profile=machine,
        library=library,
        progress=progress,
    )
    plan = PROTOCOLS[protocol].plan(request)
    return Gate(
        sequence=build_within_limits(
            lambda builder: plan.play(builder, gamma, np.zeros(body), 0.0),
            register,
            machine,
            plan.lit(),
        ),
        profile=machine,
        protocol=protocol,
        gamma=gamma,
        body=body,
        _plan=plan,
        _max_error=max_gate_error,
    )
