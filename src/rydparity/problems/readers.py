"""From a file to a problem, by the reader for its format."""

from collections.abc import Callable
from pathlib import Path

from rydparity import reading
from rydparity.errors import InputError
from rydparity.problems.native import parse_native
from rydparity.problems.polynomial import Problem

READERS: dict[str, Callable[[str], Problem]] = {"json": parse_native}


def read_problem(path: str | Path, *, format: str | None = None) -> Problem:
    """Read a problem file. The one format is ``json``, the project's own."""
    reader = READERS.get(format or "json")
    if reader is None:
        raise InputError(f"unknown problem format {format!r}; choose from {', '.join(READERS)}")
    text = reading.read_text(Path(path))
    with reading.blaming(path):
        problem = reader(text)
        if not problem.terms:
            raise InputError("terms: the objective is constant, so there is nothing to optimise")
    return problem
