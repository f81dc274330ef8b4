"""The reader of QPLIB, the format of the library of quadratic programs.

A file has no keywords. Its parts come in a fixed order, and three letters say which are there: the
kinds of objective, of variables and of constraints.
"""

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from rydparity.common.errors import InputError
from rydparity.problems.bit_model import Product
from rydparity.problems.constrained import Constraint, Variable, encode_model
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.names import Spellings
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, is_weight

_HEADER = re.compile(
    r"^[ \t]*(?P<letters>[LDCQ][CBMIG][NBLDCQ])(?!\S).*\n(?:[ \t]*(?:[!%#].*)?\n)*+"
    r"[ \t]*(?P<sense>min|max)imi[sz]e(?!\S).*(?=\n(?:[ \t]*(?:[!%#].*)?\n)*+[ \t]*\d+\s)",
    re.I | re.M,
)

T = TypeVar("T")
_Entries = list[tuple[list[int], T]]


def parse_qplib(text: str, kind: str | None) -> Problem:
    """Read a QPLIB file. As in the library, a quadratic entry (i, j, q) stands for q·xᵢ·xⱼ/2."""
    refuse_kind(kind, "a QPLIB file says what it is")
    if not (header := _HEADER.search(text)):
        raise InputError("QPLIB starts with a name, a type such as QBL, a sense and a size")
    objective_type, variable_type, constraint_type = tuple(header["letters"].upper())
    parts = _Parts(text, header.end())
    size = parts.count("variables", 1, MAX_VARIABLES)
    rows = 0 if constraint_type in "NB" else parts.count("constraints", 0, MAX_SPIN_TERMS)
    products = [] if objective_type == "L" else parts.entries(Line.weight, size, size)
    linear, offset = parts.vector(Line.weight, size), parts.next().weight(0)
    in_rows, sides = [], []
    if constraint_type in "DCQ":
        in_rows += parts.entries(Line.exact_weight, rows, size, size)
    if constraint_type not in "NB":
        in_rows += parts.entries(Line.exact_weight, rows, size)
    parts.read_infinity()
    if constraint_type not in "NB":
        sides = list(zip(*(parts.vector(parts.bound, rows) for _ in "lu"), strict=True))
    domains = _read_domains(parts, variable_type, size)
    for length in (size, size) if constraint_type in "NB" else (size, rows, size):
        parts.vector(lambda line, place: None, length)  # A solver's starting point.
    names, row_names = parts.names("x", size), parts.names("c", rows)
    parts.require_end()
    if len(set(map(Spellings().unify, names))) < size:
        raise InputError("two variables have the same name")

    def term(indices: list[int], weight: float) -> tuple[Product, float]:
        return tuple(names[k] for k in indices), weight / len(indices)

    sums: list[list[tuple[Product, float]]] = [[] for _ in range(rows)]
    for (row, *indices), weight in in_rows:
        sums[row].append(term(indices, weight))
    objective = [term([k], weight) for k, weight in enumerate(linear)]
    objective += [*(term(*entry) for entry in products), ((), offset)]
    variables = [Variable(name, *domain) for name, domain in zip(names, domains, strict=True)]
    constraints = [Constraint(row_names[k], sums[k], *sides[k]) for k in range(rows)]
    sense: Any = header["sense"].lower()
    return encode_model(variables, objective, constraints, sense)


def _read_domains(parts: "_Parts", letter: str, size: int) -> list[tuple[float, float, Any]]:
    """Return each variable's bounds and kind."""
    if letter == "B":
        return [(0, 1, "integer")] * size
    lower, upper = parts.vector(parts.bound, size), parts.vector(parts.bound, size)
    types = [int(letter == "I")] * size  # 0 is continuous, 1 integer and 2 binary.
    if letter in "MG":
        types = parts.vector(lambda line, k: line.integer(k, "a variable's type", 0, 2), size)
    return [
        (max(a, 0), min(b, 1), "integer") if t == 2 else (a, b, "integer" if t else "continuous")
        for a, b, t in zip(lower, upper, types, strict=True)
    ]


class _Parts:
    """Reads the parts of a file in turn. Words may follow the numbers of a line, as a remark."""

    def __init__(self, text: str, start: int) -> None:
        self._lines = self._list_lines(text, start)
        self._infinity = math.inf

    @staticmethod
    def _list_lines(text: str, start: int) -> Iterator[Line]:
        for number, content in enumerate(io.StringIO(text[start:]), text.count("\n", 0, start) + 1):
            if words := re.sub(r"(?<!\S)[!%#].*", "", content).split():
                yield Line(number, words)

    def next(self, form: str = "number") -> Line:
        """Return the next line, which must have this form."""
        if (line := next(self._lines, None)) is None:
            raise InputError("the last parts are missing. Is the file cut short?")
        width = len(form.split())
        if len(line.words) < width or any(map(is_weight, line.words[width : width + 1])):
            line.expect(form)
        return line

    def require_end(self) -> None:
        """Refuse any data below the last part."""
        if line := next((line for line in self._lines if is_weight(line.words[0])), None):
            raise line.fault("this stands below the last part, the names of the constraints")

    def count(self, what: str, low: int, high: int) -> int:
        """Read how many of something there are."""
        return self.next().integer(0, f"the number of {what}", low, high)

    def entries(self, value: Callable[[Line, int], T], *shape: int) -> _Entries[T]:
        """Read a count, and then so many lines of indices and a value. Indices come back from 0."""
        entries, seen = [], dict[tuple[int, ...], int]()
        for _ in range(self.count("entries", 0, MAX_SPIN_TERMS)):
            line = self.next("index " * len(shape) + "value")
            indices = [line.integer(k, "an index", 1, size) - 1 for k, size in enumerate(shape)]
            if (earlier := seen.setdefault(tuple(indices), line.number)) != line.number:
                raise line.fault(f"this entry is on line {earlier} too")
            entries.append((indices, value(line, len(shape))))
        return entries

    def vector(self, value: Callable[[Line, int], T], size: int) -> list[T]:
        """Read a default value, and then the entries that differ from it."""
        values = [value(self.next(), 0)] * size
        for (index,), own in self.entries(value, size):
            values[index] = own
        return values

    def names(self, letter: str, size: int) -> list[str]:
        """Read the names that are given. The others are the letter and a number from 1."""
        given = {k: name for (k,), name in self.entries(lambda line, k: line.words[k], size)}
        return [given.get(k, f"{letter}{k + 1}") for k in range(size)]

    def read_infinity(self) -> None:
        """Read the size from which a bound is none."""
        line = self.next()
        self._infinity = self.bound(line, 0)
        if not self._infinity > 0:
            raise line.fault("the value that stands for infinity must be positive")

    def bound(self, line: Line, place: int) -> float:
        """Return a bound, which may be infinite. The library's infinity is past every float."""
        word = line.words[place].replace("−", "-")
        if is_weight(word) and "," not in word and abs(float(word)) >= min(self._infinity, 1e100):
            return math.copysign(math.inf, float(word))
        return line.exact_weight(place)


QPLIB = Reader(
    parse_qplib,
    states_sense=lambda text: True,
    suffixes=(".qplib",),
    resembles=lambda text, suffix: _HEADER.search(text, 0, 10_000),
    looseness=-1,
    comment_marks="[!%#]+",
    has_own_constant=True,
)
