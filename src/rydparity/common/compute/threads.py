"""Share a compiled loop out among threads.

The kernels release the GIL, so plain threads will do. Unlike Numba's own threading layers they
are safe after a fork and when several simulations run at once.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from numba import config

_alone: ContextVar[bool] = ContextVar("alone", default=False)


def thread_count() -> int:
    """Return how many threads a loop may use: the usable cores, or ``NUMBA_NUM_THREADS``.

    Inside ``single_threaded`` the answer is 1.
    """
    return 1 if _alone.get() else int(config.NUMBA_NUM_THREADS)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep compiled loops on the calling thread, for work that is already spread over the cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the threads of the process with this id, so that a forked child gets its own."""
    return ThreadPoolExecutor(thread_name_prefix="rydparity")


def run_in_threads(
    kernel: Callable[..., None], count: int, *arguments: Any, least: int = 1
) -> None:
    """Split range(count) among threads, each of which calls ``kernel(first, last, *arguments)``.

    No thread gets fewer than ``least`` items, unless there are fewer in all.
    """
    threads = min(thread_count(), count // least)
    if threads <= 1:
        kernel(0, count, *arguments)
        return

    def share(thread: int) -> None:
        with single_threaded():
            kernel(count * thread // threads, count * (thread + 1) // threads, *arguments)

    others = [_pool(os.getpid()).submit(share, thread) for thread in range(1, threads)]
    share(0)
    for other in others:
        other.result()
