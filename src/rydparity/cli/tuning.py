"""The commands that measure and tune a gate on the machine."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.writing import require_writable

Gamma = Annotated[float, Option(help="The gate's angle, in rad.")]
Body = Annotated[int, Option(help="The number of atoms: 2, 3 or 4.")]
Shots = Annotated[int, Option(help="The most shots to play, over all batches.")]
Copies = Annotated[int, Option(help="Plaquettes in the register, whose counts are pooled.")]
Rehearse = Annotated[
    Path | None,
    Option(metavar="FLAWS", help="Play every batch in the emulator, with this file's flaws."),
]
Noise = Annotated[
    str, Option(help="The noise of a rehearsal: none, the lab's 'decay' or 'profile'.")
]


def measure_gate(
    terminal: Terminal,
    gamma: Gamma,
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    body: Body = 4,
    shots: Shots = 100_000,
    copies: Copies = 1,
    rehearse: Rehearse = None,
    noise: Noise = "none",
    seed: options.Seed = 0,
    library: options.Library = None,
) -> None:
    """Write the first batch of sequences that measure a gate's error on the machine."""
    if sampler := _rehearsal(terminal, out, rehearse, noise):
        (result := terminal.call_with_flags(rp.measure_gate, sampler=sampler)).export(
            out / "result"
        )
        _show(terminal, out, result)
    else:
        _show(terminal, out, terminal.call_with_flags(rp.start_batches, folder=out, tune=False))


def tune_gate(
    terminal: Terminal,
    gamma: Gamma,
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    body: Body = 4,
    shots: Shots = 300_000,
    copies: Copies = 1,
    rehearse: Rehearse = None,
    noise: Noise = "none",
    seed: options.Seed = 0,
    library: options.Library = None,
) -> None:
    """Write the first batch of sequences that tune a gate's pulses on the machine."""
    if sampler := _rehearsal(terminal, out, rehearse, noise):
        (result := terminal.call_with_flags(rp.tune_gate, sampler=sampler)).export(out / "result")
        _show(terminal, out, result)
    else:
        _show(terminal, out, terminal.call_with_flags(rp.start_batches, folder=out, tune=True))


def next_batch(
    terminal: Terminal,
    folder: Annotated[Path, Argument(metavar="DIR", help="What measure-gate or tune-gate made.")],
    bit_order: options.BitOrder = None,
) -> None:
    """Take in a batch's counts, and write the next batch or the result."""
    _show(terminal, folder, terminal.call_with_flags(rp.next_batch))


def _rehearsal(terminal: Terminal, out: Path, flaws: Path | None, noise: str) -> Callable | None:
    """Return the emulator that stands in for the machine, if a rehearsal is asked for."""
    if flaws is None:
        if noise != "none":
            raise rp.InputError("--noise is for a rehearsal; give --rehearse too")
        return None
    require_writable(out, overwrite=False, folder=True)
    return terminal.call_with_flags(rp.rehearsal_sampler, flaws=flaws)


def _show(
    terminal: Terminal, folder: Path, found: "Path | rp.GateMeasurement | rp.GateTuning"
) -> None:
    if isinstance(found, Path):
        from rydparity.lab.tuning.batches import read_batch

        shots = [entry.shots for entry in read_batch(found).experiments]
        text = (
            f"Play the {len(shots)} sequences in {found}, with the {sum(shots):,} shots that its "
            "batch.json lists.\nSave the counts of 01-sequence.json as 01-counts.json, and so on. "
            f"Then run: rydparity next-batch {folder}"
        )
        terminal.result(
            {"done": False, "batch": found, "sequences": len(shots), "shots": sum(shots)}, text
        )
        return
    written = {"profile": folder / "result/profile.toml", "report": folder / "result/report.html"}
    lines = [str(found), "", *(f"written  {path}" for path in written.values())]
    terminal.result({"done": True, **found.as_dict(), **written}, "\n".join(lines))
