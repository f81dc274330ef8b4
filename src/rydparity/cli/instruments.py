"""The command that writes what a lab's instruments play."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.errors import InputError
from rydparity.export.instruments.table import INSTRUMENTS


def instruments(
    terminal: Terminal,
    folder: Annotated[
        Path | None, Argument(help="An export, or one sequence file of a calibration.")
    ] = None,
    wiring: Annotated[Path | None, Option(help="The file that says what drives each beam.")] = None,
    target: Annotated[str, Option(metavar="|".join(INSTRUMENTS), help="The instrument.")] = "awg",
    out: Annotated[Path | None, Option(help="The folder to write.")] = None,
    new: Annotated[Path | None, Option(help="Start a commented wiring in this file.")] = None,
    profile: Annotated[
        str | None, Option(help="The lab that --new is for. [default: the export's, or lab]")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write an export as RF samples, deflector tones, triggers or holograms."""
    if new:
        if wiring or out:
            raise InputError("--new only starts a wiring file; leave out --wiring and --out")
        from rydparity.lab.instruments import new_wiring

        new_wiring(new, profile=profile, folder=folder, overwrite=overwrite)
        terminal.result({"file": new}, f"written  {new}; edit it, then use --wiring {new}")
        return
    if not (folder and wiring and out):
        raise InputError("give an export, --wiring FILE and --out DIR; --new FILE starts a wiring")
    if profile:
        raise InputError("--profile goes with --new; an export holds its own profile")
    made = terminal.call_with_flags(rp.write_instruments)
    tables = [
        text_table([tuple(rows[0]), *(tuple(map(_show, row.values())) for row in rows)])
        for rows in (made.get("outputs"), made.get("slms"))
        if rows
    ]
    checks = [
        f"{c['played']}: {c['measure']} {c['error']:.1e} (limit {c['limit']:.1e})"
        for c in made["emulation"]
    ]
    ending = f"Written to {out}."
    if lead := made.get("lead_ns"):
        ending += f" Sample 0 comes {lead:,} ns before the sequence starts."
    if assumed := made["wiring"]["assumed"]:
        ending += f" The wiring assumes its {', '.join(assumed)}."
    parts = [*tables, "\n".join(checks), "\n".join([*made["notes"], ending, made["note"]])]
    terminal.result({"out": out, **made}, "\n\n".join(parts))


def _show(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
