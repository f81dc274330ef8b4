"""The paper's results, from the public functions alone."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import rydparity as rp
from rydparity import reading
from rydparity.errors import InputError, warn
from rydparity.export import paper_figures
from rydparity.progress import Progress, silent
from rydparity.writing import require_writable, write_file

FORMAT, VERSION = "rydparity-reproduction", 1
PARTS = ("spectra", "gate", "ramps", "potentials", "run", "noise")
_SINGLE_QUBIT_ERROR = 5e-4
_GATE_ERRORS = (1e-4, 1e-3, 1e-2, 3e-2, 1e-1)


@dataclass(frozen=True)
class _Size:
    name: str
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
    progress: Progress = silent,
) -> tuple[Path, ...]:
    """Regenerate the paper's figures: for each part, its data as JSON and its picture.

    Every finished step is stored at once, and is not done again, so a stopped run resumes.

    Args:
        out: A new folder, or one that an earlier call in the same mode wrote.
        full: The paper's sizes, which take many hours. Otherwise smaller ones, in minutes.
        parts: Of ``spectra``, ``gate``, ``ramps``, ``potentials``, ``run`` and ``noise``.
        runs: For each error rate of ``noise``. By default 50, or 3 in the quick mode.
        progress: Called with the stage, the steps done and the steps in all.
    """
    size, out = _FULL if full else _QUICK, Path(out)
    if unknown := set(parts or ()) - set(PARTS):
        raise InputError(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if not 1 <= (runs := size.runs if runs is None else runs) <= 1000:
        raise InputError(f"runs must be from 1 to 1,000, not {runs}")
    resumed = any((out / f"{part}.json").exists() for part in PARTS)
    require_writable(out, overwrite=resumed, folder=True)
    chosen, written = list(parts or PARTS), []
    if not parts and not find_spec("arc"):
        warn('the potentials are left out: they need pip install ".[atoms]"')
        chosen.remove("potentials")
    stored = {part: _stored(out / f"{part}.json", size) for part in chosen}
    for part, results in stored.items():
        steps, path = _steps(part, size, runs), out / f"{part}.json"
        for done, (name, step) in enumerate(steps.items()):
            progress(part, done, len(steps))
            if name not in results:
                results[name] = step()
                document = {
                    "format": FORMAT,
                    "version": VERSION,
                    "mode": size.name,
                    "steps": results,
                }
                write_file(
                    path, json.dumps(document, separators=(",", ":")).encode(), overwrite=True
                )
        picture = paper_figures.drawn(part, list(results.values()))
        write_file(path.with_suffix(".png"), picture, overwrite=True)
        written += [path, path.with_suffix(".png")]
    return tuple(written)


def _stored(path: Path, size: _Size) -> dict[str, Any]:
    if not path.exists():
        return {}
    document = reading.read_json(path)
    with reading.blaming(path):
        reading.require_format(document, FORMAT, VERSION)
        if not isinstance(document, dict) or document.get("mode") != size.name:
            raise InputError(f"this is not from the {size.name} mode; choose another folder")
        return reading.checked(dict[str, Any], document.get("steps"))


def _steps(part: str, size: _Size, runs: int) -> dict[str, Callable[[], Any]]:
    if part == "gate":
        survey = partial(rp.phase_survey, phases=size.phases, effort=size.effort)
        return {f"{e:g}": partial(survey, ramp_infidelity=e) for e in size.ramp_infidelities}
    if part == "noise":
        return {
            f"{error:g} {seed}": partial(_loop, size, error, seed, False)
            for seed in range(runs)
            for error in _GATE_ERRORS
        }
    single: dict[str, Callable[[], Any]] = {
        "spectra": rp.sector_spectra,
        "ramps": partial(rp.ramp_comparison, (40.0, 40.0), evaluations=round(900 * size.effort)),
        "potentials": partial(rp.rydberg_potentials, points=size.points),
        "run": partial(_loop, size, 1e-4, 0, True),
    }
    return {part: single[part]}


def _loop(size: _Size, gate_error: float, seed: int, traced: bool) -> dict[str, Any]:
    """The paper's loop on one instance with fields of ±1, from zero angles."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size.grid)
    solution = rp.solve(
        rp.Problem.from_terms({(f"a{i}", f"b{j}"): w for (i, j), w in np.ndenumerate(signs)}),
        optimizer="paper",
        evaluations=size.evaluations,
        constraint_strength=1.0,
        gate_error=gate_error,
        single_qubit_error=_SINGLE_QUBIT_ERROR,
        seed=seed,
    )
    assert solution.energy_range and solution.residual_energy is not None
    found = {"atoms": signs.size, "gate_error": gate_error, "residual": solution.residual_energy}
    lowest, highest = solution.energy_range
    traces = {"mean": solution.energies, "lowest": solution.lowest_energies} if traced else {}
    return found | {
        name: ((np.array(energies) - lowest) / (highest - lowest)).round(4).tolist()
        for name, energies in traces.items()
    }
