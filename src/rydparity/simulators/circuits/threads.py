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
    """The usable cores, or ``NUMBA_NUM_THREADS``."""
    return 1 if _alone.get() else int(config.NUMBA_NUM_THREADS)


@contextmanager
def single_threaded() -> Iterator[None]:
    """For work that is already spread over the cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="rydparity")


def run_in_threads(
    kernel: Callable[..., None], count: int, *arguments: Any, least: int = 1
) -> None:
    """Call ``kernel(first, last, *arguments)`` over range(count), ``least`` or more to a thread."""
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
