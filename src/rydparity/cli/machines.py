"""The commands that deal with real machines."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal, terminal
from rydparity.common.display import text_table
from rydparity.common.writing import require_writable

Folder = Annotated[Path, Argument(metavar="DIR", help="An export or a calibration.")]
Wait = Annotated[bool, Option("--wait", help="Wait for the machine, and fetch the counts.")]


def calibrate(
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    gamma: Annotated[float, Option(help="The angle of the gate whose pulse is played.")] = -0.5,
    protocol: Annotated[str, Option(help="A protocol that lights whole plaquettes.")] = "optimal",
    cuts: Annotated[int, Option(help="Times at which the pulse is stopped.")] = 8,
    copies: Annotated[int, Option(help="Of each cluster.")] = 1,
    library: options.Library = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Write experiments that play the gate's pulse on small clusters, under a global beam."""
    with terminal(as_json) as screen:
        made = rp.calibrate(
            profile,
            out,
            gamma=gamma,
            protocol=protocol,
            cuts=cuts,
            copies=copies,
            library=library,
            overwrite=overwrite,
            seed=seed,
            progress=screen.progress,
        )
        rows = [("sequence", "stopped at", "predicted share with no atom in |r⟩")]
        for entry in made["experiments"]:
            shares = {
                c["sector"] + " (nearly)" * (not c["exact"]): next(iter(c["populations"].values()))
                for c in entry["clusters"]
            }
            predicted = ", ".join(f"{name} {share:.2f}" for name, share in shares.items())
            rows.append((entry["sequence"], f"{entry['cut_ns']} ns", predicted))
        advice = f"Written to {out}. Put each one's counts beside it, as 01-counts.json, for `fit`."
        screen.result({"out": out, **made}, f"{text_table(rows)}\n{advice}\n{made['note']}")


def fit(
    folder: Annotated[Path, Argument(metavar="DIR", help="A calibration, with its counts.")],
    out: Annotated[Path | None, Option(help="Write the updated profile to this file.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit a machine's amplitude, detuning and V from a calibration's counts."""
    with terminal(as_json) as screen:
        if out:
            require_writable(out, overwrite=overwrite)
        found = rp.fit(folder)
        if out:
            found.save(out, overwrite=overwrite)
        document = {k: getattr(found, k) for k in ("values", "uncertainties", "misfit", "shots")}
        screen.result(document, f"{found}\nwritten  {out}" if out else str(found))


def devices(
    out: Annotated[
        Path | None, Option(help="Write them to a file that works as a profile.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """List the devices of Pasqal's cloud."""
    with terminal(as_json) as screen:
        names = rp.cloud_devices(out, overwrite=overwrite)
        screen.result({"devices": names}, "\n".join(names))


def submit(
    folder: Folder,
    shots: Annotated[int, Option(help="For each sequence.")] = 500,
    device: Annotated[str | None, Option(help="The cloud's name for the machine.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check, but send nothing.")] = False,
    yes: Annotated[bool, Option("--yes", help="Do not ask before spending shots.")] = False,
    again: Annotated[bool, Option("--again", help="Pay for another batch of each.")] = False,
    resend: Annotated[bool, Option("--resend", help="Send a batch that never arrived.")] = False,
    wait: Wait = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Send sequences to Pasqal's cloud. Credentials come from PASQAL_* in the environment."""
    with terminal(as_json) as screen:

        def confirm(due: Sequence["rp.Submission"]) -> bool:
            screen.note(f"This spends {_spending(due)}.")
            if not yes:
                screen.note("Type yes to go on:")
                if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                    raise rp.CheckFailedError("not confirmed, so nothing was sent")
            return True

        found = rp.submit(
            folder,
            confirm=confirm,
            shots=shots,
            device=device,
            dry_run=dry_run,
            again=again,
            resend=resend,
        )
        if dry_run and (due := [each for each in found if each.status == "NOT SENT"]):
            screen.note(f"The device accepts it. Without --dry-run it spends {_spending(due)}.")
        if wait and not dry_run:
            found = rp.fetch(folder, wait=True, overwrite=overwrite, progress=screen.progress)
        _report(screen, found, complete=wait and not dry_run)


def status(folder: Folder, as_json: options.AsJson = False) -> None:
    """Show what has become of the batches sent from a folder."""
    with terminal(as_json) as screen:
        _report(screen, rp.status(folder), complete=False)


def fetch(
    folder: Folder,
    wait: Wait = False,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the counts of finished batches beside their sequences, for decode or fit."""
    with terminal(as_json) as screen:
        found = rp.fetch(folder, wait=wait, overwrite=overwrite, progress=screen.progress)
        _report(screen, found, complete=True)


def _spending(due: Sequence["rp.Submission"]) -> str:
    total = sum(each.shots for each in due)
    batches = f"batch{'es' * (len(due) > 1)}"
    return f"{total:,} shots on {due[0].device}, in {len(due)} {batches}"


def _report(screen: Terminal, found: Sequence["rp.Submission"], complete: bool) -> None:
    rows: list[tuple[str, ...]] = [("sequence", "device", "shots", "batch", "status", "counts")]
    rows += [tuple(str(cell or "") for cell in asdict(each).values()) for each in found]
    screen.result({"batches": [asdict(each) for each in found]}, text_table(rows))
    if complete and (unfinished := sum(each.status != "DONE" for each in found)):
        screen.fail(f"{unfinished} of {len(found)} batches are not done")
