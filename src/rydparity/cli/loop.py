"""The commands of the QAOA loop."""

from dataclasses import asdict
from pathlib import Path
from statistics import mean, stdev
from typing import Annotated, Any

from typer import Argument, Option

import rydparity as rp
from rydparity.cli import options
from rydparity.cli.terminal import terminal
from rydparity.common.display import text_table
from rydparity.common.writing import json_bytes, require_writable, write_file

Depth = Annotated[int | None, Option(help="Layers. [default: as --angles, or 3]")]
Start = Annotated[Path | None, Option(help="A JSON file of angles to start from.")]
Optimizer = Annotated[str, Option(metavar="spsa|paper", help="What proposes the next angles.")]
Evaluations = Annotated[int, Option(help="Sets of angles to measure.")]
Shots = Annotated[int, Option(help="For each evaluation.")]
SingleError = Annotated[float, Option(help="Depolarising probability of a single-qubit gate.")]
RunPath = Annotated[Path, Argument(metavar="RUN", help="The file that records the run.")]
SolutionFile = Annotated[
    Path | None, Option(help="Write the result to this JSON file, which compile --angles takes.")
]


def solve(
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
    as_json: options.AsJson = False,
) -> None:
    """Run the QAOA loop on the gate-level simulator, and give the best answer."""
    with terminal(as_json) as screen:
        _require_free(out, checkpoint, overwrite)
        solution = rp.solve(
            screen.read(problem, format, kind, maximize),
            depth=depth,
            angles=angles,
            layout=layout,
            optimizer=optimizer,
            evaluations=evaluations,
            shots=shots,
            gate_error=gate_error,
            single_qubit_error=single_qubit_error,
            constraint_strength=constraint_strength,
            checkpoint=checkpoint,
            seed=seed,
            progress=screen.progress,
        )
        document = _written("solution", asdict(solution), out, overwrite)
        screen.result(document, str(solution))


def start(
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
    as_json: options.AsJson = False,
) -> None:
    """Begin a QAOA loop that your own machine samples for, through ask and tell."""
    with terminal(as_json) as screen:
        require_writable(run, overwrite=overwrite)
        rp.start_run(
            screen.read(problem, format, kind, maximize),
            depth=depth,
            angles=angles,
            layout=layout,
            optimizer=optimizer,
            constraint_strength=constraint_strength,
            seed=seed,
        ).save(run, overwrite=overwrite)
        screen.result({"run": run}, f"written  {run}; `rydparity ask` gives the first angles")


def ask(
    run: RunPath,
    out: Annotated[Path | None, Option(help="Write them for compile --angles.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Give the angles that a loop wants measured next."""
    with terminal(as_json) as screen:
        _require_free(out, run, overwrite)
        loop = rp.Run.load(run)
        layers = [asdict(layer) for layer in loop.ask()]
        loop.save(run, overwrite=True)
        entries = {"evaluation": loop.evaluations + 1, "angles": layers}
        rows = [list(layers[0]), *([f"{x:+.6f}" for x in layer.values()] for layer in layers)]
        screen.result(_written("angles", entries, out, overwrite), text_table(rows))


def tell(
    run: RunPath,
    counts: options.CountsFile,
    out: SolutionFile = None,
    overwrite: options.Overwrite = False,
    as_json: options.AsJson = False,
) -> None:
    """Give a loop the counts measured at the angles that it asked for."""
    with terminal(as_json) as screen:
        _require_free(out, run, overwrite)
        loop = rp.Run.load(run)
        loop.tell(counts)
        loop.save(run, overwrite=True)
        solution = loop.solution()
        document = _written("solution", asdict(solution), out, overwrite)
        screen.result(document, str(solution))


def sweep(
    problem: options.ProblemFile,
    gate_error: Annotated[
        list[float] | None, Option(help="A plaquette's depolarising probability; repeat it.")
    ] = None,
    runs: Annotated[int, Option(help="Loops for each gate error.")] = 10,
    depth: Annotated[int, Option(help="Layers.")] = 3,
    layout: options.LayoutName = None,
    format: options.Format = None,
    kind: options.Kind = None,
    maximize: options.Maximize = False,
    optimizer: Optimizer = "spsa",
    evaluations: Evaluations = 200,
    shots: Shots = 500,
    single_qubit_error: SingleError = 0.0,
    constraint_strength: options.Strength = None,
    workers: Annotated[int | None, Option(help="Local processes. [default: the cores]")] = None,
    dask: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[Path | None, Option(help="Write every loop's result to this file.")] = None,
    overwrite: options.Overwrite = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Run many QAOA loops for each of several gate errors."""
    with terminal(as_json) as screen:
        _require_free(out, None, overwrite)
        if dask and workers is not None:
            raise rp.InputError("give --workers or --dask, not both")
        points = rp.sweep(
            screen.read(problem, format, kind, maximize),
            gate_error or (0.0,),
            runs=runs,
            depth=depth,
            layout=layout,
            optimizer=optimizer,
            evaluations=evaluations,
            shots=shots,
            single_qubit_error=single_qubit_error,
            constraint_strength=constraint_strength,
            executor=dask or workers,
            seed=seed,
            progress=screen.progress,
        )
        rows = [("gate error", "mean residual energy", "standard deviation")]
        for error in dict.fromkeys(point.gate_error for point in points):
            found = [p.solution.residual_energy or 0.0 for p in points if p.gate_error == error]
            spread = f"{stdev(found):.4f}" if len(found) > 1 else ""
            rows.append((f"{error:g}", f"{mean(found):.4f}", spread))
        document = _written("sweep", {"points": [asdict(p) for p in points]}, out, overwrite)
        screen.result(document, f"{text_table(rows)}\n{points[-1].solution.method}")


def _require_free(out: Path | None, run: Path | None, overwrite: bool) -> None:
    if out:
        require_writable(out, overwrite=overwrite)
        if run and out.resolve() == run.resolve():
            raise rp.InputError(f"{out}: this file records the run; give --out another name")


def _written(kind: str, entries: dict[str, Any], out: Path | None, overwrite: bool) -> dict:
    document = {"format": f"rydparity-{kind}", "version": 1} | entries
    if out:
        write_file(out, json_bytes(document), overwrite=overwrite)
    return document
