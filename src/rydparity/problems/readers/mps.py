"""The reader of MPS files, which HiGHS parses.

HiGHS passes over an entry that it cannot place, and takes some names for headings. So each line is
first checked, and written again with plain names.
"""

import io
import re
from typing import Any

from rydparity.common.errors import InputError
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.names import Spellings
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, TOO_LARGE, Problem
from rydparity.problems.readers.highs_models import SMALLEST_WEIGHT, PlainModel, read_with_highs
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line

_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA")
_INDICATORS = "INDICATORS"  # HiGHS does not read this section, so it is kept aside.
_UNSUPPORTED = re.compile("SOS|SETS|QCMATRIX|[QC]SECTION|LAZYCONS|USERCUTS|GENCONS|PWLOBJ|OBJNAME")
# The sides that each type of bound sets: the lower, the upper or both.
_BOUNDS_WITH_VALUE = {"LO": "l", "LI": "l", "UP": "u", "UI": "u", "FX": "lu"}
_BOUNDS_WITHOUT = {"MI": "l", "PL": "u", "FR": "lu", "BV": "lu"}
_SENSE = re.compile(r"^[ \t]*OBJSENSE\s+(?:\*.*\s+)*(MAX|MIN)(IMI[SZ]E)?[ \t]*$", re.I | re.M)


def parse_mps(text: str, kind: str | None) -> Problem:
    """Read a free or fixed MPS file whose names have no spaces. Constraints become penalties."""
    refuse_kind(kind, "an MPS file says what it is")
    stated = _SENSE.search(text)
    if not stated and re.search(r"^[ \t]*OBJSEN", text, re.I | re.M):
        raise InputError("OBJSENSE must be followed by MIN or MAX")
    sense_lines = range(0)
    if stated:
        first, last = (text.count("\n", 0, place) + 1 for place in stated.span())
        sense_lines = range(first, last + 1)
    rewriter = _Rewriter()
    for number, content in enumerate(io.StringIO(text), start=1):
        words = content.split()
        if words and words[0][0] != "*" and number not in sense_lines:
            rewriter.add(Line(number, words))
    return read_with_highs(rewriter.finish(stated[1].lower() if stated else "min"))


