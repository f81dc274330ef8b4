"""The commands that deal with real machines."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.writing import require_writable

Folder = Annotated[Path, Argument(metavar="DIR", help="An export or calibration folder.")]
Wait = Annotated[bool, Option("--wait", help="Wait for the machine, and fetch the counts.")]


def calibrate(
    terminal: Terminal,
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    gamma: Annotated[float, Option(help="The angle of the gate whose pulse is played.")] = -0.5,
    protocol: Annotated[str, Option(help="The protocol whose pulse is played.")] = "optimal",
    cuts: Annotated[int, Option(help="At how many times the pulse is stopped.")] = 8,
    copies: Annotated[int, Option(help="The number of copies of each cluster.")] = 1,
    library: options.Library = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
) -> None:
    """Write experiments that play the gate's pulse on small clusters of atoms."""
    made = terminal.call_with_flags(rp.calibrate)
    rows = [("sequence", "stopped at", "predicted share with no atom in |r⟩")]
    for entry in made["experiments"]:
        shares = {
            c["sector"] + " (nearly)" * (not c["exact"]): next(iter(c["populations"].values()))
            for c in entry["clusters"]
        }
        predicted = ", ".join(f"{name} {share:.2f}" for name, share in shares.items())
        rows.append((entry["sequence"], f"{entry['cut_ns']} ns", predicted))
    advice = f"Written to {out}. Put each one's counts beside it, as 01-counts.json, for `fit`."
    terminal.result({"out": out, **made}, f"{text_table(rows)}\n{advice}\n{made['note']}")


def fit(
    terminal: Terminal,
    folder: Annotated[Path, Argument(metavar="DIR", help="A calibration, with its counts.")],
    out: Annotated[Path | None, Option(help="Write the updated profile to this file.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit a machine's amplitude, detuning and V from a calibration's counts."""
    if out:
        require_writable(out, overwrite=overwrite)
    found = rp.fit(folder)
    if out:
        found.save(out, overwrite=overwrite)
    document = {k: getattr(found, k) for k in ("values", "uncertainties", "misfit", "shots")}
    terminal.result(document, f"{found}\nwritten  {out}" if out else str(found))


def devices(
    terminal: Terminal,
    out: Annotated[Path | None, Option(help="Write the devices here, for --profile.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """List the devices of Pasqal's cloud."""
    names = rp.cloud_devices(out, overwrite=overwrite)
    terminal.result({"devices": names}, "\n".join(names))


def submit(
    terminal: Terminal,
    folder: Folder,
    shots: Annotated[int, Option(help="The number of shots for each sequence.")] = 500,
    device: Annotated[str | None, Option(help="The cloud's name for the machine.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check, but send nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not ask before spending shots.")] = False,
    again: Annotated[bool, Option("--again", help="Pay for another batch of each.")] = False,
    resend: Annotated[bool, Option("--resend", help="Send a batch that never arrived.")] = False,
    wait: Wait = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Send sequences to Pasqal's cloud. Credentials come from PASQAL_* in the environment."""

    def confirm(due: Sequence["rp.Submission"]) -> bool:
        terminal.note(f"This spends {_describe_cost(due)}.")
        if not yes:
            terminal.note("Type yes to go on:")
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise rp.CheckFailedError("not confirmed, so nothing was sent")
        return True

    found = terminal.call_with_flags(rp.submit, confirm=confirm)
    if dry_run and (due := [each for each in found if each.status == "NOT SENT"]):
        terminal.note(f"The device accepts it. Without --dry-run it spends {_describe_cost(due)}.")
    if wait and not dry_run:
        found = rp.fetch(folder, wait=True, overwrite=overwrite, progress=terminal.progress)
    _report_batches(terminal, found, must_be_done=wait and not dry_run)


def status(terminal: Terminal, folder: Folder) -> None:
    """Show what has become of the batches sent from a folder."""
    _report_batches(terminal, rp.status(folder), must_be_done=False)


def fetch(
    terminal: Terminal,
    folder: Folder,
    wait: Wait = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the counts of finished batches beside their sequences, for decode or fit."""
    found = rp.fetch(folder, wait=wait, overwrite=overwrite, progress=terminal.progress)
    _report_batches(terminal, found, must_be_done=True)


def _describe_cost(due: Sequence["rp.Submission"]) -> str:
    total = sum(each.shots for each in due)
    return f"{total:,} shots on {due[0].device}, in {len(due)} batch{'es' * (len(due) > 1)}"


def _report_batches(
    terminal: Terminal, found: Sequence["rp.Submission"], must_be_done: bool
) -> None:
    """Print a table of the batches, and exit with status 1 if all must be whole and one is not."""
    columns = ("sequence", "device", "shots", "batch_id", "status", "counts")
    rows = [tuple(name.removesuffix("_id") for name in columns)]
    rows += [tuple(str(getattr(each, name) or "") for name in columns) for each in found]
    notes = [f"{e.batch_id or e.sequence}: {e.explanation}" for e in found if e.explanation]
    text = "\n".join([text_table(rows), *notes])
    terminal.result({"batches": [asdict(each) for each in found]}, text)
    faults = []
    if unfinished := sum(each.status != "DONE" for each in found):
        faults.append(f"{unfinished} of {len(found)} batches are not done")
    if missing := sum(each.missing_shots for each in found):
        asked = sum(each.shots for each in found)
        faults.append(f"{missing:,} of {asked:,} shots are missing; `submit --again` pays for more")
    if must_be_done and faults:
        terminal.fail(", and ".join(faults))
