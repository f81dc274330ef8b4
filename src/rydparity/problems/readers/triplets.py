"""Formats of lines 'i j weight': rudy and Gset, MQLib's QUBO, .qs and qbsolv."""

import re
from collections.abc import Iterable
from dataclasses import replace

from rydparity.common.errors import InputError
from rydparity.problems.kinds import from_pairs, require_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem
from rydparity.problems.readers.lines import (
    Line,
    content_lines,
    from_header,
    is_number,
    require_promised,
)

_Entries = list[tuple[str, str, float]]


def parse_rudy(text: str, kind: str | None) -> Problem:
    kind = require_kind(kind or "maxcut", ("maxcut", "mis"), "a rudy graph")
    return from_pairs(kind, *counted_entries(text))


def parse_mqlib(text: str, kind: str | None) -> Problem:
    return replace(_symmetric_qubo(text, kind), sense="max")


def parse_qs(text: str, kind: str | None) -> Problem:
    problem = _symmetric_qubo(text, kind)
    offset = 0.0
    if stated := re.search(r"^\s*#\s*ObjectiveOffset\b[ \t:=]*(\S*)", text, re.I | re.M):
        offset = Line(text.count("\n", 0, stated.end()) + 1, [stated[1]]).weight(0)
    return replace(problem, offset=problem.offset + offset)


def parse_qbsolv(text: str, kind: str | None) -> Problem:
    require_kind(kind or "qubo", ("qubo",), "a qbsolv file")
    lines = content_lines(text, lettered=True)
    form = "p qubo topology nodes diagonals couplers"
    header = from_header(lines, form, ("qubo",))
    header.expect(form, 6)
    size, diagonals = header.sizes(3)
    couplers = header.whole(5, "couplers", 0, MAX_SPIN_TERMS)
    entries = _entries(lines, 0, size)
    found = sum(a == b for a, b, _ in entries)
    require_promised(header, diagonals, found, "diagonal entries")
    require_promised(header, couplers, len(entries) - found, "couplers")
    return from_pairs("qubo", map(str, range(size)), entries)


def counted_entries(text: str) -> tuple[list[str], _Entries]:
    """The variables and entries under a header of their numbers. Indices start at 1."""
    lines = content_lines(text)
    header = next((line for line in lines if all(map(is_number, line.words))), None)
    if header is None:
        raise InputError("there is no header with the numbers of variables and of entries")
    header.expect("variables entries", 2)
    size, count = header.sizes(0)
    entries = _entries(lines, 1, size)
    require_promised(header, count, len(entries), "entries")
    return [str(index + 1) for index in range(size)], entries


def _symmetric_qubo(text: str, kind: str | None) -> Problem:
    """xᵀQx with one triangle of Q given, so that an entry off the diagonal counts twice."""
    require_kind(kind or "qubo", ("qubo",), "this format")
    names, entries = counted_entries(text)
    return from_pairs("qubo", names, [(a, b, w if a == b else 2 * w) for a, b, w in entries])


def _entries(lines: Iterable[Line], first: int, size: int) -> _Entries:
    entries: _Entries = []
    seen: dict[frozenset[int], int] = {}
    for line in lines:
        line.expect("i j weight", 3)
        i, j = (line.whole(place, "an index", first, first + size - 1) for place in (0, 1))
        if (earlier := seen.setdefault(frozenset((i, j)), line.number)) != line.number:
            raise line.fault(f"the pair {i} {j} is on line {earlier} too; give each pair once")
        if len(seen) > MAX_SPIN_TERMS:
            raise line.fault(f"past the limit of {MAX_SPIN_TERMS:,} entries")
        entries.append((str(i), str(j), line.weight(2)))
    return entries
