"""The command line, which turns flags into calls of the public functions and prints the results.

A command is a function whose first argument is a ``Terminal`` and whose others are its flags. Its
docstring is its ``--help``. No module here may import numpy at the top, so that help is quick.
"""

import atexit
import gc
from collections.abc import Callable
from itertools import chain
from typing import Any

import typer
from typer.core import TyperGroup

from rydparity.cli import (
    circuits,
    data_files,
    emulation,
    gates,
    instruments,
    loop,
    machines,
    sequences,
    shots,
    tuning,
)
from rydparity.cli.terminal import with_terminal

_JOBS: dict[str, tuple[Callable[..., None], ...]] = {
    "Describe my lab": (
        data_files.profiles,
        gates.atoms,
        machines.calibrate,
        machines.fit,
        sequences.validate,
    ),
    "Get, measure and tune a gate": (
        sequences.gate,
        gates.compare,
        gates.optimize,
        gates.crosstalk,
        tuning.measure_gate,
        tuning.tune_gate,
        tuning.next_batch,
    ),
    "Drive my instruments, or Pasqal's cloud": (
        instruments.instruments,
        machines.devices,
        machines.submit,
        machines.status,
        machines.fetch,
    ),
    "Run a circuit": (circuits.circuit, emulation.emulate),
    "Solve a problem": (
        sequences.compile,
        sequences.layout,
        data_files.layouts,
        shots.decode,
        loop.solve,
        loop.start,
        loop.ask,
        loop.tell,
        loop.sweep,
    ),
    "Look things up": (data_files.schema, gates.reproduce),
}


class _GroupedByJob(TyperGroup):
    """Lists the commands in ``--help`` under the job that each serves."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for job, functions in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(f.__name__.replace("_", "-"), f.__doc__) for f in functions])


app = typer.Typer(
    cls=_GroupedByJob,
    help="Four-body Rydberg gates, circuits and parity QAOA, compiled for a neutral-atom lab. "
    "Exit status: 0 done, 1 a check failed, 2 bad input.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in chain(*_JOBS.values()):
    app.command()(with_terminal(command))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"rydparity {version('rydparity')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Declare the options that come before a command's name."""


def main() -> None:
    """Run the ``rydparity`` command on the arguments of this process."""
    # Imports leave very many objects that are no garbage. Searching them again and again, and once
    # more at the exit, takes a fifth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="rydparity")
