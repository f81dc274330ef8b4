"""Many independent QAOA loops, on any executor."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.compute.executors import map_on_executor
from rydparity.common.compute.threads import single_threaded
from rydparity.common.errors import require_count
from rydparity.common.progress import Progress, silent
from rydparity.parity.encoding import Encoding
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.qaoa.table import ANSATZE, DEFAULT_ANSATZ
from rydparity.simulators.gate_noise import GateNoise
from rydparity.solver.result import Solution
from rydparity.solver.run_file import Settings
from rydparity.solver.run_start import (
    LoopSearch,
    Sampling,
    first_record,
    plan_simulation,
    run_settings,
)
from rydparity.solver.simulation import NOTABLE_SECONDS, format_wait
from rydparity.solver.solve import MAX_EVALUATIONS, AutomaticRun

_MAX_RUNS = 10_000


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """One loop of a sweep. ``solve`` with this gate error and seed gives the same solution.

    Attributes:
        gate_error: The probability of a Pauli error after each plaquette gate.
        seed: The loop's own seed, which was drawn from that of the sweep.
        solution: The loop's result.
    """

    gate_error: float
    seed: int
    solution: Solution


@check_types
def sweep(
    problem: ProblemLike,
    gate_errors: Sequence[float] = (0.0,),
    *,
    runs: int = 10,
    depth: int | None = 3,
    layout: LayoutLike = None,
    optimizer: str = "spsa",
    evaluations: int = 200,
    shots: int = 500,
    single_qubit_error: float = 0.0,
    constraint_strength: float | None = None,
    executor: Executor | str | int | None = None,
    seed: int = 0,
    progress: Progress = silent,
    cvar: float | None = None,
    ansatz: str = DEFAULT_ANSATZ,
) -> tuple[SweepPoint, ...]:
    """Run several independent QAOA loops on the simulator, for each of several gate errors.

    Args:
        problem: A ``Problem``, its file, a dimod model or a QUBO matrix.
        gate_errors: The probabilities of a Pauli error after each plaquette gate.
        runs: The number of loops for each gate error.
        depth: The number of layers.
        layout: A ``Layout``, a shipped name or a file. By default it is that of ``lay_out``.
        optimizer: ``spsa``, which moves all angles at once, or ``paper``, which changes one random
            angle at a time.
        evaluations: The number of sets of angles that a loop measures.
        shots: The number of shots that the simulator draws at each set of angles.
        single_qubit_error: The probability of a Pauli error after each single-qubit gate.
        constraint_strength: The weight of H_C in the energy, in units of the largest field. By
            default the best answer is made the ground state.
        executor: A ``concurrent.futures`` executor, the address of a Dask scheduler, or a number
            of local processes; by default one for each core. Processes are spawned, so a script
            needs the usual ``if __name__ == "__main__":``. The results do not depend on it.
        seed: The seed from which the loops' seeds are drawn. Every gate error has the same ones.
        progress: A function that is called with the stage, the steps done and the steps in all.
        cvar: Lower the mean energy of this share of the shots from the low end, such as 0.1, in
            place of the mean of all.
        ansatz: ``paper`` or ``encoded``, as ``solve`` takes it.

    Returns:
        One point for each loop, in the order of the gate errors.

    Raises:
        InputError: A file or an argument cannot be used, or Dask is missing or does not answer.
        CheckFailedError: A worker process died.
    """
    require_count("runs", runs, 1, _MAX_RUNS)
    require_count("the number of loops", runs * len(gate_errors), 1, _MAX_RUNS)
    require_count("evaluations", evaluations, 0, MAX_EVALUATIONS)
    encoding = encode_problem(problem, layout)
    search = LoopSearch(optimizer, depth, None, constraint_strength, cvar, seed, ansatz)
    chosen, jobs, seconds = ANSATZE.choose(ansatz).on(encoding), [], 0.0
    for error in gate_errors:
        sampling = Sampling("simulator", "nearest", shots, GateNoise(error, single_qubit_error))
        settings = run_settings(encoding, search, sampling)
        seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
        jobs += [settings.model_copy(update={"seed": own}) for own in seeds]
        seconds += runs * plan_simulation(chosen, settings).seconds(evaluations)
    stage = f"loops: {format_wait(seconds)} of CPU in all" if seconds > NOTABLE_SECONDS else "loops"
    progress(stage, 0, len(jobs))
    points = []
    solutions = map_on_executor(partial(_run_loop, encoding, evaluations), jobs, executor)
    for job, solution in zip(jobs, solutions, strict=True):
        points.append(SweepPoint(gate_error=job.gate_error, seed=job.seed, solution=solution))
        progress(stage, len(points), len(jobs))
    return tuple(points)


def _run_loop(encoding: Encoding, evaluations: int, settings: Settings) -> Solution:
    with single_threaded():
        return AutomaticRun(first_record(encoding, settings)).finish(evaluations)
