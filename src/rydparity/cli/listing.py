"""The commands that list and check data files."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.shipped import locate, shipped_layouts, shipped_profiles
from rydparity.text import table
from rydparity.units import MHZ

Names = Annotated[
    list[str] | None, Argument(help="Names or files to check. [default: all that are shipped]")
]


def profiles(names: Names = None, as_json: options.AsJson = False) -> None:
    """List the shipped hardware profiles, or check your own."""
    with terminal(as_json) as screen:
        entries, blocks = [], []
        for name, path in _files(names, "profile", shipped_profiles()):
            profile = rp.load_profile(name)
            entry = {
                "name": profile.name,
                "description": profile.description,
                "dimensions": profile.device.dimensions,
                "atoms_max": profile.device.max_atom_num,
                "interaction_mhz": round(profile.interaction / MHZ, 6),
                "channels": list(profile.device.channels),
                "assumed": list(profile.assumed),
                "file": path,
            }
            entries.append(entry)
            blocks.append(
                table((k, ", ".join(v) if isinstance(v, list) else v) for k, v in entry.items())
            )
        screen.result({"profiles": entries}, "\n\n".join(blocks))


def layouts(names: Names = None, as_json: options.AsJson = False) -> None:
    """List the shipped parity layouts, or prove your own."""
    with terminal(as_json) as screen:
        entries = []
        for name, path in _files(names, "layout", shipped_layouts()):
            layout = rp.read_layout(name)
            entries.append(
                {
                    "name": path.stem,
                    "variables": len(layout.variables),
                    "atoms": len(layout.sites),
                    "plaquettes": len(layout.constraints),
                    "file": path,
                }
            )
        rows = table([list(entries[0]), *(list(entry.values()) for entry in entries)])
        screen.result({"layouts": entries}, f"{rows}\nEach is proved over GF(2).")


def _files(names: list[str] | None, kind: str, shipped: dict[str, Path]) -> list[tuple[str, Path]]:
    return [(name, locate(name, kind, shipped)) for name in names or shipped]
