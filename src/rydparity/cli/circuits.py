"""The command that compiles a circuit."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.sequences import report_export
from rydparity.cli.terminal import Terminal
from rydparity.common.errors import warn
from rydparity.common.writing import require_writable
from rydparity.protocols.table import PROTOCOLS


def circuit(
    terminal: Terminal,
    file: Annotated[Path, Argument(help="A circuit in OpenQASM 2 or 3.")],
    lattice: Annotated[
        str, Option(metavar="ROWSxCOLUMNS", help="The atoms. Qubits fill them row by row.")
    ],
    out: options.ExportFolder,
    profile: options.ProfileName = "paper",
    protocol: Annotated[
        str,
        Option(
            metavar="|".join([*PROTOCOLS, "auto"]),
            help="The gate protocol; auto takes the least error budget.",
        ),
    ] = "two-pause",
    crosstalk_budget: Annotated[
        float, Option(help="The error that one gate may take from others in one layer.")
    ] = 1e-3,
    max_gate_error: options.MaxGateError = 3e-3,
    max_error: Annotated[
        float | None,
        Option(
            help="The most total variation that the whole circuit may show in emulation. "
            "[default: as for compile]"
        ),
    ] = None,
    library: options.Library = None,
    sample_rate_mhz: options.SampleRate = 1000.0,
    pixel_um: options.Pixel = 0.25,
    overwrite: options.Overwrite = False,
) -> None:
    """Compile an OpenQASM circuit into a checked Pulser sequence. It needs the extra 'qiskit'."""
    require_writable(out, overwrite=overwrite, folder=True)
    if not (shape := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", lattice)):
        raise rp.InputError(f"--lattice must be rows by columns, as in 2x3, not {lattice[:40]!r}")
    with warnings.catch_warnings(record=True) as caught:
        read = rp.read_circuit(file, int(shape[1]), int(shape[2]))
    cautions = [str(each.message) for each in caught if each.category is rp.RydparityWarning]
    for caution in cautions:
        warn(caution)
    terminal.note(f"read {file} as a {repr(read).strip('<>').replace('Circuit', 'circuit')}")
    from rydparity.compiler.checks.result import DEFAULT_MAX_ERROR  # It would slow down --help.

    limit = DEFAULT_MAX_ERROR if max_error is None else max_error
    compiled = terminal.call_with_flags(rp.compile_circuit, circuit=read, max_error=limit)
    # Whoever reads the shots must know the order of their bits, so the export keeps the cautions.
    compiled = replace(compiled, warnings=(*dict.fromkeys(cautions), *compiled.warnings))
    manifest = terminal.call_with_flags(compiled.export, folder=out)
    report_export(terminal, out, manifest, compiled.error_budget)
