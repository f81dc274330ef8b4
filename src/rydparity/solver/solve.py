"""The QAOA loop from start to finish."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_count
from rydparity.common.progress import Progress, silent
from rydparity.export.targets.manifest import encoding_entries
from rydparity.parity.encoding import Encoding
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.qaoa.angles import Angles, AnglesLike
from rydparity.qaoa.table import DEFAULT_ANSATZ
from rydparity.shots.counts.counts_file import CountsLike, require_bit_order
from rydparity.shots.counts.counts_origin import encoding_hash
from rydparity.simulators.gate_noise import GateNoise
from rydparity.solver.result import Solution
from rydparity.solver.run import SAMPLING, Run
from rydparity.solver.run_file import Settings
from rydparity.solver.run_start import LoopSearch, Sampling, first_record, run_settings
from rydparity.solver.simulation import NOTABLE_SECONDS, format_wait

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
    cvar: float | None = None,
    decoder: str = "nearest",
    ansatz: str = DEFAULT_ANSATZ,
) -> Solution:
    """Optimise the angles from sampled energies, and keep the best answer seen.

    The energy is ⟨H_Z + strength · H_C⟩, with H_Z = Σ field · Z and H_C = −Σ ΠZ. If the
    simulator would take more than about a second for each evaluation of more than 26 atoms, the
    loop runs on a patch, and only the final shots are of the whole register.

    Args:
        problem: A ``Problem``, its file, a dimod model or a QUBO matrix.
        depth: The number of layers. By default it is that of ``angles``, or else 3.
        angles: The layers to start from, in rad, or their file. By default ``spsa`` starts from
            angles optimised classically on at most 13 atoms, and ``paper`` from zero.
        layout: A ``Layout``, a shipped name or a file. By default it is the checkpoint's, or else
            that of ``lay_out``.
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
        cvar: Lower the mean energy of this share of the shots from the low end, such as 0.1, in
            place of the mean of all.
        decoder: What turns shots into answers, as ``decode`` takes it.
        ansatz: ``paper``, or ``encoded``, as ``compile`` takes it. Under ``encoded`` the answers
            are read from the free atoms, and the energy is their H_Z.

    Returns:
        The best angles, the best answer seen, the energy of each evaluation, and whether the
        gates helped.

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
    path = None if checkpoint is None else Path(checkpoint)
    run = AutomaticRun.load(path) if path and path.exists() else None
    encoding = run.encode_again(problem, layout) if run else encode_problem(problem, layout)
    search = LoopSearch(optimizer, depth, angles, constraint_strength, cvar, seed, ansatz)
    sampling = Sampling("external" if sampler else "simulator", decoder, shots, noise)
    settings = run_settings(encoding, search, sampling)
    if run and path:
        run = run.resume(encoding, settings, path)
    else:
        run = AutomaticRun(first_record(encoding, settings))
        if path:
            run.save(path)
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
        self._announce("solving", max(evaluations - self.evaluations, 0), progress)
        while self.evaluations < evaluations:
            if sampler:
                energy = self.tell(sampler(self.ask()), bit_order=bit_order)
            else:
                energy = self._simulate_evaluation()
            due = time.monotonic() - saved > _CHECKPOINT_INTERVAL or self.evaluations == evaluations
            if checkpoint is not None and (sampler or due):
                self.save(checkpoint, overwrite=True)
                saved = time.monotonic()
            stage = f"solving: energy {energy:.3f}"
            if (best := self._record.best) and not best.broken:
                stage += f", best answer {best.objective:g}"
            progress(stage, self.evaluations, evaluations)
        self._announce("final shots", 0, progress)
        return self.solution()

    def _simulate_evaluation(self) -> float:
        """Measure the next angles on the gate-level simulator, and return their mean energy."""
        assert self._simulation
        angles = self._next_angles()
        return self._record_shots(angles, self._simulation.evaluate(angles, self._rng(SAMPLING)))

    def _announce(self, stage: str, evaluations: int, progress: Progress) -> None:
        """Say how long this many evaluations and the final shots will take, if that is long."""
        seconds = self._simulation.seconds(evaluations) if self._simulation else 0.0
        if seconds > NOTABLE_SECONDS:
            progress(f"{stage}: {format_wait(seconds)} on one core", 0, max(evaluations, 1))

    def encode_again(self, problem: ProblemLike, layout: LayoutLike) -> Encoding:
        """Put the problem on the layout that is given, or else on this run's own.

        The automatic layout may differ from that of the release which began the run.
        """
        if layout is None:
            with suppress(InputError):  # It is another problem, which ``resume`` will say.
                return encode_problem(problem, self._stored.encoding.layout)
        return encode_problem(problem, layout)

    def resume(self, encoding: Encoding, settings: Settings, path: Path) -> Self:
        """Return this run, read from ``path``, unless the problem or the settings are others."""
        stored, asked = self._record.settings.model_dump(), settings.model_dump()
        differing = [f"{key} {stored[key]}" for key in stored if stored[key] != asked[key]]
        if stored["ansatz"] != asked["ansatz"]:  # Its constraint strength differs too.
            differing = [f"ansatz {stored['ansatz']}"]
        if not _mean_the_same(self._stored.encoding, encoding):
            differing = ["another problem or layout"]
        if differing:
            raise InputError(
                f"{path}: holds a run with {', '.join(differing)}; "
                "resume with the same settings, or name another checkpoint"
            )
        if self._stored.encoding.problem._model or not encoding.problem._model:
            return self
        # An older run may record constraints only as penalties, with answers not judged by them.
        if best := self._record.best:
            meant = encoding.problem.interpret({k: int(v) for k, v in best.assignment.items()})
            judged = {"objective": meant.objective, "assignment": meant.values}
            raw = None if meant.broken else best.raw_objective
            best = best.model_copy(update=judged | {"broken": meant.broken, "raw_objective": raw})
        update = {"program": self._record.program | encoding_entries(encoding), "best": best}
        return type(self)(self._record.model_copy(update=update))


def _mean_the_same(first: Encoding, second: Encoding) -> bool:
    """Tell whether every shot has the same energy and answer in both, apart from rounding."""
    marks = [
        (encoding_hash(each), each.problem.variables, each.problem.vartype)
        for each in (first, second)
    ]
    rounding = 1e-12 * (abs(first.scale) + abs(first.problem.offset))
    return (
        marks[0] == marks[1]
        and math.isclose(first.scale, second.scale, rel_tol=1e-12)
        and abs(first.problem.offset - second.problem.offset) <= rounding
    )
