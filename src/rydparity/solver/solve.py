"""The QAOA loop from start to finish."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from rydparity.common.errors import InputError, require_count, require_seed
from rydparity.common.progress import Progress, silent
from rydparity.export.manifest import encoding_entries
from rydparity.parity.counts_file import CountsLike
from rydparity.parity.encoding import Encoding
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.simulators.circuits.angles import (
    Angles,
    AnglesLike,
    angles_to_array,
    depth_and_angles,
)
from rydparity.simulators.circuits.gate_noise import GateNoise
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.pulses.interface import MAX_SHOTS
from rydparity.solver.loop import Loop
from rydparity.solver.optimizers import OPTIMIZERS
from rydparity.solver.result import Solution
from rydparity.solver.run_file import Settings

MAX_EVALUATIONS = 10_000
_CHECKPOINT_INTERVAL = 0.5  # s, between a simulator's evaluations. A machine's are all saved.


def solve(
    problem: ProblemLike,
    *,
    depth: int | None = None,
    angles: AnglesLike | None = None,
    layout: LayoutLike = None,
    optimizer: str = "spsa",
    evaluations: int = 200,
    shots: int = 500,
    gate_error: float = 0.0,
    single_qubit_error: float = 0.0,
    constraint_strength: float | None = None,
    sampler: Callable[[Angles], CountsLike] | None = None,
    checkpoint: str | Path | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Solution:
    """Optimise the angles from sampled energies, and keep the best answer seen.

    The energy is ⟨H_Z + strength · H_C⟩, in the terms of ``compile``.

    Args:
        problem: As in ``compile``.
        depth: The number of layers. By default that of ``angles``, or else 3.
        angles: Where to start. By default ``spsa`` starts from angles optimised classically on at
            most 13 atoms, and ``paper`` from zero.
        layout: As in ``compile``.
        optimizer: ``spsa``, or ``paper`` for one random angle at a time.
        evaluations: How many sets of angles are measured.
        shots: For each of them.
        gate_error: The probability of a Pauli error after each plaquette gate.
        single_qubit_error: The same after each single-qubit gate.
        constraint_strength: As in ``compile``.
        sampler: Measures at the given angles, in place of the gate-level simulator.
        checkpoint: A file that records the run. If it exists, the run resumes from it.
        seed: Seeds the start, the optimiser and the shots.
        progress: Called with the stage, the steps done and the steps in all.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> rp.solve(ring, depth=1, evaluations=10).objective
        -4.0
    """
    require_count("evaluations", evaluations, 0, MAX_EVALUATIONS)
    noise = GateNoise(gate_error, single_qubit_error)
    if sampler and noise != GateNoise():
        raise InputError("gate errors apply to the simulator, not to a sampler of your own")
    encoding = encode_problem(problem, layout)
    kind: Literal["external", "simulator"] = "external" if sampler else "simulator"
    settings = run_settings(
        encoding, kind, optimizer, depth, angles, shots, constraint_strength, noise, seed
    )
    if checkpoint is not None and Path(checkpoint).exists():
        run = _resumed(Path(checkpoint), encoding, settings)
    else:
        run = Loop.begin(encoding, settings)
        if checkpoint is not None:
            run.save(checkpoint)
    saved = time.monotonic()
    while run.evaluations < evaluations:
        energy = run.tell(sampler(run.ask())) if sampler else run.simulate()
        due = time.monotonic() - saved > _CHECKPOINT_INTERVAL or run.evaluations == evaluations
        if checkpoint is not None and (sampler or due):
            run.save(checkpoint, overwrite=True)
            saved = time.monotonic()
        best = f", best answer {run.record.best.objective:g}" if run.record.best else ""
        progress(f"solving: energy {energy:.3f}{best}", run.evaluations, evaluations)
    return run.solution()


def run_settings(
    encoding: Encoding,
    sampler: Literal["simulator", "external"],
    optimizer: str,
    depth: int | None,
    angles: AnglesLike | None,
    shots: int,
    strength: float | None,
    noise: GateNoise,
    seed: int,
) -> Settings:
    require_seed(seed)
    require_count("shots", shots, 1, MAX_SHOTS)
    if optimizer not in OPTIMIZERS:
        raise InputError(f"unknown optimizer {optimizer!r}; choose from {', '.join(OPTIMIZERS)}")
    depth, given = depth_and_angles(depth, angles, default=3)
    return Settings.model_validate(
        {
            "optimizer": optimizer,
            "sampler": sampler,
            "depth": depth,
            "shots": int(shots),
            "constraint_strength": ParityModel.of(encoding, strength).strength,
            "gate_error": float(noise.plaquette),
            "single_qubit_error": float(noise.single),
            "seed": int(seed),
            "given_start": angles_to_array(given).tolist() if given else None,
        }
    )


def _resumed(path: Path, encoding: Encoding, settings: Settings) -> Loop:
    run = Loop.load(path)
    stored = run.record.settings.model_dump()
    asked = settings.model_dump()
    differing = [f"{key} {stored[key]}" for key in stored if stored[key] != asked[key]]
    if run.record.program != encoding_entries(encoding):
        differing = ["another problem or layout"]
    if differing:
        raise InputError(
            f"{path}: holds a run with {', '.join(differing)}; "
            "resume with the same settings, or name another checkpoint"
        )
    return run
