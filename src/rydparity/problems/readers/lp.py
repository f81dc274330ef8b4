"""The reader of LP files, which HiGHS parses.

HiGHS refuses many names, has no products in constraints, and passes over a constant on a
constraint's left. So the text is first checked, and each name, product and such constant is
replaced by a column with a plain name. A constraint's indicator and its second bound, which HiGHS
does not read either, are kept aside.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rydparity.common.errors import InputError
from rydparity.problems.bit_model import Product
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.names import Spellings
from rydparity.problems.polynomial import (
    MAX_SPIN_TERMS,
    MAX_VARIABLES,
    MAX_WEIGHT,
    TOO_LARGE,
    Problem,
)
from rydparity.problems.readers.highs_models import SMALLEST_WEIGHT, PlainModel, read_with_highs
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import describe_lost_digits

_SENSE = re.compile(r"^[ \t]*(max|min)(?:imi[sz]e|imum)?(?![\w.#(]|\s*:)", re.I | re.M)
_SECTION = re.compile(
    r"(?:(?P<st>subject\s+to|such\s+that|s\.t\.|st\.?)|(?P<bounds>bounds?)"
    r"|(?P<unsupported>sos[12]?|semi(?:s|-continuous)?|lazy constraints|user cuts|pwlobj"
    r"|general constraints)|(?P<binary>binary|binaries|bin)"
    r"|(?P<general>generals?|gen|integers?)|(?P<end>end))(?!\S|[ \t]*[:<>=*^])",
    re.I,
)
_NAME = r"[^\s\d.,+\-*/^<>=:\[\]](?:\[[^\s\[\]]*\]|\([^\s()]*\)|[^\s+\-*^<>=:\[\]])*+"
# Each kind of word has a letter, so that a statement's shape can be matched as a string of them.
_WORD = re.compile(
    rf"(?P<l>(?:{_NAME}|\d[\w.]*+)[ \t]*:)|(?P<n>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<v>{_NAME})|(?P<a>->)|(?P<s>[+-])|(?P<r><=?|>=?|=[<>=]?)|(?P<o>\[)"
    r"|(?P<h>\]\s*/\s*2(?:\.0*)?(?!\d))|(?P<c>\])|(?P<t>\*)|(?P<q>\^\s*2(?![\d.]))|(?P<x>\S+)"
)
_PRODUCT = "n?v(?:tv|q)"
_TERM = f"(?:n?v|n|o(?:s*{_PRODUCT}(?:s+{_PRODUCT})*+)?[hc])"
_SUM = f"(?:s*{_TERM}(?:s+{_TERM})*+)?"
# What may stand before a constraint's sum: an indicator, 'a = 1 ->', and a first bound, '1 <='.
_PREFIX = f"l?(?P<indicator>vrna)?(?P<range>s*[ni]r(?=(?!r){_SUM}r))?"
_SHAPES = {
    "objective": (f"l?{_SUM}", "a sum of terms, with products in [ ] / 2"),
    "st": (f"{_PREFIX}{_SUM}rs*[ni]", "a constraint such as 'name: 2 x + y <= 3'"),
    "bounds": ("vf|s*[ni]rv(?:rs*[ni])?|vrs*[ni]", "a bound such as '0 <= x <= 3'"),
    "binary": ("v", "the name of a variable"),
    "general": ("v", "the name of a variable"),
}
_RELATIONS = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "="}
_LETTERS = {"inf": "i", "infinity": "i", "nan": "x"}


@dataclass(frozen=True, slots=True)
class _Word:
    letter: str
    text: str
    start: int


def parse_lp(text: str, kind: str | None) -> Problem:
    """Read an LP file in the dialect of CPLEX and Gurobi. Its constraints become penalties."""
    refuse_kind(kind, "an LP file says what it is")
    text = re.sub(r"\\.*", "", text).replace("−", "-")
    if (sense := _SENSE.search(text)) is None:
        if re.search(r"^[ \t]*(max|min)\w*[ \t]*:.*;", text, re.I | re.M):
            raise InputError("this is lp_solve's dialect; have lp_solve write MPS, with -wfmps")
        raise InputError("there is no line Minimize or Maximize")
    _refuse_stray_section(text, 0, sense.start(), "above the objective")
    text = re.sub(r"(?m)(?<=[\d ]);(?=[ \t]*$)", " ", text)
    rewriter = _Rewriter(text)
    for section, words in _split_sections(text, sense.end()):
        rewriter.add_section(section, words)
    return read_with_highs(rewriter.finish(sense[1].lower()))


def _fault(text: str, position: int, cause: str) -> InputError:
    line = text.count("\n", 0, position) + 1
    return InputError(f"line {line}: {cause}")


def _refuse_stray_section(text: str, start: int, end: int, where: str) -> None:
    for line in re.compile(r"^[ \t]*(\S.*?)[ \t]*$", re.M).finditer(text, start, end):
        if _SECTION.fullmatch(line[1]) or _SENSE.fullmatch(line[1]):
            raise _fault(text, line.start(1), f"{line[1]} stands {where}")


def _split_sections(text: str, position: int) -> Iterator[tuple[str, list[_Word]]]:
    """Yield the name and the words of each section, from the objective to the line End."""
    section, words, seen = "objective", list[_Word](), set[str]()
    while found := _WORD.search(text, position):
        gap, start, position = text[position : found.start()], found.start(), found.end()
        letter, word = str(found.lastgroup), found[0]
        heading = _SECTION.match(text, start) if letter == "v" else None
        # A variable may be called bin or end. It is then known by now, or a sum is waiting for it.
        is_name = heading and (
            not gap.endswith("\n")
            if word in seen
            else "\n" not in gap and _wants_name(section, words)
        )
        if heading and (not is_name or heading[0].lower() == "subject to"):
            yield section, words
            section, words, position = str(heading.lastgroup), [], heading.end()
            if section == "end":
                _refuse_stray_section(text, position, len(text), "below the line End")
                return
        elif section == "unsupported":
            raise _fault(
                text, start, "SOS, semi-continuous, lazy and general constraints are not supported"
            )
        else:
            if letter == "v":
                seen.add(word)
                is_free = section == "bounds" and word.lower() == "free"
                letter = "f" if is_free else _LETTERS.get(word.lower(), "v")
            words.append(_Word(letter, word, start))
            if len(seen) > MAX_VARIABLES + 3 or len(words) > 5 * MAX_SPIN_TERMS:
                raise _fault(text, start, TOO_LARGE)
    raise InputError("there is no line End. Is the file cut short?")


def _wants_name(section: str, words: list[_Word]) -> bool:
    """Say whether the words so far end in the middle of a sum."""
    last = "".join(word.letter for word in words[-3:])
    if not last:
        return section == "objective"
    return last[-1] in "stolrna" and not re.search("rs?n$", last)


class _Rewriter:
    """Checks the statements of an LP file, and writes them again with plain names."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._lines: dict[str, list[str]] = {section: [] for section in _SHAPES}
        self._unify = Spellings().unify
        self._columns: dict[tuple[float, Product], str] = {}
        self._variables: dict[str, str] = {}
        self._rows: list[str] = []
        self._binaries: set[str] = set()
        self._ranges: dict[int, tuple[float, float]] = {}
        self._indicators: dict[int, tuple[str, int]] = {}

    def add_section(self, section: str, words: list[_Word]) -> None:
        """Split a section into its statements, and raise an error at the first that is none."""
        letters, place = "".join(word.letter for word in words), 0
        while place < len(words):
            shape, wanted = _SHAPES[section]
            statement = re.compile(shape).match(letters, place)
            if not statement or (section == "objective" and statement.end() < len(words)):
                if section in ("objective", "st"):
                    place = re.compile(f"{_PREFIX}{_SUM}r?s*").match(letters, place).end()  # type: ignore[union-attr]
                raise self._refuse(words[min(place, len(words) - 1)], wanted)
            end = statement.end()
            if section == "st":
                end = self._find_end(statement, words)
                # In 'x <= 2 y + z <= 3', what follows the 2 is not meant as another constraint.
                if letters[end : end + 1] not in "l" and not self._starts_line(words, end):
                    raise self._refuse(words[end], f"{wanted}, which ends at its bound")
            self._add_statement(section, words[place:end])
            place = end

    def _starts_line(self, words: list[_Word], place: int) -> bool:
        return "\n" in self._text[words[place - 1].start : words[place].start]

    def _find_end(self, constraint: re.Match[str], words: list[_Word]) -> int:
        """Return where a constraint ends. A line such as '0 <= 1' is one, and starts no range."""
        if constraint["range"]:
            bound = re.compile("s*[ni]").match(constraint.string, constraint.end("range"))
            if bound and self._starts_line(words, bound.end()):
                return bound.end()
        return constraint.end()

    def finish(self, sense: Any) -> PlainModel:
        """Return the model as HiGHS is to read it."""
        lines = self._lines.items()
        headings = {"objective": "min"}  # The sense is ours to apply, together with the penalties.
        text = "".join(f"{headings.get(s, s)}\n" + "".join(rows) for s, rows in lines) + "end\n"
        columns = {name: meaning for meaning, name in self._columns.items()}
        binaries = frozenset(self._binaries)
        extras = (binaries, self._ranges, self._indicators)
        return PlainModel(text, ".lp", sense, self._rows, columns, self._variables, *extras)

    def _refuse(self, word: _Word, wanted: str) -> InputError:
        found = self._text[word.start : word.start + 40].partition("\n")[0]
        if re.search(r"=\s*[01]\s*<-", self._text[max(word.start - 20, 0) : word.start + 2]):
            wanted = "of indicator constraints, only those with '->' are supported"
        elif word.letter == "i" or word.text.lower() == "nan" or re.match(r",\d", word.text):
            wanted = "a weight must be finite, with a decimal point"
        else:
            wanted = f"expected {wanted}"
        return _fault(self._text, word.start, f"{wanted}; found {found!r}")

    def _column(self, factor: float, *names: str) -> str:
        """Return the plain name of the column that holds factor · Π variable."""
        product = tuple(map(self._unify, names))
        for name in product:
            column = self._columns.setdefault((1, (name,)), f"x{len(self._columns)}")
            self._variables[name] = column
        return self._columns.setdefault((factor, product), f"x{len(self._columns)}")

    def _add_statement(self, section: str, words: list[_Word]) -> None:
        label = words.pop(0).text[:-1].strip() if words[0].letter == "l" else None
        plain = []
        if section == "st":
            plain.append(f"r{len(self._rows)}:")
            for word in words:
                if word.letter == "n" and (cause := describe_lost_digits(word.text)):
                    raise _fault(self._text, word.start, cause)
            words = self._take_range(self._take_indicator(words))
            self._rows.append(label or f"number {len(self._rows) + 1}")
        if section == "binary":
            self._binaries.add(self._unify(words[0].text))
        if section in ("objective", "st"):
            end = next((k for k, word in enumerate(words) if word.letter == "r"), len(words))
            plain += self._rewrite_sum(words[:end], is_constraint=section == "st")
            words = words[end:]
        for word in words:
            text = word.text
            plain.append(
                self._column(1, text) if word.letter == "v" else _RELATIONS.get(text, text)
            )
        self._lines[section].append(f" {' '.join(plain)}\n")

    def _take_indicator(self, words: list[_Word]) -> list[_Word]:
        """Note the next row's 'bit = value ->', if it has one, and return the other words."""
        if [word.letter for word in words[:4]] != list("vrna"):
            return words
        if words[1].text not in ("=", "==") or float(words[2].text) not in (0, 1):
            raise self._refuse(words[0], "an indicator such as 'a = 1 ->' or 'a = 0 ->'")
        self._column(1, words[0].text)
        self._indicators[len(self._rows)] = self._unify(words[0].text), int(float(words[2].text))
        return words[4:]

    def _take_range(self, words: list[_Word]) -> list[_Word]:
        """Note the first bound of the next row, if it has two, and return the other words."""
        places = [k for k, word in enumerate(words) if word.letter == "r"]
        if len(places) == 1:
            return words
        relations = {_RELATIONS.get(words[k].text, words[k].text) for k in places}
        if relations not in ({"<="}, {">="}):
            raise self._refuse(words[0], "a range such as '1 <= x + y <= 2'")
        *signs, number = (word.text for word in words[: places[0]])
        bound = (-1) ** signs.count("-") * float(number)
        is_lower = relations == {"<="}
        self._ranges[len(self._rows)] = (bound, math.inf) if is_lower else (-math.inf, bound)
        return words[places[0] + 1 :]

    def _rewrite_sum(self, words: list[_Word], is_constraint: bool) -> list[str]:
        """Return a sum as signed terms of one column each."""
        letters, terms = "".join(word.letter for word in words), []
        factor, bracket_end = 1.0, 0
        for term in re.finditer("(s*)(?:(o)|(?=[nv])(n?)(v?(?:tv|q)?))", letters):
            signs = [word.text for word in words[slice(*term.span(1))]]
            sign = (-1) ** signs.count("-")
            if term[2]:
                bracket_end = re.compile("[hc]").search(letters, term.end()).end()  # type: ignore[union-attr]
                factor = sign / (2 if letters[bracket_end - 1] == "h" else 1)
                continue
            weight = float(words[term.start(3)].text) if term[3] else 1.0
            if weight > MAX_WEIGHT or (is_constraint and 0 < weight <= SMALLEST_WEIGHT):
                limits = f"from {SMALLEST_WEIGHT:g} to" if is_constraint else "at most"
                cause = f"a weight must be finite and {limits} {MAX_WEIGHT:g}, not {weight:g}"
                raise _fault(self._text, words[term.start()].start, cause)
            names = [word.text for word in words[slice(*term.span(4))] if word.letter == "v"]
            names *= 2 if term[4].endswith("q") else 1
            column = self._column(factor if term.start() < bracket_end else 1, *names)
            terms.append(f"{sign * weight:+} {column}")
        return terms


def _resembles_lp(text: str, suffix: str) -> object:
    sections = r"^[ \t]*(subject to|bounds|binary|binaries|generals?|end)[ \t]*$"
    return _SENSE.search(text) and re.search(sections, text, re.I | re.M)


LP = Reader(
    parse_lp,
    states_sense=lambda text: True,
    suffixes=(".lp",),
    resembles=_resembles_lp,
    looseness=1,
    comment_marks=r"\\",
    has_own_constant=True,
)
