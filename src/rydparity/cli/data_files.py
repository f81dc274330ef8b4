"""The commands that list and check data files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity import schemas
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.shipped import locate, shipped_layouts, shipped_summaries

Names = Annotated[
    list[str] | None, Argument(help="Names or files to check. [default: all that are shipped]")
]


def profiles(
    terminal: Terminal,
    names: Names = None,
    new: Annotated[Path | None, Option(help="Start a commented profile in this file.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """List the shipped hardware profiles and what each can run, or check your own."""
    if new:
        rp.new_profile(new, overwrite=overwrite)
        terminal.result({"file": new}, f"written  {new}; edit it, then use --profile {new}")
        return
    entries = [rp.describe_profile(name) for name in names] if names else shipped_summaries()
    blocks = []
    for entry in entries:
        rows = [(k, ", ".join(v) if isinstance(v, list) else v) for k, v in entry.items()][:-1]
        rows += [
            (job, f"no: {'; '.join(why)}" if why else "yes") for job, why in entry["jobs"].items()
        ]
        blocks.append(text_table(rows))
    terminal.result({"profiles": entries}, "\n\n".join(blocks))


def layouts(terminal: Terminal, names: Names = None) -> None:
    """List the shipped parity layouts, or prove your own."""
    shipped = shipped_layouts()
    entries = []
    for path in [locate(name, "layout", shipped) for name in names or shipped]:
        layout = rp.read_layout(path)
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
    terminal.result({"layouts": entries}, f"{rows}\nEach is proved over GF(2).")


def schema(
    terminal: Terminal,
    name: Annotated[str, Argument(help=f"The kind of file: {', '.join(schemas.MODELS)}.")],
) -> None:
    """Print the JSON schema of a kind of file."""
    terminal.as_json = True
    terminal.result(rp.schema(name), "")
