"""One plaquette's gate, on its own."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from rydparity.common.arguments import check_types
from rydparity.common.errors import require_count, require_range
from rydparity.common.progress import Progress, silent
from rydparity.compiler.checks.before_export import Job, check_gate
from rydparity.compiler.checks.result import MAX_GATE_ERROR, ErrorLimits
from rydparity.compiler.exportable import Exportable
from rydparity.compiler.placement import (
    place_atoms,
    request_lone_gate,
    set_up_machine,
    warn_of_setup,
    write_circuit,
)
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.physics.plaquette import single_plaquette
from rydparity.protocols.interface import PlanOptions
from rydparity.protocols.table import PROTOCOLS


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

    def _check_jobs(self) -> list[Job]:
        seen = sequence_as_seen(self.sequence, self.profile)
        return [partial(check_gate, seen, self.gamma, self._limits.gate)]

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
    limits = ErrorLimits.of(max_gate_error)
    lab = load_profile(profile)
    machine = set_up_machine(lab, protocol, library, progress)
    cautions = warn_of_setup(lab, machine, protocol)
    register = place_atoms(single_plaquette(body), machine, protocol)
    request = request_lone_gate(body, [gamma], machine, PlanOptions(library, progress))
    plan = PROTOCOLS[protocol].plan(replace(request, positions=positions_of(register)))
    written = write_circuit(request.circuit, plan, register, machine, measure=False)
    return Gate(
        sequence=written.sequence,
        warnings=tuple(cautions),
        profile=machine,
        protocol=protocol,
        gamma=float(gamma),
        body=body,
        _written=written,
        _limits=limits,
    )
