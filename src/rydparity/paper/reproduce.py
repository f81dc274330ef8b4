"""The reproduction of the paper's results, which calls only the public functions."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

import rydparity as rp
from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_count, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import require_writable, write_file
from rydparity.paper.figures import draw_part
from rydparity.paper.table import PARTS
from rydparity.physics.atoms.levels import arc_module

_MAX_RUNS = 1000
_SINGLE_QUBIT_ERROR = 5e-4
_GATE_ERRORS = (1e-4, 1e-3, 1e-2, 3e-2, 1e-1)


class ReproductionFile(reading.Schema):
    """The finished steps of one part of a reproduction, each under its name."""

    format: Literal["rydparity-reproduction"] = "rydparity-reproduction"
    version: Literal[1] = 1
    mode: Literal["quick", "full"]
    seed: reading.Count = 0
    steps: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class _Settings:
    """The sizes of the calculations in the quick mode or in the full one, and their seed."""

    mode: Literal["quick", "full"]
    ramp_infidelities: tuple[float, ...]
    phases: int
    effort: float
    points: int
    grid: tuple[int, int]
    runs: int
    evaluations: int
    seed: int = 0


_QUICK = _Settings("quick", (3e-3, 3e-4), 50, 0.1, 8, (3, 3), 3, 50)
_FULL = _Settings("full", (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5), 10_000, 1.0, 40, (4, 5), 50, 200)


@check_types
def reproduce(
    out: str | Path,
    *,
    full: bool = False,
    parts: Sequence[str] | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[Path, ...]:
    """Regenerate the paper's figures: for each part, its data as JSON and its picture.

    Every finished step is stored at once, and is not done again, so a stopped run resumes.

    Args:
        out: A new folder, or one that an earlier call with the same mode and seed wrote.
        full: Whether to use the paper's sizes, which take about an hour. The smaller ones of the
            quick mode take minutes.
        parts: Any of ``spectra``, ``gate``, ``ramps``, ``potentials``, ``run`` and ``noise``. By
            default all are made, but ``potentials`` only if the extra ``atoms`` is installed.
        runs: The number of loops for each gate error of ``noise``. By default it is 50, or 3 in
            the quick mode.
        seed: The seed for the searches, the phases, the instance and its loops.
        progress: A function that is called with the stage, the steps done and the steps in all.

    Returns:
        The paths of each part's JSON file and PNG file.

    Raises:
        InputError: An argument cannot be used, the folder holds something else, or ``potentials``
            is asked for without the extra ``atoms``.
    """
    settings = _FULL if full else _QUICK
    out = Path(out)
    for part in sorted(parts or ()):
        PARTS.choose(part)
    runs = settings.runs if runs is None else runs
    require_count("runs", runs, 1, _MAX_RUNS)
    require_seed(seed)
    settings = replace(settings, runs=runs, seed=int(seed))
    resumed = any((out / f"{part}.json").exists() for part in PARTS)
    require_writable(out, overwrite=resumed, folder=True)
    chosen = list(parts or PARTS)
    if parts and "potentials" in parts:
        arc_module()  # Refuse now, not after the parts before it.
    elif not parts and not find_spec("arc"):
        warn('the potentials are left out: they need pip install ".[atoms]"')
        chosen.remove("potentials")
    files = {out / f"{part}.json": _read_steps(out / f"{part}.json", settings) for part in chosen}
    for path, file in files.items():
        steps = _plan_steps(path.stem, settings)
        for done, (name, step) in enumerate(steps.items()):
            progress(path.stem, done, len(steps))
            if name not in file.steps:
                file.steps[name] = step()
                compact = json.dumps(file.model_dump(), separators=(",", ":"))
                write_file(path, compact.encode(), overwrite=True)
        with reading.prefix_errors(path):
            picture = draw_part(path.stem, list(file.steps.values()))
        write_file(path.with_suffix(".png"), picture, overwrite=True)
    return tuple(path.with_suffix(suffix) for path in files for suffix in (".json", ".png"))


def _read_steps(path: Path, settings: _Settings) -> ReproductionFile:
    """Return a part's finished steps, if any. Those of another mode or seed are refused."""
    if not path.exists():
        return ReproductionFile(mode=settings.mode, seed=settings.seed, steps={})
    file = reading.read_versioned(path, ReproductionFile, "rydparity-reproduction", 1)
    if (file.mode, file.seed) != (settings.mode, settings.seed):
        raise InputError(
            f"{path}: this is from the {file.mode} mode with seed {file.seed}; resume with those, "
            "or choose another folder"
        )
    return file


def _plan_steps(part: str, settings: _Settings) -> dict[str, Callable[[], Any]]:
    """Return the function that computes each step of a part, under the step's name."""
    seed, effort = settings.seed, settings.effort
    if part == "gate":
        survey = partial(rp.phase_survey, phases=settings.phases, effort=effort, seed=seed)
        return {f"{e:g}": partial(survey, ramp_infidelity=e) for e in settings.ramp_infidelities}
    if part == "noise":
        return {
            f"{error:g} {run}": partial(_run_loop, settings, error, run)
            for run in range(settings.runs)
            for error in _GATE_ERRORS
        }
    single: dict[str, Callable[[], Any]] = {
        "spectra": rp.sector_spectra,
        "ramps": partial(rp.ramp_comparison, evaluations=round(900 * effort), seed=seed),
        "potentials": partial(rp.rydberg_potentials, points=settings.points),
        "run": partial(_run_loop, settings, 1e-4, 0, traced=True),
    }
    return {part: single[part]}


def _run_loop(
    settings: _Settings, gate_error: float, run: int, *, traced: bool = False
) -> dict[str, Any]:
    """Run the paper's loop from zero angles on one instance with fields of ±1.

    With ``traced``, the result also holds the residual energies at every evaluation.
    """
    signs = np.random.default_rng(settings.seed).choice([-1.0, 1.0], settings.grid)
    solution = rp.solve(
        rp.Problem.from_terms({(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(signs)}),
        optimizer="paper",
        evaluations=settings.evaluations,
        constraint_strength=1.0,
        gate_error=gate_error,
        single_qubit_error=_SINGLE_QUBIT_ERROR,
        seed=(settings.seed * _MAX_RUNS + run) % 2**32,
    )
    assert solution.energy_range and solution.residual_energy is not None
    found = {"atoms": signs.size, "gate_error": gate_error, "residual": solution.residual_energy}
    lowest, highest = solution.energy_range
    traces = {"mean": solution.energies, "lowest": solution.lowest_energies} if traced else {}
    return found | {
        name: ((np.array(energies) - lowest) / (highest - lowest)).round(4).tolist()
        for name, energies in traces.items()
    }
