"""What a profile can run, and why not the rest."""

from pathlib import Path
from typing import Any

from rydparity.errors import CheckFailedError
from rydparity.hardware.profile import Profile
from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.parity.layout import Layout
from rydparity.planning.building import machine_for, obstacles
from rydparity.shipped import shipped_profiles
from rydparity.units import MHZ
from rydparity.workflow.single_gate import single_plaquette
from rydparity.writing import write_file

_TWO_PLAQUETTES = Layout.from_grid({(r, c): (f"a{r}", f"b{c}") for r in range(2) for c in range(3)})


def describe_profile(profile: ProfileLike = "paper") -> dict[str, Any]:
    """Its main facts and, under ``jobs``, the reasons against each kind of job; none if it runs.

    They follow from the register and the channels: a given program may still be too long or large.
    """
    machine = load_profile(profile)
    programs = _reasons(_TWO_PLAQUETTES, machine, "optimal")
    noise = machine.noise
    calibration = []
    noisy = noise.position or noise.amplitude or noise.detuning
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
            "compile (two-pause, optimal)": programs,
            "compile (robust)": programs or ([] if noisy else ["the profile gives no noise"]),
            "compile (cz)": _reasons(_TWO_PLAQUETTES, machine, "cz"),
            "gate": _reasons(single_plaquette(4), machine, "optimal"),
            "calibrate": calibration,
        },
    }


def _reasons(layout: Layout, profile: Profile, protocol: str) -> list[str]:
    _, violations = obstacles(layout, machine_for(profile, protocol), protocol)
    return [f"{found.value} (limit: {found.limit})" for found in violations]


def new_profile(path: str | Path, *, overwrite: bool = False) -> None:
    """Write a commented profile to fill in with a new lab's numbers."""
    text = shipped_profiles()["lab"].read_text("utf-8")
    head = "# Your lab. Every number is assumed until you replace it with your own.\n"
    body = text[text.index("# Frequencies") :].replace('name = "lab"', 'name = "my-lab"')
    write_file(Path(path), (head + body).encode(), overwrite=overwrite)
