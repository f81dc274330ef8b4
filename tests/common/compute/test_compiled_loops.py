import os
import subprocess
import sys
from unittest.mock import MagicMock

import pytest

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

c.count_threads = lambda: 2
assert not c.is_compiled(loops.double)
with c.compile_meanwhile(loops.call_each_loop):
    while not list(c.Path(loops.double.stats.cache_path).glob("*.nbc")):
        time.sleep(0.05)
assert c.is_compiled(loops.double) and not loops.double.signatures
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
    monkeypatch.setattr(compiled_loops, "count_threads", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", start := MagicMock())
    with compile_meanwhile(os.getcwd), compile_meanwhile(os.getcwd):
        assert start.call_count == 1
    with compile_meanwhile(os.getcwd):
        assert start.call_count == 2
