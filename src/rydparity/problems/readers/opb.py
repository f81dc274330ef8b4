"""The reader of OPB files, the format of the pseudo-Boolean competitions."""

import itertools
import math
import re
from collections.abc import Callable
from typing import Any

from rydparity.problems.bit_model import Product
from rydparity.problems.constrained import Constraint, Variable, encode_model
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, TOO_LARGE, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, is_number

_OBJECTIVE = re.compile(r"^[ \t]*(min|max)[ \t]*:", re.I | re.M)
_COUNTS = re.compile(r"^[ \t]*\*\s*#variable=\s*(\d+)\s+#constraint=\s*(\d+)", re.I | re.M)
_LITERAL = re.compile(r"~?[^\W\d][\w\[\]{}^,.#]*")


def parse_opb(text: str, kind: str | None) -> Problem:
    """Read an objective and constraints on bits. Terms may be products, and ~x stands for 1 − x."""
    refuse_kind(kind, "an OPB file says what it is")
    sums = _Sums()
    sense: Any = None
    objective, constraints = [], []
    for line in _split_statements(text):
        first = line.words[0].lower()
        if first.startswith(("soft:", "[")):
            raise line.fault("soft constraints (WBO) are not supported")
        if first in ("min:", "max:"):
            if sense:
                raise line.fault("this is a second objective")
            sense, objective = first[:3], sums.read(line, 1, len(line.words), line.weight)
            continue
        if line.words[-2:-1] not in ([">="], ["<="], ["="]):
            line.expect("+2 x1 -1 x2 >= 1 ;")
        relation, bound = line.words[-2], line.exact_weight(-1)
        lower, upper = -math.inf if relation == "<=" else bound, bound
        terms = sums.read(line, 0, len(line.words) - 2, line.exact_weight)
        upper = math.inf if relation == ">=" else upper
        constraints.append(Constraint(f"on line {line.number}", terms, lower, upper))
    if counts := _COUNTS.search(text):
        header = Line(text.count("\n", 0, counts.end()) + 1, [counts[2]])
        promised = header.integer(0, "the number of constraints", 0, MAX_SPIN_TERMS)
        header.require_promised(promised, len(constraints), "constraints")
    variables = [Variable(name) for name in sums.names]
    return encode_model(variables, objective, constraints, sense or "min")


def _split_statements(text: str) -> list[Line]:
    """Return the words up to each semicolon, with the number of the line on which they start."""
    *statements, rest = re.sub(r"(?m)^[ \t]*\*.*", "", text).split(";")
    lines, number = [], 1
    for statement in [*statements, rest]:
        start = number + statement.count("\n", 0, len(statement) - len(statement.lstrip()))
        number += statement.count("\n")
        spaced = re.sub(r"([<>]?=)", r" \1 ", re.sub(r"(?<!\s)\s*+:", ": ", statement))
        if words := re.sub(r"([+-])\s+(?=\d)", r"\1", spaced).split():
            lines.append(Line(start, words))
    if rest.strip():
        raise lines[-1].fault("the last statement does not end in ';'. Is the file cut short?")
    return lines


class _Sums:
    """Reads sums of weighted products, and keeps count of their variables and terms."""

    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        self._count = 0

    def read(
        self, line: Line, start: int, end: int, weight_at: Callable[[int], float]
    ) -> list[tuple[Product, float]]:
        """Return the terms in a line's words from ``start`` to ``end``, with each ~x expanded."""
        products: list[tuple[float, list[str]]] = []
        for place in range(start, end):
            word = line.words[place]
            if is_number(word):
                products.append((weight_at(place), []))
            elif products and _LITERAL.fullmatch(word) and word.lower() not in ("nan", "inf"):
                products[-1][1].append(word)
                self.names[word.lstrip("~")] = None
            else:
                raise line.fault(f"expected a finite weight and its variables, found {word[:30]!r}")
        terms = []
        for weight, literals in products:
            plain = tuple(word for word in literals if word[0] != "~")
            negated = [word[1:] for word in literals if word[0] == "~"]
            self._count += 2 ** min(len(negated), 99)
            if self._count > MAX_SPIN_TERMS or len(self.names) > MAX_VARIABLES:
                raise line.fault(TOO_LARGE)
            terms += [
                (plain + chosen, weight * (-1) ** size)
                for size in range(len(negated) + 1)
                for chosen in itertools.combinations(negated, size)
            ]
        return terms


def _resembles_opb(text: str, suffix: str) -> object:
    statement = r"^[ \t]*(min[ \t]*:)?[ \t]*[+-]?\d+ ~?x\d+ .*;[ \t]*$"
    return _COUNTS.search(text) or re.search(statement, text, re.I | re.M)


OPB = Reader(
    parse_opb,
    states_sense=lambda text: bool(_OBJECTIVE.search(text)),
    suffixes=(".opb", ".wbo"),
    resembles=_resembles_opb,
    comment_marks=r"\*",
    has_own_constant=True,
)
