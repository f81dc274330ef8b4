"""The commands that make and check sequences."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.writing import require_writable
from rydparity.export.summary import export_rows, forecast_rows, headline
from rydparity.protocols.table import PROTOCOLS


def compile(
    terminal: Terminal,
    problem: options.ProblemFile,
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    depth: Annotated[
        str | None,
        Option(
            metavar="auto|N",
            help="The number of layers; auto takes the best forecast. [default: as --angles, or 1]",
        ),
    ] = None,
    angles: Annotated[
        Path | None, Option(help="A JSON file of angles. [default: optimised]")
    ] = None,
    layout: options.LayoutName = None,
    rounds: Annotated[
        str, Option(metavar="auto|N", help="Illumination rounds; 9 is the paper's schedule.")
    ] = "auto",
    protocol: Annotated[
        str,
        Option(
            metavar="|".join([*PROTOCOLS, "auto"]),
            help="The gate protocol; auto takes the best forecast.",
        ),
    ] = "two-pause",
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    crosstalk_budget: Annotated[
        float, Option(help="The error that one plaquette may take from others in one layer.")
    ] = 1e-3,
    constraint_strength: options.Strength = None,
    max_gate_error: options.MaxGateError = 3e-3,
    max_error: Annotated[
        float | None,
        Option(
            help="The most total variation that the whole program may show in emulation. "
            "[default: 0.04, unless accepted crosstalk explains more]"
        ),
    ] = None,
    library: options.Library = None,
    sample_rate_mhz: options.SampleRate = 1000.0,
    pixel_um: options.Pixel = 0.25,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    cvar: Annotated[
        float | None,
        Option(metavar="SHARE", help="Choose the angles for this lowest share of the energies."),
    ] = None,
    keep_gates: Annotated[
        bool, Option("--keep-gates", help="Play gates even if they cost more than they gain.")
    ] = False,
    ansatz: options.AnsatzName = "paper",
) -> None:
    """Compile a problem into a validated, emulated Pulser sequence."""
    require_writable(out, overwrite=overwrite, folder=True)
    counts = {"rounds": _read_count("--rounds", rounds), "depth": _read_count("--depth", depth)}
    from rydparity.protocols.first_run import get_ready_for  # These would slow down --help.

    with get_ready_for(protocol):
        read = terminal.read_problem(problem, format, kind, maximize)
        from rydparity.compiler.checks.result import DEFAULT_MAX_ERROR

        program = terminal.call_with_flags(
            rp.compile,
            problem=read,
            **counts,
            max_error=DEFAULT_MAX_ERROR if max_error is None else max_error,
        )
    manifest = terminal.call_with_flags(program.export, folder=out)
    report_export(terminal, out, manifest, program.error_budget)


def gate(
    terminal: Terminal,
    gamma: Annotated[float, Option(help="The angle in exp(+i gamma ZZZZ), in rad.")],
    out: options.ExportFolder,
    body: Annotated[int, Option(metavar="3|4", help="The number of atoms in the plaquette.")] = 4,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    max_gate_error: options.MaxGateError = 3e-3,
    library: options.Library = None,
    sample_rate_mhz: options.SampleRate = 1000.0,
    pixel_um: options.Pixel = 0.25,
    overwrite: options.Overwrite = False,
) -> None:
    """Export one plaquette's gate, with no preparation."""
    require_writable(out, overwrite=overwrite, folder=True)
    compiled = terminal.call_with_flags(rp.gate)
    manifest = terminal.call_with_flags(compiled.export, folder=out)
    report_export(terminal, out, manifest, compiled.error_budget)


def validate(
    terminal: Terminal,
    sequence: Annotated[
        Path, Argument(help="A Pulser sequence's JSON, or an export or calibration folder.")
    ],
    profile: options.OwnProfile = None,
) -> None:
    """List every limit of a profile that a Pulser sequence breaks."""
    from rydparity.hardware.limits.validate import FALLBACK_PROFILE, own_profile
    from rydparity.hardware.profiles.loader import read_profile

    own = own_profile(sequence) if profile is None else None
    machine = own or read_profile(FALLBACK_PROFILE if profile is None else profile)
    if own:
        terminal.note(f"judged by the profile {own.name}, which it was made for")
    elif profile is None:
        terminal.note(f"it has no profile, so {machine.name} judges it; --profile names another")
    if violations := rp.validate(sequence, machine):
        raise rp.ViolationError(machine.name, violations, "sequence")
    text = f"{machine.name} can run this sequence: no violations"
    terminal.result({"violations": [], "profile": machine.name}, text)


def layout(
    terminal: Terminal,
    problem: options.ProblemFile,
    out: Annotated[Path | None, Option(help="Write the layout here, for --layout.")] = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    effort: Annotated[float, Option(help="A factor on the length of the search.")] = 1.0,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
) -> None:
    """Read a problem, and find and prove its parity layout."""
    if out:
        require_writable(out, overwrite=overwrite)
    read = terminal.read_problem(problem, format, kind, maximize)
    found = rp.lay_out(read, effort=effort, seed=seed)
    if out:
        rp.write_layout(found, out, overwrite=overwrite)
    atoms, terms, plaquettes = len(found.sites), len(read.terms), len(found.constraints)
    terminal.result(
        {"read_as": read.summary(), "atoms": atoms, "terms": terms, "plaquettes": plaquettes},
        f"{atoms:,} atoms, against a lower bound of {terms:,} terms; "
        f"{plaquettes:,} plaquette{'s' * (plaquettes != 1)}, proved over GF(2)",
    )


def _read_count(flag: str, text: str | None) -> int | str | None:
    """Return the value of a flag that takes a whole number or the word auto."""
    if text is None or text == "auto":
        return text
    try:
        return int(text)
    except ValueError:
        raise rp.InputError(f"{flag} must be auto or a whole number, not {text[:40]!r}") from None


def report_export(
    terminal: Terminal, out: Path, manifest: dict[str, Any], budget: "rp.ErrorBudget"
) -> None:
    """Print the verdict, the forecast, the error budget and what was exported to ``out``."""
    from rydparity.export.table import TARGETS  # Its libraries would slow down --help.

    written = f"{out}: {', '.join(name for name in TARGETS if (out / name).exists())}"
    parts = [
        *([text_table(forecast_rows(manifest["forecast"]))] if "forecast" in manifest else []),
        str(budget),
        text_table([*export_rows(manifest), ("written", written)]),
        manifest["note"],
    ]
    terminal.result({"out": out, **manifest}, "\n\n".join(parts), headline(manifest))
