"""What a profile can run, and why not the rest."""

from typing import Any

from rydparity.common.arguments import check_types
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import MHZ
from rydparity.compiler.placement import find_obstacles, machine_for
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.parity.layout import Layout
from rydparity.physics.plaquette import single_plaquette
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
        against each kind of job, and an empty list means that the job runs.

    Raises:
        InputError: The profile cannot be found or read.
    """
    machine = load_profile(profile)
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, protocol in PROTOCOLS.items():
        reasons = tuple(reasons_against_programs(machine, name))
        groups.setdefault((protocol.listed_with or name, reasons), []).append(name)
    calibration = []
    try:
        _ = machine.rydberg_channel
    except CheckFailedError as error:
        calibration.append(str(error))
    return {
        "name": machine.name,
        "description": machine.description,
        "geometry": machine.geometry,
        "atoms_max": machine.device.max_atom_num,
        "interaction_mhz": round(machine.interaction / MHZ, 6),
        "channels": list(machine.device.channels),
        "assumed": list(machine.assumed),
        "jobs": {
            **{f"compile ({', '.join(names)})": list(why) for (_, why), names in groups.items()},
            "gate": _describe_obstacles(single_plaquette(4), machine, "optimal"),
            "calibrate": calibration,
        },
    }


def reasons_against_programs(profile: Profile, protocol: str) -> list[str]:
    """Return why a profile cannot run programs with this protocol; nothing if it can."""
    limits = _describe_obstacles(_TWO_PLAQUETTES, profile, protocol)
    return limits or PROTOCOLS[protocol].list_objections(profile)


def _describe_obstacles(layout: Layout, profile: Profile, protocol: str) -> list[str]:
    _, violations = find_obstacles(layout, machine_for(profile, protocol), protocol)
    return [f"{found.value} (limit: {found.limit})" for found in violations]
