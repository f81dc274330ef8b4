"""The readers of formats with lines 'i j weight': rudy and Gset, MQLib's QUBO, .qs and qbsolv."""

import re
from collections.abc import Iterable
from dataclasses import replace

from rydparity.common.errors import InputError
from rydparity.problems.kinds import from_pairs, require_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, content_lines, find_header, is_number

_Entries = list[tuple[str, str, float]]


def parse_rudy(text: str, kind: str | None) -> Problem:
    """Read a rudy or Gset graph, by default as MaxCut."""
    kind = require_kind(kind or "maxcut", ("maxcut", "mis"), "a rudy graph")
    return from_pairs(kind, *_read_counted_entries(text))


def parse_mqlib(text: str, kind: str | None) -> Problem:
    """Read MQLib's symmetric QUBO, which is maximised."""
    return replace(_parse_symmetric_qubo(text, kind), sense="max")


def parse_qs(text: str, kind: str | None) -> Problem:
    """Read a symmetric QUBO to minimise, with the constant of any '# ObjectiveOffset' comment."""
    problem = _parse_symmetric_qubo(text, kind)
    offset = 0.0
    if stated := re.search(r"^\s*#\s*ObjectiveOffset\b[ \t:=]*(\S*)", text, re.I | re.M):
        offset = Line(text.count("\n", 0, stated.end()) + 1, [stated[1]]).weight(0)
    return replace(problem, offset=problem.offset + offset)


def parse_qbsolv(text: str, kind: str | None) -> Problem:
    """Read qbsolv's QUBO, whose indices start at 0 and whose couplers each count once."""
    require_kind(kind or "qubo", ("qubo",), "a qbsolv file")
    lines = content_lines(text, lettered=True)
    form = "p qubo topology nodes diagonals couplers"
    header = find_header(lines, form, ("qubo",))
    header.expect(form, 6)
    size, diagonals = header.sizes(3)
    couplers = header.integer(5, "couplers", 0, MAX_SPIN_TERMS)
    entries = _read_entries(lines, 0, size)
    found = sum(a == b for a, b, _ in entries)
    header.require_promised(diagonals, found, "diagonal entries")
    header.require_promised(couplers, len(entries) - found, "couplers")
    return from_pairs("qubo", map(str, range(size)), entries)


def _read_counted_entries(text: str) -> tuple[list[str], _Entries]:
    """Return the variables and entries below a header that counts them. Indices start at 1."""
    lines = content_lines(text)
    header = next((line for line in lines if all(map(is_number, line.words))), None)
    if header is None:
        raise InputError("there is no header with the numbers of variables and of entries")
    header.expect("variables entries", 2)
    size, count = header.sizes(0)
    entries = _read_entries(lines, 1, size)
    header.require_promised(count, len(entries), "entries")
    return [str(index + 1) for index in range(size)], entries


def _parse_symmetric_qubo(text: str, kind: str | None) -> Problem:
    """Read xᵀQx from one triangle of Q, so that an entry off the diagonal counts twice."""
    require_kind(kind or "qubo", ("qubo",), "this format")
    names, entries = _read_counted_entries(text)
    return from_pairs("qubo", names, [(a, b, w if a == b else 2 * w) for a, b, w in entries])


def _read_entries(lines: Iterable[Line], first: int, size: int) -> _Entries:
    """Read lines 'i j weight' over ``size`` indices, of which the lowest is ``first``."""
    entries: _Entries = []
    seen: dict[frozenset[int], int] = {}
    for line in lines:
        line.expect("i j weight", 3)
        i, j = (line.integer(place, "an index", first, first + size - 1) for place in (0, 1))
        if (earlier := seen.setdefault(frozenset((i, j)), line.number)) != line.number:
            raise line.fault(f"the pair {i} {j} is on line {earlier} too; give each pair once")
        if len(seen) > MAX_SPIN_TERMS:
            raise line.fault(f"past the limit of {MAX_SPIN_TERMS:,} entries")
        entries.append((str(i), str(j), line.weight(2)))
    return entries


def _resembles_rudy(text: str, suffix: str) -> bool:
    """Say whether the first lines of numbers have two and three, and refuse a QUBO's diagonal."""
    numeric = (line.words for line in content_lines(text) if all(map(is_number, line.words)))
    resembles = [len(next(numeric, ())) for _ in range(2)] == [2, 3]
    if resembles and any(a == b for a, b, _ in _read_counted_entries(text)[1]):
        raise InputError(
            "it has entries on the diagonal, so it is no rudy graph. Say --format mqlib for a "
            "QUBO to maximise, or --format qs for one to minimise"
        )
    return resembles


RUDY = Reader(parse_rudy, usual_kind="maxcut", resembles=_resembles_rudy, looseness=2)
QBSOLV = Reader(parse_qbsolv, headers=("qubo",))
MQLIB = Reader(parse_mqlib)
QS = Reader(
    parse_qs,
    suffixes=(".qs",),
    resembles=lambda text, suffix: re.search(r"^[ \t]*#\s*ObjectiveOffset\b", text, re.I | re.M),
    looseness=1,
)
