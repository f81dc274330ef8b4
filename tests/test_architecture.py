import ast
import doctest
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from itertools import chain

import pulser
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from pulser.backend import BitStrings, EmulatorBackend, Operator, Results, State
from pulser.backend.abc import Backend
from support import ROOT

PACKAGES = "common problems hardware circuits parity shots geometry physics qaoa simulators"
PACKAGES += " scoring emulation sequences protocols export compiler solver lab paper cli"
SOURCE = ROOT / "src" / "rydparity"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): path for path in SOURCE.rglob("*.py")
}


@cache
def every_node(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def imported_modules(path):
    names = set()
    for node in every_node(path):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
            names |= {node.module} - {"rydparity"}
    return {name.removeprefix("rydparity.") for name in names if name.startswith("rydparity")}


def rank(module):
    """The public namespace and the schemas draw on every package but the command line."""
    above = {"rydparity": "paper", "__init__": "paper", "schemas": "paper", "__main__": "cli"}
    package = module.split(".")[0]
    return PACKAGES.split().index(above.get(package, package))


def test_every_package_has_a_place_in_the_order():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(PACKAGES.split())


def test_a_package_imports_only_from_those_before_it():
    for module, path in MODULES.items():
        assert not [name for name in imported_modules(path) if rank(name) > rank(module)], module


def test_no_modules_import_each_other_in_a_ring():
    graph = {module: imported_modules(path) & set(MODULES) for module, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def nodes_of(path, *kinds):
    return [n for n in every_node(path) if isinstance(n, kinds)]


def imported_names(path):
    plain = [alias.name for node in nodes_of(path, ast.Import) for alias in node.names]
    return plain + [f"{n.module}.{a.name}" for n in nodes_of(path, ast.ImportFrom) for a in n.names]


def test_one_module_holds_every_use_of_pulser_s_private_code():
    classes = [pulser.Sequence, State, Operator, Results, BitStrings, EmulatorBackend, Backend]
    private = set(
        re.findall(r"(?:self\.|def )(_[a-z]\w+)", "".join(map(inspect.getsource, classes)))
    )
    assert {"_schedule", "_store", "_config"} <= private
    users = set()
    for module, path in MODULES.items():
        attributes = nodes_of(path, ast.Attribute)
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        named = {n.attr for n in attributes} | {
            m.name
            for c in nodes_of(path, ast.ClassDef)
            if c.bases
            for m in c.body
            if isinstance(m, ast.FunctionDef)
        }
        imports = [name for name in imported_names(path) if re.match(r"pulser.*\._", name)]
        if imports or (named - own) & (private - {"_repr_html_"}):
            users.add(module)
    assert users == {"hardware.pulser_internals"}


def test_no_protocol_is_a_special_case_outside_its_folder():
    for module, path in MODULES.items():
        strings = {node.value for node in nodes_of(path, ast.Constant)}
        assert module.startswith("protocols.") or not strings & {"robust", "cz"}, module


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = chain(project["dependencies"], *project["optional-dependencies"].values())
    declared = {canonicalize_name(Requirement(line).name) for line in wanted}
    imported = {name.split(".")[0] for path in MODULES.values() for name in imported_names(path)}
    providers = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"rydparity"}:
        assert declared & set(map(canonicalize_name, providers[name])), name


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
