"""Keep short the time that a user's first run waits while Numba compiles.

Loops that are handed all of their arrays need no counting of references, so they compile sooner and
run faster. Those that a job needs only late can be compiled meanwhile on another core.
"""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from inspect import getfile
from pathlib import Path
from typing import Any

import numba

from rydparity.common.compute.parallel import count_threads

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
# Python calls an outer loop, whose machine code is kept on disk. Only loops call an inner one.
outer_loop = numba.njit(cache=True, **_OPTIONS)
inner_loop = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
inlined_step = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
# The same options for a loop whose arithmetic must not be reordered.
strict_loop = partial(numba.njit, **_OPTIONS | {"fastmath": False})

_SECOND_CORE = threading.Lock()


def is_compiled(loop: Any) -> bool:
    """Return whether an outer loop has machine code, in memory or on disk and not out of date."""
    if loop.signatures:
        return True
    source = Path(getfile(loop.py_func))
    stored = Path(loop.stats.cache_path).glob(f"{source.stem}.{loop.__name__}-*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in stored)


@contextmanager
def compile_meanwhile(*functions: Callable[[], None]) -> Iterator[None]:
    """Run modules' functions in a second process, which leaves their loops' machine code on disk.

    Nothing waits for that process, and it is stopped when the block ends. Whatever it has not
    finished when a loop is needed, or fails to do, is compiled here as usual. A block inside
    another starts no further process.
    """
    calls = (f"from {f.__module__} import {f.__name__}; {f.__name__}()" for f in functions)
    line = [sys.executable, "-P", "-c", "\n".join(calls)]
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack:
        wanted = functions and count_threads() > 1 and sys.executable
        if wanted and _SECOND_CORE.acquire(blocking=False):
            stack.callback(_SECOND_CORE.release)
            with suppress(OSError):
                stack.callback(stack.enter_context(subprocess.Popen(line, **quiet)).terminate)
        yield
