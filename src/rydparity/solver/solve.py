"""The QAOA loop from start to finish."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_count
from rydparity.common.progress import Progress, silent
from rydparity.export.manifest import encoding_entries
from rydparity.parity.counts_file import CountsLike, require_bit_order
from rydparity.parity.encoding import Encoding
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.simulators.circuits.angles import Angles, AnglesLike
from rydparity.simulators.circuits.gate_noise import GateNoise
from rydparity.solver.result import Solution
from rydparity.solver.run import Run, first_record, run_settings
from rydparity.solver.run_file import Settings

MAX_EVALUATIONS = 10_000
_CHECKPOINT_INTERVAL = 0.5  # s, between a simulator's evaluations. A machine's are all saved.


@check_types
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
    bit_order: str | None = None,
) -> Solution:
    """Optimise the angles from sampled energies, and keep the best answer seen.

    The energy is ⟨H_Z + strength · H_C⟩, with H_Z = Σ field · Z and H_C = −Σ ΠZ.

    Args:
        problem: A ``Problem``, its file, a dimod model or a QUBO matrix.
        depth: The number of layers. By default it is that of ``angles``, or else 3.
        angles: The layers to start from, in rad, or their file. By default ``spsa`` starts from
            angles optimised classically on at most 13 atoms, and ``paper`` from zero.
        layout: A ``Layout``, a shipped name or a file. By default it is that of ``lay_out``.
        optimizer: ``spsa``, which moves all angles at once, or ``paper``, which changes one random
            angle at a time.
        evaluations: The number of sets of angles that a loop measures.
        shots: The number of shots that the simulator draws at each set of angles.
        gate_error: The probability of a Pauli error after each plaquette gate.
        single_qubit_error: The probability of a Pauli error after each single-qubit gate.
        constraint_strength: The weight of H_C in the energy, in units of the largest field. By
            default the best answer is made the ground state.
        sampler: A function that returns counts measured at the given angles. It takes the place of
            the gate-level simulator.
        checkpoint: A file that records the run. If it exists, the run resumes from it.
        seed: The seed for the starting angles, the optimiser and the shots.
        progress: A function that is called with the stage, the steps done and the steps in all.
        bit_order: The order of the sampler's bit strings, as ``Run.tell`` takes it.

    Returns:
        The best angles, the best answer seen and the energy of each evaluation.

    Raises:
        InputError: A file or an argument cannot be used, gate errors are given with a sampler, or
            the checkpoint holds a run with another problem or other settings.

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
    require_bit_order(bit_order)
    if bit_order and not sampler:
        raise InputError("bit_order applies to a sampler of your own, not to the simulator")
    encoding = encode_problem(problem, layout)
    kind: Literal["external", "simulator"] = "external" if sampler else "simulator"
    settings = run_settings(
        encoding, kind, optimizer, depth, angles, shots, constraint_strength, noise, seed
    )
    if checkpoint is not None and Path(checkpoint).exists():
        run = AutomaticRun.load(checkpoint)
        run.require_same(encoding, settings, Path(checkpoint))
    else:
        run = AutomaticRun(first_record(encoding, settings))
        if checkpoint is not None:
            run.save(checkpoint)
    return run.finish(evaluations, sampler, checkpoint, progress, bit_order)


class AutomaticRun(Run):
    """A run that takes its own measurements, from the simulator or from a function."""

    def finish(
        self,
        evaluations: int,
        sampler: Callable[[Angles], CountsLike] | None = None,
        checkpoint: str | Path | None = None,
        progress: Progress = silent,
        bit_order: str | None = None,
    ) -> Solution:
        """Measure until there are this many evaluations, and return the solution."""
        saved = time.monotonic()
        while self.evaluations < evaluations:
            if sampler:
                energy = self.tell(sampler(self.ask()), bit_order=bit_order)
            else:
                energy = self._simulate_evaluation()
            due = time.monotonic() - saved > _CHECKPOINT_INTERVAL or self.evaluations == evaluations
            if checkpoint is not None and (sampler or due):
                self.save(checkpoint, overwrite=True)
                saved = time.monotonic()
            best = f", best answer {self._record.best.objective:g}" if self._record.best else ""
            progress(f"solving: energy {energy:.3f}{best}", self.evaluations, evaluations)
        return self.solution()

    def require_same(self, encoding: Encoding, settings: Settings, path: Path) -> None:
        """Refuse to resume this run, read from ``path``, with another problem or other settings."""
        stored, asked = self._record.settings.model_dump(), settings.model_dump()
        differing = [f"{key} {stored[key]}" for key in stored if stored[key] != asked[key]]
        if self._record.program != encoding_entries(encoding):
            differing = ["another problem or layout"]
        if differing:
            raise InputError(
                f"{path}: holds a run with {', '.join(differing)}; "
                "resume with the same settings, or name another checkpoint"
            )
