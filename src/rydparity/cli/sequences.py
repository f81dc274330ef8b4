"""The commands that make and check sequences."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.common.display import text_table
from rydparity.common.writing import require_writable
from rydparity.export.summary import export_rows


def compile(
    problem: options.ProblemFile,
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    depth: Annotated[int | None, Option(help="Layers. [default: as --angles, or 1]")] = None,
    angles: Annotated[Path | None, Option(help="A JSON file. [default: optimised]")] = None,
    layout: options.LayoutName = None,
    rounds: Annotated[
        str, Option(metavar="auto|N", help="Illumination rounds; 9 is the paper's schedule.")
    ] = "auto",
    protocol: options.Protocol = "two-pause",
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    crosstalk_budget: Annotated[float, Option(help="Error for each plaquette and layer.")] = 1e-3,
    constraint_strength: options.Strength = None,
    max_gate_error: options.MaxGateError = 3e-3,
    max_error: Annotated[
        float, Option(help="The most total variation a whole program may show in emulation.")
    ] = 0.04,
    library: options.Library = None,
    sample_rate_mhz: options.SampleRate = 1000.0,
    pixel_um: options.Pixel = 0.25,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Compile a problem into a validated, emulated Pulser sequence."""
    with terminal(as_json) as screen:
        require_writable(out, overwrite=overwrite, folder=True)
        if rounds != "auto" and not (rounds.isdecimal() and len(rounds) < 10):
            raise rp.InputError(f"--rounds must be auto or a whole number, not {rounds!r}")
        program = rp.compile(
            screen.read(problem, format, kind, maximize),
            profile=profile,
            depth=depth,
            angles=angles,
            layout=layout,
            rounds="auto" if rounds == "auto" else int(rounds),
            protocol=protocol,
            crosstalk_budget=crosstalk_budget,
            constraint_strength=constraint_strength,
            max_gate_error=max_gate_error,
            max_error=max_error,
            library=library,
            seed=seed,
            progress=screen.progress,
        )
        manifest = program.export(
            out,
            overwrite=overwrite,
            sample_rate_mhz=sample_rate_mhz,
            pixel_um=pixel_um,
            progress=screen.progress,
        )
        screen.result(
            {"out": out, **manifest}, _summarise_export(out, manifest, program.error_budget)
        )


def gate(
    gamma: Annotated[float, Option(help="The angle in exp(+i gamma ZZZZ), in rad.")],
    out: options.ExportFolder,
    body: Annotated[int, Option(metavar="3|4", help="Atoms in the plaquette.")] = 4,
    profile: options.ProfileName = "paper",
    protocol: options.Protocol = "two-pause",
    max_gate_error: options.MaxGateError = 3e-3,
    library: options.Library = None,
    sample_rate_mhz: options.SampleRate = 1000.0,
    pixel_um: options.Pixel = 0.25,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Export one plaquette's gate, with no preparation."""
    with terminal(as_json) as screen:
        require_writable(out, overwrite=overwrite, folder=True)
        compiled = rp.gate(
            gamma,
            body=body,
            profile=profile,
            protocol=protocol,
            max_gate_error=max_gate_error,
            library=library,
            progress=screen.progress,
        )
        manifest = compiled.export(
            out,
            overwrite=overwrite,
            sample_rate_mhz=sample_rate_mhz,
            pixel_um=pixel_um,
            progress=screen.progress,
        )
        screen.result(
            {"out": out, **manifest}, _summarise_export(out, manifest, compiled.error_budget)
        )


def validate(
    sequence: Annotated[Path, Argument(help="A Pulser sequence's JSON, or an export folder.")],
    profile: options.ProfileName = "paper",
    as_json: options.AsJson = False,
) -> None:
    """List every limit of a profile that a Pulser sequence breaks."""
    with terminal(as_json) as screen:
        machine = rp.load_profile(profile)
        if violations := rp.validate(sequence, machine):
            raise rp.ViolationError(machine.name, violations, "sequence")
        screen.result({"violations": []}, f"{machine.name} can run this sequence: no violations")


def layout(
    problem: options.ProblemFile,
    out: Annotated[Path | None, Option(help="Write it to this file, for --layout.")] = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    effort: Annotated[float, Option(help="Scales the length of the search.")] = 1.0,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Read a problem, and find and prove its parity layout."""
    with terminal(as_json) as screen:
        if out:
            require_writable(out, overwrite=overwrite)
        read = screen.read(problem, format, kind, maximize)
        found = rp.lay_out(read, effort=effort, seed=seed)
        if out:
            rp.write_layout(found, out, overwrite=overwrite)
        atoms, terms, plaquettes = len(found.sites), len(read.terms), len(found.constraints)
        screen.result(
            {"read_as": read.summary(), "atoms": atoms, "terms": terms, "plaquettes": plaquettes},
            f"{atoms:,} atoms, against a lower bound of {terms:,} terms; "
            f"{plaquettes:,} plaquettes, proved over GF(2)",
        )


def _summarise_export(folder: Path, manifest: dict[str, Any], budget: "rp.ErrorBudget") -> str:
    from rydparity.export.table import TARGETS  # Its libraries would slow down --help.

    written = ("written", f"{folder}: {', '.join(TARGETS)}")
    return f"{text_table([*export_rows(manifest), written])}\n\n{budget}\n{manifest['note']}"
