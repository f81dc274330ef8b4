"""The command line, which turns flags into calls of the public functions and prints the results.

A command is a function whose first argument is a ``Terminal`` and whose others are its flags. Its
docstring is its ``--help``. No module here may import numpy at the top, so that help is quick.
"""

from collections.abc import Callable

import typer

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

app = typer.Typer(
    help="Parity QAOA with four-body Rydberg gates, compiled to Pulser sequences. "
    "Exit status: 0 done, 1 a check failed, 2 bad input.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    sequences.compile,
    sequences.layout,
    sequences.gate,
    *circuits.COMMANDS,
    *instruments.COMMANDS,
    *tuning.COMMANDS,
    gates.optimize,
    gates.compare,
    gates.crosstalk,
    sequences.validate,
    emulation.emulate,
    shots.decode,
    loop.solve,
    loop.start,
    loop.ask,
    loop.tell,
    loop.sweep,
    machines.calibrate,
    machines.fit,
    machines.devices,
    machines.submit,
    machines.status,
    machines.fetch,
    gates.atoms,
    data_files.profiles,
    data_files.layouts,
    data_files.schema,
    gates.reproduce,
)
for command in _COMMANDS:
    app.command(short_help=command.__doc__)(with_terminal(command))  # Or the list cuts it short.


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
    app(prog_name="rydparity")
