"""The one place where loops are handed to Numba, and where their machine code is kept on disk.

A user's first run waits while they compile. Loops that are handed all of their arrays need no
counting of references, so they compile sooner and run faster. Those that a job needs only late can
be compiled meanwhile on another core.
"""

import hashlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from inspect import getfile, ismodule
from pathlib import Path
from typing import Any

import numba
import numpy as np

from rydparity.common.compute.threads import thread_count

# Numba does not document these. They only save time, and are left out if it no longer has them.
_PRIVATE_OPTIONS = {"_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"}
_SECOND_CORE = threading.Lock()


def supported_options(**options: Any) -> dict[str, Any]:
    """Return the options without those private ones that this Numba does not know."""
    known = dir(getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None))
    return {k: v for k, v in options.items() if k in known or k not in _PRIVATE_OPTIONS}


def cached_loop(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return ``numba.njit`` with a cache on disk, or without one if no folder can be written.

    Numba notices only edits to the loop's own file. It names the cache after the function, so a
    hash of the helpers and constants from other files is added to that name.
    """
    options = supported_options(**options)

    def decorate(function: Callable[..., Any]) -> Any:
        inputs: dict[str, bytes] = {}
        _gather_inputs(function.__globals__, function.__module__.partition(".")[0], inputs)
        digest = hashlib.sha256(numba.__version__.encode() + b"".join(inputs.values()))
        function.__qualname__ += f"_{digest.hexdigest()[:8]}"
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Numba's "no locator available"
            return numba.njit(**options)(function)

    return decorate


def _gather_inputs(names: dict[str, Any], package: str, found: dict[str, bytes]) -> None:
    """Add a module's source and constants, and those of the compiled code that it imports."""
    module = names["__name__"]
    found[module] = _read_source(names["__file__"])
    for name, value in names.items():
        if isinstance(value, int | float | complex | np.generic | np.ndarray):
            found[f"{module}:{name}"] = repr(np.asarray(value).tolist()).encode()
        origin = value.__name__ if ismodule(value) else getattr(value, "__module__", None) or ""
        if origin.partition(".")[0] == package and origin not in found:
            imported = vars(sys.modules[origin])
            source = _read_source(imported["__file__"])
            if b"numba" in source or b"compiled_loops" in source:
                _gather_inputs(imported, package, found)


@cache
def _read_source(path: str) -> bytes:
    return Path(path).read_bytes() if Path(path).is_file() else b""


def _helper(**options: Any) -> Any:
    return numba.njit(**supported_options(no_cpython_wrapper=True, **options))


# These loops may allocate nothing. Python calls an outer loop, and only loops call an inner one.
_FAST = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
outer_loop = cached_loop(fastmath=True, **_FAST)
inner_loop = _helper(fastmath=True, **_FAST)
inlined_step = _helper(fastmath=True, forceinline=True, **_FAST)
# The same for arithmetic that must not be reordered.
strict_outer_loop = cached_loop(fastmath=False, **_FAST)
strict_inner_loop = _helper(fastmath=False, **_FAST)
strict_inlined_step = _helper(fastmath=False, forceinline=True, **_FAST)


def is_worth_compiling_ahead(loop: Any) -> bool:
    """Return whether a loop has no machine code yet, and a cache through which to pass it on."""
    if loop.signatures or not (folder := loop.stats.cache_path):
        return False
    name = f"{Path(getfile(loop.py_func)).stem}.{loop.py_func.__qualname__}"
    return not any(Path(folder).glob(f"{name}-*.nbc"))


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
        wanted = functions and thread_count() > 1 and sys.executable
        if wanted and _SECOND_CORE.acquire(blocking=False):
            stack.callback(_SECOND_CORE.release)
            with suppress(OSError):
                stack.callback(stack.enter_context(subprocess.Popen(line, **quiet)).terminate)
        yield
