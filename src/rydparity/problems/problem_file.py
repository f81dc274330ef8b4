"""From a file to a problem, by the reader for its format."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.text_files import COMPRESSED_SUFFIXES
from rydparity.problems.kinds import KINDS
from rydparity.problems.polynomial import Problem
from rydparity.problems.readers import dimacs, models, tables, triplets
from rydparity.problems.readers.lines import content_lines, is_number
from rydparity.problems.readers.native import parse_native

READERS: dict[str, Callable[[str, str | None], Problem]] = {
    "json": parse_native,
    "rudy": triplets.parse_rudy,
    "dimacs": dimacs.parse_graph,
    "cnf": dimacs.parse_cnf,
    "qbsolv": triplets.parse_qbsolv,
    "mqlib": triplets.parse_mqlib,
    "qs": triplets.parse_qs,
    "lp": models.parse_lp,
    "bqm": models.parse_bqm,
    "matrix": tables.parse_matrix,
    "edges": tables.parse_edges,
}
_USUAL_KIND = {"rudy": "maxcut", "edges": "maxcut", "matrix": "qubo", "cnf": "MaxSAT"}
_HEADERS = {
    "edge": "dimacs",
    "edges": "dimacs",
    "col": "dimacs",
    "cnf": "cnf",
    "wcnf": "cnf",
    "qubo": "qbsolv",
}
_SUFFIXES = {".lp": "lp", ".qs": "qs", ".wcnf": "cnf", ".json": "json"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".edgelist", ".edges")


def read_problem(
    path: str | Path, *, format: str | None = None, kind: str | None = None, maximize: bool = False
) -> Problem:
    """Read a problem file, compressed or not. ``Problem.summary()`` says how it was read.

    Args:
        path: The file.
        format: ``json``, ``rudy``, ``dimacs``, ``cnf``, ``qbsolv``, ``mqlib``, ``qs``, ``lp``,
            ``bqm``, ``matrix`` or ``edges``. By default the file must leave no doubt.
        kind: What a graph or a table means: ``maxcut``, ``mis``, ``qubo`` or ``ising``.
        maximize: For a format that does not say; those are minimised by default.
    """
    format, kind = (name and name.lower() for name in (format, kind))
    for what, name, known in (("problem format", format, READERS), ("kind", kind, KINDS)):
        if name and name not in known:
            raise InputError(f"unknown {what} {name!r}; choose from {', '.join(known)}")
    text = reading.read_text(Path(path))
    with reading.prefix_errors(path):
        chosen = format or _recognised(text, Path(path))
        if not format and not kind and chosen in ("matrix", "edges"):
            _require_plain(chosen, text)
        problem = READERS[chosen](text, kind)
        if not problem.terms:
            raise InputError("terms: the objective is constant, so there is nothing to optimise")
        says_sense = chosen == "lp" or (chosen == "json" and '"sense"' in text)
        if maximize and says_sense and problem.sense == "min":
            raise InputError("the file says to minimise; change it, or leave out --maximize")
    meaning = kind or _USUAL_KIND.get(chosen)
    origin = f"{chosen}, as {meaning}" if meaning else chosen
    return replace(problem, sense="max" if maximize else problem.sense, origin=origin)


def _recognised(text: str, path: Path) -> str:
    suffix = (
        path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path
    ).suffix.lower()
    if text.lstrip().startswith("{"):
        return "bqm" if re.search(r'"type"\s*:\s*"BinaryQuadraticModel"', text) else "json"
    if header := re.search(rf"^[ \t]*p[\s;]+({'|'.join(_HEADERS)})\b", text, re.I | re.M):
        return _HEADERS[header[1].lower()]
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    if re.search(r"^[ \t]*(max|min)imi[sz]e\b", text, re.I | re.M):
        return "lp"
    if re.search(r"^[ \t]*#\s*ObjectiveOffset\b", text, re.I | re.M):
        return "qs"
    numeric = (line.words for line in content_lines(text) if all(map(is_number, line.words)))
    if [len(next(numeric, ())) for _ in range(2)] == [2, 3]:
        if any(a == b for a, b, _ in triplets.counted_entries(text)[1]):
            raise InputError(
                "it has entries on the diagonal, so it is no rudy graph. Say --format mqlib for a "
                "QUBO to maximise, or --format qs for one to minimise"
            )
        return "rudy"
    if (
        suffix in _TABLE_SUFFIXES
        or tables.Table.of(text).square()
        or tables.Table.of(text).may_be_edges
    ):
        return tables.table_format(text)
    raise InputError(f"the format is not recognised; name one with --format: {', '.join(READERS)}")


def _require_plain(format: str, text: str) -> None:
    """A table that nothing was said about is taken only if it can be nothing but a QUBO."""
    if format == "edges":
        raise InputError("a list of edges may be --as maxcut, mis, qubo or ising: say which")
    try:
        tables.parse_matrix(text, "maxcut")
    except InputError:
        return
    raise InputError("this matrix may be a graph or not; say --as maxcut, mis, qubo or ising")
