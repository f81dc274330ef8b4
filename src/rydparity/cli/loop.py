"""The commands that run the QAOA loop, on the simulator or on a machine of the user's."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import mean, stdev
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.shots import colour_verdict
from rydparity.cli.terminal import Terminal
from rydparity.common.display import text_table
from rydparity.common.writing import json_bytes, require_writable, write_file
from rydparity.export.summary import forecast_rows, headline
from rydparity.protocols.table import PROTOCOLS
from rydparity.solver.table import OPTIMIZERS

if TYPE_CHECKING:
    from rydparity.solver.sweep import SweepPoint

Depth = Annotated[int | None, Option(help="The number of layers. [default: as --angles, or 3]")]
Start = Annotated[Path | None, Option(help="A JSON file of angles to start from.")]
Optimizer = Annotated[str, Option(metavar="|".join(OPTIMIZERS), help="What proposes the angles.")]
Evaluations = Annotated[int, Option(help="How many sets of angles to measure.")]
Shots = Annotated[int, Option(help="The number of shots at each set of angles.")]
SingleError = Annotated[float, Option(help="Depolarising probability of a single-qubit gate.")]
LowTail = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="Lower the energy of this share of shots from the low end (CVaR)."
    ),
]
RunPath = Annotated[Path, Argument(metavar="RUN", help="The file that records the run.")]
SolutionFile = Annotated[
    Path | None, Option(help="Write the result to this JSON file, which compile --angles takes.")
]


def solve(
    terminal: Terminal,
    problem: options.ProblemFile,
    depth: Depth = None,
    angles: Start = None,
    layout: options.LayoutName = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    optimizer: Optimizer = "spsa",
    evaluations: Evaluations = 200,
    shots: Shots = 500,
    gate_error: Annotated[float, Option(help="Depolarising probability of a plaquette.")] = 0.0,
    single_qubit_error: SingleError = 0.0,
    constraint_strength: options.Strength = None,
    checkpoint: Annotated[
        Path | None, Option(help="Record the run here, and resume from it if it exists.")
    ] = None,
    out: SolutionFile = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    cvar: LowTail = None,
    decoder: options.DecoderName = "nearest",
    ansatz: options.AnsatzName = "paper",
) -> None:
    """Run the QAOA loop on the gate-level simulator, and give the best answer."""
    _require_writable_output(out, checkpoint, overwrite)
    read = terminal.read_problem(problem, format, kind, maximize)
    solution = terminal.call_with_flags(rp.solve, problem=read)
    _report_solution(terminal, solution, out, overwrite)


def start(
    terminal: Terminal,
    problem: options.ProblemFile,
    run: RunPath,
    depth: Depth = None,
    angles: Start = None,
    layout: options.LayoutName = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    optimizer: Optimizer = "spsa",
    constraint_strength: options.Strength = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    cvar: LowTail = None,
    decoder: options.DecoderName = "nearest",
    ansatz: options.AnsatzName = "paper",
) -> None:
    """Begin a QAOA loop that your own machine samples for, through ask and tell."""
    require_writable(run, overwrite=overwrite)
    read = terminal.read_problem(problem, format, kind, maximize)
    terminal.call_with_flags(rp.start_run, problem=read).save(run, overwrite=overwrite)
    terminal.result({"run": run}, f"written  {run}; `rydparity ask` gives the first angles")


def ask(
    terminal: Terminal,
    run: RunPath,
    out: Annotated[Path | None, Option(help="Write the angles here, for compile --angles.")] = None,
    overwrite: options.Overwrite = False,
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Also compile these angles into this folder.")
    ] = None,
    profile: Annotated[
        str | None, Option(help="As for compile. [default: the run's last, or paper]")
    ] = None,
    protocol: Annotated[
        str | None,
        Option(metavar="|".join(PROTOCOLS), help="[default: the run's last, or two-pause]"),
    ] = None,
    library: options.Library = None,
    rounds: Annotated[int | None, Option(help="Illumination rounds. [default: auto]")] = None,
) -> None:
    """Give the angles that a loop wants measured next, or the sequence that plays them."""
    _require_writable_output(out, run, overwrite)
    if export:
        require_writable(export, overwrite=overwrite, folder=True)
    elif profile not in (None, "paper") or protocol not in (None, "two-pause") or library or rounds:
        raise rp.InputError("--profile, --protocol, --library and --rounds work only with --export")
    loop = rp.Run.load(run)
    layers = [asdict(layer) for layer in loop.ask()]
    rows = [list(layers[0]), *([f"{x:+.6f}" for x in layer.values()] for layer in layers)]
    text, verdict = text_table(rows), None
    entries: dict[str, Any] = {"evaluation": loop.evaluations + 1, "angles": layers}
    entries["ansatz"] = loop.ansatz
    if export:
        choices = {"profile": profile, "protocol": protocol, "rounds": rounds}
        given: dict[str, Any] = {k: value for k, value in choices.items() if value is not None}
        program = loop.compile(**given, library=library, progress=terminal.progress)
        terminal.call_with_flags(program.export, folder=export)
        manifest = program.manifest()
        used = {"profile": program.profile.name, "protocol": program.protocol}
        summary = [*forecast_rows(manifest["forecast"]), *used.items(), ("written", str(export))]
        text, verdict = f"{text}\n\n{text_table(summary)}", headline(manifest)
        entries |= used | {"forecast": manifest["forecast"]}
    loop.save(run, overwrite=True)
    terminal.result(_write_document("angles", entries, out, overwrite), text, verdict)


def tell(
    terminal: Terminal,
    run: RunPath,
    counts: options.CountsFile,
    out: SolutionFile = None,
    overwrite: options.Overwrite = False,
    bit_order: options.BitOrder = None,
    post_select: options.PostSelect = False,
) -> None:
    """Give a loop the counts measured at the angles that it asked for."""
    _require_writable_output(out, run, overwrite)
    loop = rp.Run.load(run)
    loop.tell(counts, bit_order=bit_order, post_select=post_select)
    terminal.note(loop.read_as)
    loop.save(run, overwrite=True)
    solution = loop.solution()
    _report_solution(terminal, solution, out, overwrite)


def sweep(
    terminal: Terminal,
    problem: options.ProblemFile,
    gate_error: Annotated[
        list[float] | None, Option(help="A plaquette's depolarising probability; repeat it.")
    ] = None,
    runs: Annotated[int, Option(help="The number of loops for each gate error.")] = 10,
    depth: Annotated[int, Option(help="The number of layers.")] = 3,
    layout: options.LayoutName = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    optimizer: Optimizer = "spsa",
    evaluations: Evaluations = 200,
    shots: Shots = 500,
    single_qubit_error: SingleError = 0.0,
    constraint_strength: options.Strength = None,
    workers: Annotated[int | None, Option(help="Processes to use. [default: one a core]")] = None,
    dask: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[Path | None, Option(help="Write every loop's result to this file.")] = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    cvar: LowTail = None,
    ansatz: options.AnsatzName = "paper",
) -> None:
    """Run many QAOA loops for each of several gate errors."""
    _require_writable_output(out, None, overwrite)
    if dask and workers is not None:
        raise rp.InputError("give --workers or --dask, not both")
    read = terminal.read_problem(problem, format, kind, maximize)
    points = terminal.call_with_flags(
        rp.sweep, problem=read, gate_errors=gate_error or (0.0,), executor=dask or workers
    )
    document = _write_document("sweep", {"points": [asdict(p) for p in points]}, out, overwrite)
    last = points[-1].solution
    notes = [last.method] if last.final_shots else [last.method, last.verdict]
    terminal.result(document, "\n".join([_sweep_table(points), *notes]))


def _sweep_table(points: "Sequence[SweepPoint]") -> str:
    """Tabulate each gate error's loops: their energy, and their successes beside the control's."""
    has_range = points[0].solution.residual_energy is not None
    figure = "residual_energy" if has_range else "energy"
    header = ["gate error", f"mean {figure.replace('_', ' ')}", "standard deviation"]
    if judged := points[0].solution.final_shots:
        target = "the optimum" if judged.target_is_optimum else "the heuristic's best"
        header += [f"decode to {target}", "gates off", "gates helped"]
    rows = [header]
    for error in dict.fromkeys(point.gate_error for point in points):
        solutions = [point.solution for point in points if point.gate_error == error]
        found = [getattr(solution, figure) for solution in solutions]
        row = [f"{error:g}", f"{mean(found):.4f}", f"{stdev(found):.4f}" if len(found) > 1 else ""]
        if finals := [solution.final_shots for solution in solutions if solution.final_shots]:
            row += [
                f"{mean(final.measured.decoded_success for final in finals):.1%}",
                f"{mean(final.gates_off.decoded_success for final in finals):.1%}",
                f"in {sum(final.gates_helped for final in finals)} of {len(finals)} loops",
            ]
        rows.append(row)
    return text_table(rows)


def _report_solution(
    terminal: Terminal, solution: "rp.Solution", out: Path | None, overwrite: bool
) -> None:
    helped = solution.final_shots.gates_helped if solution.final_shots else None
    document = _write_document("solution", asdict(solution), out, overwrite)
    terminal.result(document, colour_verdict(str(solution), helped))


def _require_writable_output(out: Path | None, run: Path | None, overwrite: bool) -> None:
    """Refuse an ``--out`` that cannot be written, or that would replace the run's own file."""
    if out:
        require_writable(out, overwrite=overwrite)
        if run and out.resolve() == run.resolve():
            raise rp.InputError(f"{out}: this file records the run; give --out another name")


def _write_document(kind: str, entries: dict[str, Any], out: Path | None, overwrite: bool) -> dict:
    """Return the entries under a format and a version, and write them to ``out`` if given."""
    document = {"format": f"rydparity-{kind}", "version": 1} | entries
    if out:
        write_file(out, json_bytes(document), overwrite=overwrite)
    return document