class _Rewriter:
    """Checks the lines of an MPS file, and writes them again with plain names."""

    def __init__(self) -> None:
        self._section = ""
        self._lines = ["NAME model"]
        self._unify = Spellings().unify
        self._rows: dict[str, str] = {}
        self._columns: dict[str, str] = {}
        self._objective = self._last_column = ""
        self._seen: dict[object, int] = {}
        self._indicators: dict[int, tuple[str, int]] = {}

    def add(self, line: Line) -> None:
        """Take a heading, or a line of the present section."""
        if not (line := self._drop_comment(line)).words:
            return
        heading = line.words[0].upper()
        if _UNSUPPORTED.fullmatch(heading) and len(line.words) <= 2:
            raise line.fault(f"the section {heading} is not supported")
        if self._section == "ENDATA":
            raise line.fault("this stands below the line ENDATA")
        if heading in (*_SECTIONS, _INDICATORS) and len(line.words) == 1:
            self._claim(line, heading, f"the section {heading}")
            self._section = heading
            self._lines += [heading] * (heading != _INDICATORS)
        elif self._section:
            rewrite = {"ROWS": self._row, "COLUMNS": self._entries, "BOUNDS": self._bound}
            rewrite |= {"RHS": self._sides, "RANGES": self._sides, _INDICATORS: self._indicator}
            self._lines += [f" {row}" for row in rewrite.get(self._section, self._product)(line)]
        if len(self._columns) > MAX_VARIABLES or len(self._lines) > 2 * MAX_SPIN_TERMS:
            raise line.fault(TOO_LARGE)

    def finish(self, sense: Any) -> PlainModel:
        """Return the model as HiGHS is to read it."""
        if missing := [s for s in ("ROWS", "COLUMNS", "ENDATA") if s not in self._seen]:
            raise InputError(f"there is no line {missing[0]}. Is the file cut short?")
        columns = {column: (1.0, (name,)) for name, column in self._columns.items()}
        text = "\n".join(self._lines) + "\n"
        rows, indicators = list(self._rows), self._indicators
        return PlainModel(text, ".mps", sense, rows, columns, self._columns, indicators=indicators)

    def _drop_comment(self, line: Line) -> Line:
        """Cut the line at a $ that stands alone, or starts a later word that is no known name."""
        for place, word in enumerate(line.words):
            if word[0] == "$" and word not in self._rows and word not in self._columns:
                is_new_name = (self._section, place) in (("ROWS", 1), ("COLUMNS", 0))
                if not is_new_name and (place >= 2 or word == "$"):
                    return Line(line.number, line.words[:place])
        return line

    def _claim(self, line: Line, key: object, what: str) -> None:
        if key in self._seen:
            raise line.fault(f"{what} is on line {self._seen[key]} too")
        self._seen[key] = line.number

    def _known(self, line: Line, place: int, names: dict[str, str], section: str) -> str:
        if (name := self._unify(line.words[place])) not in names:
            raise line.fault(f"{name[:30]!r} is not in the section {section}")
        return names[name]

    def _weight(self, line: Line, place: int, is_in_matrix: bool = True) -> float:
        if 0 < abs(weight := line.weight(place)) <= SMALLEST_WEIGHT and is_in_matrix:
            raise line.fault(f"a weight must be 0 or larger than {SMALLEST_WEIGHT:g}, not {weight}")
        return weight

    def _indicator(self, line: Line) -> list[str]:
        is_sound = line.words[0].upper() == "IF" and line.words[-1] in ("0", "1")
        line.expect("IF row column 0|1", *[4] * is_sound)
        if (row := self._known(line, 1, self._rows, "ROWS")) == self._objective:
            raise line.fault("the objective cannot have an indicator")
        self._known(line, 2, self._columns, "COLUMNS")
        self._claim(line, ("indicator", row), f"an indicator of the row {line.words[1]}")
        self._indicators[int(row[1:])] = self._unify(line.words[2]), int(line.words[3])
        return []

    def _row(self, line: Line) -> list[str]:
        kind = line.words[0].upper()
        line.expect("N, L, G or E, and a name with no spaces", *[2] * (kind in tuple("NLGE")))
        name = self._unify(line.words[1])
        self._claim(line, ("row", name), f"the row {name}")
        self._rows[name] = f"r{len(self._rows)}"
        if kind == "N":
            self._claim(line, "objective", "an objective, which is a row of type N,")
            self._objective = self._rows[name]
        return [f"{kind} {self._rows[name]}"]

    def _pairs(self, line: Line, owner: str, first: int) -> list[str]:
        """Rewrite the one or two pairs of a row and a number that start at index ``first``."""
        rewritten = []
        for place in range(first, len(line.words), 2):
            row = self._known(line, place, self._rows, "ROWS")
            self._claim(line, (owner, row), f"this entry of the row {line.words[place]}")
            if row != self._objective:
                line.exact_weight(place + 1)
            is_in_matrix = self._section == "COLUMNS" and row != self._objective
            rewritten.append(f"{owner} {row} {self._weight(line, place + 1, is_in_matrix)}")
        return rewritten

    def _entries(self, line: Line) -> list[str]:
        line.expect("column row weight [row weight]", 3, 5)
        marks = [word.upper().strip("'\"") for word in line.words[1:]]
        if marks[0] == "MARKER" and marks[1] in ("INTORG", "INTEND"):
            return [f"marker 'MARKER' '{marks[1]}'"]
        if (name := self._unify(line.words[0])) != self._last_column:
            self._claim(line, ("column", name), f"the column {name}, with others between,")
            self._columns[name], self._last_column = f"x{len(self._columns)}", name
        return self._pairs(line, self._columns[name], 1)

    def _sides(self, line: Line) -> list[str]:
        line.expect("[set] row value [row value]", 2, 3, 4, 5)
        return self._pairs(line, f"set_{self._section.lower()}", len(line.words) % 2)

    def _bound(self, line: Line) -> list[str]:
        kind, words = line.words[0].upper(), line.words
        if kind in _BOUNDS_WITH_VALUE:
            line.expect(f"{kind} [set] column value", 3, 4)
            is_infinite = words[-1].lower().lstrip("+-") in ("inf", "infinity")
            value = float(words[-1]) if is_infinite else line.weight(-1)
            place, tail = -2, f" {max(-1e30, min(1e30, value))}"
        elif kind in _BOUNDS_WITHOUT:
            line.expect(f"{kind} [set] column", 2, 3, 4)
            place, tail = min(2, len(words) - 1), ""
        else:
            raise line.fault(f"the type of bound {kind[:30]} is not supported")
        column = self._known(line, place, self._columns, "COLUMNS")
        for side in (_BOUNDS_WITH_VALUE | _BOUNDS_WITHOUT)[kind]:
            self._claim(line, (column, side), f"this bound of {words[place]}")
        return [f"{kind} bounds_set {column}{tail}"]

    def _product(self, line: Line) -> list[str]:
        line.expect("column column weight", 3)
        pair = [self._known(line, place, self._columns, "COLUMNS") for place in (0, 1)]
        key = frozenset(pair) if self._section == "QUADOBJ" else tuple(pair)
        self._claim(line, key, "this pair")
        return [f"{pair[0]} {pair[1]} {self._weight(line, 2)}"]


def _resembles_mps(text: str, suffix: str) -> bool:
    return all(re.search(rf"^[ \t]*{word}[ \t]*$", text, re.I | re.M) for word in _SECTIONS[:2])


MPS = Reader(
    parse_mps,
    states_sense=lambda text: bool(_SENSE.search(text)),
    suffixes=(".mps", ".qps"),
    resembles=_resembles_mps,
    comment_marks=r"\*",
    has_own_constant=True,
)
