import importlib
import os
import re
import subprocess
import sys
from unittest.mock import MagicMock

import numba
import numpy as np
import pytest
from numba.core import cpu
from support import ROOT

from rydparity.common.compute import compiled_loops
from rydparity.common.compute.compiled_loops import compile_meanwhile

LOOPS = """
from rydparity.common.compute.compiled_loops import outer_loop

@outer_loop
def double(x):
    return 2 * x

def call_each_loop():
    double(1.0)
"""
WAIT_AND_CALL = """
import time, loops
from rydparity.common.compute import compiled_loops as c

c.thread_count = lambda: 2
assert c.is_worth_compiling_ahead(loops.double)
with c.compile_meanwhile(loops.call_each_loop):
    while not list(c.Path(loops.double.stats.cache_path).glob("*.nbc")):
        time.sleep(0.05)
assert not c.is_worth_compiling_ahead(loops.double) and not loops.double.signatures
assert loops.double(2.0) == 4 and sum(loops.double.stats.cache_hits.values()) == 1
"""


def test_a_loop_that_another_process_compiled_is_loaded_here(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    variables = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", WAIT_AND_CALL], env=variables, check=True, timeout=120)


def test_the_job_goes_on_without_a_second_process_and_its_own_errors_pass(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.raises(OSError, match="the job's own"), compile_meanwhile(os.getcwd):
        raise OSError("the job's own")


def test_nested_blocks_share_one_process_and_a_later_block_has_its_own(monkeypatch):
    monkeypatch.setattr(compiled_loops, "thread_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", start := MagicMock())
    with compile_meanwhile(os.getcwd), compile_meanwhile(os.getcwd):
        assert start.call_count == 1
    with compile_meanwhile(os.getcwd):
        assert start.call_count == 2


PACKAGE = {
    "__init__": "",
    "constants": "OFFSET = {offset}",
    "intrinsics": """
from numba.extending import intrinsic

@intrinsic
def combine(typing, a, b):
    return a(a, b), lambda context, builder, _, args: builder.{instruction}(*args)
""",
    "helpers": """
from rydparity.common.compute.compiled_loops import inlined_step
from edited.intrinsics import combine

@inlined_step
def step(x):
    return combine(x, {operand})
""",
    "loops": """
from rydparity.common.compute.compiled_loops import outer_loop
from edited.constants import OFFSET
from edited.helpers import step

@outer_loop
def loop(x):
    return step(x[0]) + OFFSET
""",
}
TEN = np.array([10.0])


@pytest.fixture
def import_loop(tmp_path, monkeypatch):
    """Write a package whose loop draws on three other files, and import it as a new run would."""
    (tmp_path / "edited").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def write_and_import(instruction="fadd", operand=2.0, offset=0):
        for name, text in PACKAGE.items():
            path = tmp_path / "edited" / f"{name}.py"
            text = text.format(instruction=instruction, operand=operand, offset=offset)
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        for name in [name for name in sys.modules if name.partition(".")[0] == "edited"]:
            del sys.modules[name]
        compiled_loops._read_source.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("edited.loops").loop

    return write_and_import


def test_an_edit_in_another_file_leaves_no_stale_machine_code(import_loop):
    assert import_loop()(TEN) == 12
    unchanged = import_loop()
    assert unchanged(TEN) == 12 and sum(unchanged.stats.cache_hits.values()) == 1
    assert import_loop(instruction="fmul")(TEN) == 20
    assert import_loop(operand=3.0)(TEN) == 13
    assert import_loop(offset=5)(TEN) == 17


def test_a_loop_runs_without_a_cache_if_no_folder_can_be_written(
    import_loop, tmp_path, monkeypatch
):
    blocked = tmp_path / "edited" / "__pycache__"
    blocked.touch()  # A file in the place of a folder stops even a user who may write anywhere.
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked))
    loop = import_loop()
    with pytest.raises(RuntimeError, match="no locator available"):
        numba.njit(cache=True)(loop.py_func)
    assert not compiled_loops.is_worth_compiling_ahead(loop)
    assert loop(TEN) == 12 and loop.stats.cache_path is None


def test_a_loop_runs_on_a_numba_without_the_private_options(import_loop, monkeypatch):
    assert compiled_loops.outer_loop(import_loop().py_func).targetoptions["_nrt"] is False
    (owner,) = (kind for kind in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(kind))
    for name in ("_nrt", "forceinline"):  # Numba's own code needs the other two.
        monkeypatch.delattr(owner, name)
    with pytest.raises(KeyError, match="Unrecognized options"):
        numba.njit(_nrt=False)(lambda: 0)()
    loop = compiled_loops.cached_loop(_nrt=False, forceinline=True)(first_of)
    assert loop(TEN) == 10
    monkeypatch.delattr(cpu, "CPUTargetOptions")
    assert compiled_loops.supported_options(nogil=True, no_cfunc_wrapper=True) == {"nogil": True}


def first_of(x):
    return x[0]


WITHOUT_A_FOLDER = """
import importlib, sys
from numba.core.caching import CacheImpl

CacheImpl._locator_classes = []  # Numba finds no folder, as in a read-only install and home.
for name in sys.argv[1:]:
    importlib.import_module(name)
"""


def test_every_loop_of_the_package_can_do_without_a_cache():
    sources = {path: path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py")}
    caching = [path.stem for path, text in sources.items() if re.search(r"\bcache=True", text)]
    assert caching == ["compiled_loops"]
    with_loops = [path for path, text in sources.items() if "compiled_loops import" in text]
    names = [".".join(path.relative_to(ROOT / "src").with_suffix("").parts) for path in with_loops]
    subprocess.run([sys.executable, "-c", WITHOUT_A_FOLDER, *names], check=True, timeout=120)
