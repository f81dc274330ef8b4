"""The command that decodes shots."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, style

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal


def colour_verdict(text: str, helped: bool | None) -> str:
    """Make the first line bold, and green if the gates helped or yellow if they did not."""
    verdict, _, rest = text.partition("\n")
    colour = {True: "green", False: "yellow", None: None}[helped]
    return f"{style(verdict, fg=colour, bold=True)}\n{rest}"


def decode(
    terminal: Terminal,
    folder: Annotated[Path, Argument(metavar="DIR", help="The export that was run.")],
    counts: options.CountsFile,
    top: Annotated[int, Option(help="How many answers to show.")] = 10,
    seed: options.Seed = 0,
    bit_order: options.BitOrder = None,
    decoder: options.DecoderName = "nearest",
    post_select: options.PostSelect = False,
) -> None:
    """Turn measured bit strings into ranked answers, and say whether the gates helped."""
    found = terminal.call_with_flags(rp.decode, program=folder)
    best = {key: getattr(found.answers[0], key) for key in ("objective", "assignment", "feasible")}
    terminal.result(best | asdict(found), colour_verdict(str(found), found.gates_helped))
