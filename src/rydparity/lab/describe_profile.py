"""What a profile can run, and why not the rest."""

from collections.abc import Iterable
from typing import Any

from rydparity.common.arguments import check_types
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import MHZ
from rydparity.compiler.placement import find_obstacles, machine_for
from rydparity.geometry.footprints import footprint_violations
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.lab.calibration.clusters import lights_plaquettes, pack_clusters, register_of
from rydparity.parity.layout import Layout
from rydparity.physics.plaquette import single_plaquette
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.protocols.table import PROTOCOLS

_TWO_PLAQUETTES = Layout.from_grid({(r, c): (f"a{r}", f"b{c}") for r in range(2) for c in range(3)})


@check_types
def describe_profile(profile: ProfileLike = "paper") -> dict[str, Any]:
    """Return a profile's main facts, and which kinds of job it can run.

    The verdicts follow from the register and the channels, so a given program may still be too long
    or too large.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.

    Returns:
        A dictionary with ``name``, ``description``, ``geometry``, ``atoms_max``,
        ``interaction_mhz``, ``channels``, ``assumed`` and ``jobs``. The last lists the reasons
        against each kind of job, and an empty list means that the job runs. ``gate`` runs if any
        protocol can play it, and those that cannot then have entries of their own.

    Raises:
        InputError: The profile cannot be found or read.
    """
    machine = load_profile(profile)
    single = single_plaquette(4)
    programs = {name: reasons_against_programs(machine, name) for name in PROTOCOLS}
    gates = {name: _reasons_against(single, machine, name) for name in PROTOCOLS}
    if all(gates.values()):
        gate_jobs = {"gate": list(dict.fromkeys(why for each in gates.values() for why in each))}
    else:
        refused = {name: reasons for name, reasons in gates.items() if reasons}
        gate_jobs = {"gate": [], **_group_protocols("gate", refused)}
    return {
        "name": machine.name,
        "description": machine.description,
        "geometry": machine.geometry,
        "atoms_max": machine.device.max_atom_num,
        "interaction_mhz": round(machine.interaction / MHZ, 6),
        "channels": list(machine.device.channels),
        "assumed": list(machine.assumed),
        "jobs": {
            **_group_protocols("compile", programs),
            **gate_jobs,
            "calibrate": _reasons_against_calibrating(machine),
        },
    }


def reasons_against_programs(profile: Profile, protocol: str) -> list[str]:
    """Return why a profile cannot run programs with this protocol; nothing if it can."""
    return _reasons_against(_TWO_PLAQUETTES, profile, protocol)


def _reasons_against(layout: Layout, profile: Profile, protocol: str) -> list[str]:
    """Return what ``compile`` and ``gate`` would refuse this layout for, whatever the pulse."""
    machine = machine_for(profile, protocol)
    register, violations = find_obstacles(layout, machine, protocol)
    lit = layout.constraints[0][: None if protocol in plaquette_protocols() else 1]
    violations += footprint_violations(positions_of(register), [[lit]], machine.beam_margin)
    return _describe(violations) or PROTOCOLS[protocol].list_objections(profile)


def _reasons_against_calibrating(profile: Profile) -> list[str]:
    """Return what ``calibrate`` would refuse its clusters for, whatever the pulse."""
    try:
        packed = pack_clusters(profile, 1, 4 if lights_plaquettes(profile) else 2)
        registers = [register_of(clusters, profile) for clusters in packed]
    except CheckFailedError as error:
        return [str(error)]
    return _describe(each for r in registers for each in register_violations(r, profile))


def _describe(violations: Iterable[Violation]) -> list[str]:
    return list(dict.fromkeys(f"{found.value} (limit: {found.limit})" for found in violations))


def _group_protocols(command: str, reasons: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return a job for each group of like protocols that have the same reasons against them."""
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, why in reasons.items():
        groups.setdefault((PROTOCOLS[name].listed_with or name, tuple(why)), []).append(name)
    return {f"{command} ({', '.join(names)})": list(why) for (_, why), names in groups.items()}
