"""Many independent QAOA loops, on any executor."""

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from rydparity.common.errors import CheckFailedError, InputError, require_count
from rydparity.common.progress import Progress, silent
from rydparity.export.manifest import encoding_entries
from rydparity.export.stored_program import stored_program
from rydparity.parity.lay_out import LayoutLike, ProblemLike, encode_problem
from rydparity.simulators.circuits.gate_noise import GateNoise
from rydparity.simulators.circuits.threads import single_threaded, thread_count
from rydparity.solver.loop import Loop
from rydparity.solver.result import Solution
from rydparity.solver.run_file import Settings
from rydparity.solver.solve import MAX_EVALUATIONS, run_settings

_MAX_RUNS = 10_000
_CONNECTION_TIMEOUT = 10  # s


@dataclass(frozen=True, kw_only=True)
class SweepPoint:
    """One loop of a sweep. ``solve`` with this gate error and seed gives the same solution."""

    gate_error: float
    seed: int
    solution: Solution


def sweep(
    problem: ProblemLike,
    gate_errors: Sequence[float] = (0.0,),
    *,
    runs: int = 10,
    depth: int = 3,
    layout: LayoutLike = None,
    optimizer: str = "spsa",
    evaluations: int = 200,
    shots: int = 500,
    single_qubit_error: float = 0.0,
    constraint_strength: float | None = None,
    executor: Executor | str | int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[SweepPoint, ...]:
    """``runs`` loops for each gate error. ``solve`` explains the arguments that it shares.

    Args:
        executor: A ``concurrent.futures`` executor, the address of a Dask scheduler, or a number
            of local processes; by default one for each core. Processes are spawned, so a script
            needs the usual ``if __name__ == "__main__":``. The results do not depend on it.
    """
    require_count("runs", runs, 1, _MAX_RUNS)
    require_count("the number of loops", runs * len(gate_errors), 1, _MAX_RUNS)
    require_count("evaluations", evaluations, 0, MAX_EVALUATIONS)
    encoding = encode_problem(problem, layout)
    jobs = []
    for error in gate_errors:
        noise = GateNoise(error, single_qubit_error)
        settings = run_settings(
            encoding, "simulator", optimizer, depth, None, shots, constraint_strength, noise, seed
        )
        seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
        jobs += [settings.model_copy(update={"seed": own}) for own in seeds]
    program = encoding_entries(encoding)
    with _opened(executor, len(jobs)) as pool:
        futures = [pool.submit(_loop, program, job, evaluations) for job in jobs]
        try:
            progress("loops", 0, len(jobs))
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                progress("loops", done, len(jobs))
        except BrokenExecutor:
            raise CheckFailedError(
                "a worker died: it ran out of memory, or the script that calls sweep() lacks "
                "`if __name__ == '__main__':`"
            ) from None
        finally:
            for future in futures:
                future.cancel()
    return tuple(
        SweepPoint(gate_error=job.gate_error, seed=job.seed, solution=future.result())
        for job, future in zip(jobs, futures, strict=True)
    )


def _loop(program: dict[str, object], settings: Settings, evaluations: int) -> Solution:
    with single_threaded():
        run = Loop.begin(stored_program(program).encoding, settings)
        for _ in range(evaluations):
            run.simulate()
        return run.solution()


@contextmanager
def _opened(executor: Executor | str | int | None, jobs: int) -> Iterator[Executor]:
    with ExitStack() as stack:
        if isinstance(executor, Executor):
            yield executor
        elif isinstance(executor, str):
            yield _dask(executor, stack)
        else:
            workers = thread_count() if executor is None else executor
            require_count("workers", workers, 1, 1024)
            context = multiprocessing.get_context("spawn")
            yield stack.enter_context(
                ProcessPoolExecutor(min(workers, jobs), context, threadpool_limits, (1,))
            )


def _dask(address: str, stack: ExitStack) -> Executor:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is an extra: pip install ".[dask]" in the checkout') from None
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    return stack.enter_context(client).get_executor(pure=False)
