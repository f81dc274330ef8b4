"""The paper's results, from the public functions alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np

import rydparity as rp
from rydparity.common import reading
from rydparity.common.errors import InputError, require_count, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import require_writable, write_file
from rydparity.paper.figures import draw_part
from rydparity.paper.reproduction_file import (
    ReproductionFile,
    read_reproduction,
    write_reproduction,
)
from rydparity.physics.atoms.levels import arc_module

PARTS = ("spectra", "gate", "ramps", "potentials", "run", "noise")
_MAX_RUNS = 1000
_SINGLE_QUBIT_ERROR = 5e-4
_GATE_ERRORS = (1e-4, 1e-3, 1e-2, 3e-2, 1e-1)


@dataclass(frozen=True)
class _Size:
    name: Literal["quick", "full"]
    ramp_infidelities: tuple[float, ...]
    phases: int
    effort: float
    points: int
    grid: tuple[int, int]
    runs: int
    evaluations: int


_QUICK = _Size("quick", (3e-3, 3e-4), 50, 0.1, 8, (3, 3), 3, 50)
_FULL = _Size("full", (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5), 10_000, 1.0, 40, (4, 5), 50, 200)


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
        out: A new folder, or one that an earlier call in the same mode wrote.
        full: The paper's sizes, in about an hour. Otherwise smaller ones, in minutes.
        parts: Of ``spectra``, ``gate``, ``ramps``, ``potentials``, ``run`` and ``noise``.
        runs: For each error rate of ``noise``. By default 50, or 3 in the quick mode.
        seed: Seeds the searches, the phases, the instance and its loops.
        progress: Called with the stage, the steps done and the steps in all.
    """
    size = _FULL if full else _QUICK
    out = Path(out)
    if unknown := set(parts or ()) - set(PARTS):
        raise InputError(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    runs = size.runs if runs is None else runs
    require_count("runs", runs, 1, _MAX_RUNS)
    require_seed(seed)
    resumed = any((out / f"{part}.json").exists() for part in PARTS)
    require_writable(out, overwrite=resumed, folder=True)
    chosen = list(parts or PARTS)
    if parts and "potentials" in parts:
        arc_module()  # Refuse now, not after the parts before it.
    elif not parts and not find_spec("arc"):
        warn('the potentials are left out: they need pip install ".[atoms]"')
        chosen.remove("potentials")
    files = {out / f"{part}.json": _stored(out / f"{part}.json", size, seed) for part in chosen}
    for path, file in files.items():
        steps = _steps(path.stem, size, runs, int(seed))
        for done, (name, step) in enumerate(steps.items()):
            progress(path.stem, done, len(steps))
            if name not in file.steps:
                file.steps[name] = step()
                write_reproduction(path, file)
        with reading.prefix_errors(path):
            picture = draw_part(path.stem, list(file.steps.values()))
        write_file(path.with_suffix(".png"), picture, overwrite=True)
    return tuple(path.with_suffix(suffix) for path in files for suffix in (".json", ".png"))


def _stored(path: Path, size: _Size, seed: int) -> ReproductionFile:
    if not path.exists():
        return ReproductionFile(mode=size.name, seed=int(seed), steps={})
    file = read_reproduction(path)
    if (file.mode, file.seed) != (size.name, seed):
        raise InputError(
            f"{path}: this is from the {file.mode} mode with seed {file.seed}; resume with those, "
            "or choose another folder"
        )
    return file


def _steps(part: str, size: _Size, runs: int, seed: int) -> dict[str, Callable[[], Any]]:
    if part == "gate":
        survey = partial(rp.phase_survey, phases=size.phases, effort=size.effort, seed=seed)
        return {f"{e:g}": partial(survey, ramp_infidelity=e) for e in size.ramp_infidelities}
    if part == "noise":
        return {
            f"{error:g} {run}": partial(_loop, size, error, seed, run, traced=False)
            for run in range(runs)
            for error in _GATE_ERRORS
        }
    single: dict[str, Callable[[], Any]] = {
        "spectra": rp.sector_spectra,
        "ramps": partial(rp.ramp_comparison, evaluations=round(900 * size.effort), seed=seed),
        "potentials": partial(rp.rydberg_potentials, points=size.points),
        "run": partial(_loop, size, 1e-4, seed, 0, traced=True),
    }
    return {part: single[part]}


def _loop(size: _Size, gate_error: float, seed: int, run: int, *, traced: bool) -> dict[str, Any]:
    """The paper's loop on one instance with fields of ±1, from zero angles."""
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], size.grid)
    solution = rp.solve(
        rp.Problem.from_terms({(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(signs)}),
        optimizer="paper",
        evaluations=size.evaluations,
        constraint_strength=1.0,
        gate_error=gate_error,
        single_qubit_error=_SINGLE_QUBIT_ERROR,
        seed=(seed * _MAX_RUNS + run) % 2**32,
    )
    assert solution.energy_range and solution.residual_energy is not None
    found = {"atoms": signs.size, "gate_error": gate_error, "residual": solution.residual_energy}
    lowest, highest = solution.energy_range
    traces = {"mean": solution.energies, "lowest": solution.lowest_energies} if traced else {}
    return found | {
        name: ((np.array(energies) - lowest) / (highest - lowest)).round(4).tolist()
        for name, energies in traces.items()
    }
