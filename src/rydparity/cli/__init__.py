"""The command line: arguments in, tables and progress out."""

import typer

from rydparity.cli import compiling, gates, listing, machines, running, solving

app = typer.Typer(
    help="Parity QAOA with four-body Rydberg gates, compiled to Pulser sequences. "
    "Exit status: 0 done, 1 a check failed, 2 bad input.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    compiling.compile,
    compiling.layout,
    compiling.gate,
    gates.optimize,
    gates.compare,
    gates.crosstalk,
    compiling.validate,
    running.emulate,
    running.decode,
    solving.solve,
    solving.start,
    solving.ask,
    solving.tell,
    solving.sweep,
    machines.calibrate,
    machines.fit,
    machines.devices,
    machines.submit,
    machines.status,
    machines.fetch,
    gates.atoms,
    listing.profiles,
    listing.layouts,
    listing.schema,
    gates.reproduce,
):
    app.command(short_help=command.__doc__)(command)  # Or the list cuts it short.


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
    pass


def main() -> None:
    app(prog_name="rydparity")
