import ast
import doctest
import importlib
import subprocess
import sys

import pytest
from support import ROOT

import rydparity as rp

PACKAGES = "problems hardware parity geometry gates atoms qaoa sequences emulation"
PACKAGES += " calibration export workflow cli"
SOURCE = ROOT / "src" / "rydparity"


def imported_packages(path):
    imports = [
        n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
    ]
    return {n.module.split(".")[1] for n in imports if n.module.startswith("rydparity.")}


def test_a_package_imports_only_from_those_before_it():
    order = PACKAGES.split()
    for rank, package in enumerate(order):
        for path in (SOURCE / package).rglob("*.py"):
            assert not imported_packages(path) & set(order[rank + 1 :]), path


def test_help_answers_without_the_numerical_stack():
    code = "import sys, rydparity.cli; print({'numpy', 'pulser', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", rp.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(rp, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text("utf-8")


def test_the_examples_in_docstrings_hold():
    paths = [p for p in SOURCE.rglob("*.py") if ">>>" in p.read_text("utf-8")]
    assert paths
    for path in paths:
        name = ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
        assert doctest.testmod(importlib.import_module(name)).failed == 0
