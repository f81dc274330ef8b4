import ast
import doctest
import graphlib
import importlib
import subprocess
import sys

import pytest
from support import ROOT

PACKAGES = "problems hardware parity geometry gates atoms qaoa sequences emulation planning"
PACKAGES += " calibration export workflow cli"
SOURCE = ROOT / "src" / "rydparity"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("*.py")
}


def imported_modules(path):
    names = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
            names |= {node.module} - {"rydparity"}
    return {name.removeprefix("rydparity.") for name in names if name.startswith("rydparity")}


def rank(module):
    """Helpers at the top level come first, and the public namespace counts as ``workflow``."""
    package = {"rydparity": "workflow", "__main__": "cli"}.get(module, module.split(".")[0])
    return PACKAGES.split().index(package) if package in PACKAGES.split() else -1


def test_every_package_has_a_place_in_the_order():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(PACKAGES.split())


def test_a_package_imports_only_from_those_before_it():
    for module, path in MODULES.items():
        assert not [name for name in imported_modules(path) if rank(name) > rank(module)], module


def test_no_modules_import_each_other_in_a_ring():
    graph = {module: imported_modules(path) & set(MODULES) for module, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_each_file_of_tests_is_named_after_a_module():
    for path in (ROOT / "tests").glob("*/**/test_*.py"):
        folder = SOURCE / path.parent.relative_to(ROOT / "tests")
        assert (folder / path.name.removeprefix("test_")).exists(), path


@pytest.mark.parametrize("argument", ["--help", "--version", "profiles"])
def test_quick_commands_answer_without_the_numerical_stack(argument):
    command = [sys.executable, "-X", "importtime", "-m", "rydparity", argument]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split()[-1] for line in log.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pulser", "numba"}


@pytest.mark.parametrize("name", [m for m, p in MODULES.items() if ">>>" in p.read_text("utf-8")])
def test_the_examples_in_docstrings_hold(name):
    result = doctest.testmod(importlib.import_module(f"rydparity.{name}"))
    assert result.attempted and not result.failed
