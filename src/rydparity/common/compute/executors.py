"""Jobs in other processes: an executor of the user's, a number of workers, or a Dask cluster."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from threadpoolctl import threadpool_limits

from rydparity.common.compute.threads import thread_count
from rydparity.common.errors import CheckFailedError, InputError, require_count

ExecutorLike = Executor | str | int
"""An executor, the address of a Dask scheduler, or a number of worker processes."""

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_CONNECTION_TIMEOUT = 10  # s


def map_on_executor(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], executor: ExecutorLike | None
) -> Iterator[_Result]:
    """Yield the function's result for each job, in their order. None is a process for each core.

    An executor that is started here is closed again, and jobs that have not begun are dropped
    after an error.

    Raises:
        InputError: The number of workers is out of range, or Dask is missing or does not answer.
        CheckFailedError: A worker died.
    """
    with ExitStack() as stack:
        pool = _open_executor(executor, len(jobs), stack)
        futures = [pool.submit(function, job) for job in jobs]
        # Dask is an extra, and has an error of its own. A pool of Dask's has imported it by now.
        killed_worker = getattr(sys.modules.get("distributed"), "KilledWorker", BrokenExecutor)
        try:
            for future in futures:
                yield future.result()
        except (BrokenExecutor, killed_worker):
            raise CheckFailedError(
                "a worker died: it ran out of memory, or the script that started it lacks "
                "`if __name__ == '__main__':`"
            ) from None
        finally:
            for future in futures:
                future.cancel()


def _open_executor(executor: ExecutorLike | None, jobs: int, stack: ExitStack) -> Executor:
    """Return the executor that is meant. One that is started here closes with ``stack``."""
    if isinstance(executor, Executor):
        return executor
    if isinstance(executor, str):
        return _connect_to_dask(executor, stack)
    workers = thread_count() if executor is None else executor
    require_count("workers", workers, 1, 1024)
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(max(min(workers, jobs), 1), context, threadpool_limits, (1,))
    return stack.enter_context(pool)


def _connect_to_dask(address: str, stack: ExitStack) -> Executor:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is an extra: pip install ".[dask]" in the checkout') from None
    try:
        client = Client(address, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    return stack.enter_context(client).get_executor(pure=False)
