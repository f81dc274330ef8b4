"""Independent jobs on all of the machine's cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from rydparity.common.compute.threads import thread_count

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4  # More would only wait for the interpreter's lock.


def count_threads() -> int:
    """Return how many jobs run at once: ``thread_count``, up to a limit."""
    return min(thread_count(), _MOST_THREADS)


def map_on_cores(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Yield the function's result for each item, in the order of the items.

    The jobs run in threads, so only time in compiled code that releases the interpreter's lock is
    shared out. If each job seeds its own random numbers, the results do not depend on the number of
    cores. After an error or an interruption, the jobs that have not begun are dropped.
    """
    jobs = list(items)
    if (threads := min(count_threads(), len(jobs))) < 2:
        yield from map(function, jobs)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, jobs)
    finally:
        pool.shutdown(cancel_futures=True)
