"""One plaquette's gate, on its own."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.errors import require_count, require_range
from rydparity.common.progress import Progress, silent
from rydparity.compiler.budget import estimate_errors
from rydparity.compiler.checks.before_export import Job, check_gate
from rydparity.compiler.exportable import Exportable
from rydparity.compiler.placement import (
    build_within_limits,
    place_atoms,
    set_up_machine,
    warn_of_setup,
)
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.physics.error_budget import ErrorBudget
from rydparity.physics.plaquette import single_plaquette
from rydparity.protocols.interface import PlanRequest
from rydparity.protocols.table import PROTOCOLS

MAX_GATE_ERROR = 3e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Gate(Exportable):
    """A sequence that plays exp(+iγ ΠZ) on one plaquette, with no preparation or measurement.

    Attributes:
        sequence: An ordinary ``pulser.Sequence``, on the profile's device.
        profile: The machine that it is for.
        protocol: The gate protocol's name.
        warnings: What must be known before it is run.
        gamma: The gate's angle γ, in rad.
        body: The number of atoms, 3 or 4.
    """

    gamma: float
    body: int

    @cached_property
    def error_budget(self) -> ErrorBudget:
        """What each of the profile's imperfections costs the gate."""
        return estimate_errors(self._plan, [self.gamma], self.sequence, self.profile, self.protocol)

    def _check_jobs(self) -> list[Job]:
        seen = apply_calibration_errors(self.sequence, self.profile.calibration)
        return [partial(check_gate, seen, self.gamma, self._max_gate_error)]

    def _purpose_entries(self) -> dict[str, Any]:
        return {
            "gate": {"gamma": self.gamma},
            "atoms": [{"id": name} for name in self.sequence.register.qubit_ids],
        }


@check_types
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
    """Compile the gate exp(+iγ ΠZ) on three or four atoms.

    Args:
        gamma: The gate's angle γ, in rad.
        body: The number of atoms, 3 or 4.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The name of the gate protocol. ``rydparity compile --help`` lists the names.
        max_gate_error: The largest 1 − average gate fidelity that the gate may show in emulation,
            without decay. It is checked before an export.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The gate, whose sequence the profile's device accepts.

    Raises:
        InputError: A file or an argument cannot be used.
        ViolationError: The profile cannot run the gate.
        CheckFailedError: No pulse was found within the profile's limits.
    """
    require_range("gamma", gamma, -1e6, 1e6)
    require_count("body", body, 3, 4)
    require_range("the largest gate error", max_gate_error, 0, 1)
    lab = load_profile(profile)
    machine = set_up_machine(lab, protocol, library, progress)
    cautions = warn_of_setup(lab, machine, protocol)
    layout = single_plaquette(body)
    gamma = float(gamma)
    register = place_atoms(layout, machine, protocol)
    request = PlanRequest(layout, positions_of(register), [gamma], machine, library, progress)
    plan = PROTOCOLS[protocol].plan(request)
    write = partial(plan.play, gamma=gamma, z_angles=np.zeros(body), alpha=0.0)
    sequence = build_within_limits(write, register, machine, plan.lit())
    return Gate(
        sequence=sequence,
        warnings=tuple(cautions),
        profile=machine,
        protocol=protocol,
        gamma=gamma,
        body=body,
        _plan=plan,
        _max_gate_error=max_gate_error,
    )
