"""Steps that compiling a program and compiling one gate have in common."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pulser
from pulser.register.base_register import BaseRegister

from rydparity.arrays import Floats
from rydparity.errors import InputError
from rydparity.gates.library import PulseLibrary
from rydparity.geometry.footprints import footprint_violations
from rydparity.geometry.register import lattice_register
from rydparity.hardware.profile import Profile
from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.register_limits import register_violations, size_violations
from rydparity.hardware.unlimited import unlimited
from rydparity.hardware.validation import sequence_violations
from rydparity.hardware.violation import Violation, ViolationError
from rydparity.parity.layout import Layout
from rydparity.planning.cz_plan import CzPlan, blockading
from rydparity.planning.plan import Plan
from rydparity.planning.plaquette_plan import PlaquettePlan, plaquette_schedules
from rydparity.planning.protocols import gate_protocol, require_protocol
from rydparity.progress import Progress
from rydparity.sequences.builder import SequenceBuilder, missing_channels


def machine_for(profile: ProfileLike, protocol: str) -> Profile:
    require_protocol(protocol)
    machine = load_profile(profile)
    return blockading(machine) if protocol == "cz" else machine


def refuse(profile: Profile, violations: Iterable[Violation]) -> None:
    if found := list(violations):
        raise ViolationError(profile.name, found)


def require_room(profile: Profile, protocol: str, atoms: int, at_least: bool) -> None:
    """Refuse too many atoms before a layout of that size is built."""
    if atoms > profile.device.max_atom_num:
        too_large = size_violations(
            atoms, 2 if profile.geometry == "square" else 3, profile.device, at_least
        )
        refuse(profile, [*too_large, *missing_channels(profile, cz=protocol == "cz", whole=False)])


def obstacles(
    layout: Layout, profile: Profile, protocol: str
) -> tuple[BaseRegister, list[Violation]]:
    """The register, and why the profile cannot hold or address it. This needs no pulse."""
    register = lattice_register(layout.sites, profile)
    whole = [len(members) for members in layout.constraints] == [len(layout.sites)]
    missing = missing_channels(profile, cz=protocol == "cz", whole=whole)
    return register, [*register_violations(register, profile), *missing]


def place_atoms(layout: Layout, profile: Profile, protocol: str) -> BaseRegister:
    register, violations = obstacles(layout, profile, protocol)
    refuse(profile, violations)
    return register


def plan_gates(
    layout: Layout,
    positions: Floats,
    gammas: Sequence[float],
    profile: Profile,
    protocol: str,
    library: str | Path | None,
    progress: Progress,
    rounds: int | None = None,
    budget: float = 1.0,
) -> Plan:
    if protocol == "cz":
        if rounds is not None:
            raise InputError("rounds: the protocol cz plays one plaquette at a time; leave it auto")
        return CzPlan(layout, positions, tuple(gammas), profile)
    gates = gate_protocol(profile, protocol, PulseLibrary.at(library), progress)
    schedules = plaquette_schedules(layout, positions, gammas, profile, gates, rounds, budget)
    return PlaquettePlan(schedules, positions, profile, protocol)


def build_within_limits(
    write: Callable[[SequenceBuilder], None],
    register: BaseRegister,
    profile: Profile,
    lit: Sequence[Sequence[Sequence[int]]] = (),
) -> pulser.Sequence:
    """Write once with no limits, to find every violation, and then on the real device."""
    write(draft := SequenceBuilder(register, profile, unlimited(profile.device)))
    stray = footprint_violations(positions_of(register), lit, profile.beam_margin)
    refuse(profile, [*stray, *sequence_violations(draft.sequence, profile)])
    write(builder := SequenceBuilder(register, profile, profile.device))
    return builder.sequence
