"""The commands that list and check data files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.common.display import text_table
from rydparity.common.shipped import locate, shipped_layouts, shipped_summaries

Names = Annotated[
    list[str] | None, Argument(help="Names or files to check. [default: all that are shipped]")
]


def profiles(
    names: Names = None,
    new: Annotated[Path | None, Option(help="Start a commented profile in this file.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """List the shipped hardware profiles and what each can run, or check your own."""
    with terminal(as_json) as screen:
        if new:
            rp.new_profile(new, overwrite=overwrite)
            screen.result({"file": new}, f"written  {new}; edit it, then use --profile {new}")
            return
        entries = [rp.describe_profile(name) for name in names] if names else shipped_summaries()
        blocks = []
        for entry in entries:
            rows = [(k, ", ".join(v) if isinstance(v, list) else v) for k, v in entry.items()][:-1]
            rows += [
                (job, f"no: {'; '.join(why)}" if why else "yes")
                for job, why in entry["jobs"].items()
            ]
            blocks.append(text_table(rows))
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
        rows = text_table([list(entries[0]), *(list(entry.values()) for entry in entries)])
        screen.result({"layouts": entries}, f"{rows}\nEach is proved over GF(2).")


def _files(names: list[str] | None, kind: str, shipped: dict[str, Path]) -> list[tuple[str, Path]]:
    return [(name, locate(name, kind, shipped)) for name in names or shipped]


def schema(
    name: Annotated[str, Argument(help="problem, profile, layout, angles, manifest, run, …")],
    as_json: options.AsJson = False,
) -> None:
    """Print the JSON schema of a kind of file."""
    with terminal(True) as screen:
        screen.result(rp.schema(name), "")
