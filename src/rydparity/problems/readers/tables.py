"""Matrices and edge lists, as spreadsheets and scripts save them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from rydparity.common.errors import InputError
from rydparity.problems.kinds import KINDS, Pairs, from_pairs, require_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem
from rydparity.problems.readers.lines import Line, is_number

_MAX_CELLS = 4 * MAX_SPIN_TERMS
_ENDS = re.compile(
    r"source|target|from|to|src|dst|head|tail|row|col(umn)?|[uvij]"
    r"|(node|vertex|var(iable)?)[ _]?[12ab]"
)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error value
_WEIGHT = re.compile(r"weights?|w|value|bias|coupling|cost|coefficient")


@dataclass(frozen=True)
class Table:
    """The rows below any titles, and the decimal mark."""

    rows: list[Line]
    decimal: str

    @classmethod
    def of(cls, text: str) -> "Table":
        stated = re.match(r'\s*"?sep=(.)"?[ \t]*\n', text, re.I)
        body = [line for line in text[-5000:].split("\n") if line.strip() and line[0] != "#"]
        marks = (
            m
            for m in "\t;|,"
            if 2 * sum(m in re.sub('".*?"', "", line) for line in body) > len(body)
        )
        delimiter = stated[1] if stated else next(marks, " ")
        if text.count(delimiter) > _MAX_CELLS:
            raise InputError(f"past the limit of {_MAX_CELLS:,} cells")
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [
                Line(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader
            ]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}") from None
        rows = [
            row
            for row in rows[bool(stated) :]
            if any(row.words) and not _COMMENT.match(row.words[0])
        ]
        while (
            rows and len(cells := [c for c in rows[0].words if c]) == 1 and not is_number(cells[0])
        ):
            del rows[0]
        if not rows:
            raise InputError("there are no rows of data")
        used = [k for row in rows for k, cell in enumerate(row.words) if cell]
        columns = slice(min(used), max(used) + 1)
        rows = [Line(row.number, row.words[columns]) for row in rows]
        numbers = (cell for row in rows for cell in row.words if is_number(cell))
        shown = {
            m[1]
            for cell in numbers
            if (m := re.search(r"([.,])(?!\d{3}$)|^[+-]?0(?=[.,])", cell)) and m[1]
        }
        return cls(rows, shown.pop() if len(shown) == 1 else "," if delimiter == ";" else "")

    @property
    def edge_columns(self) -> list[int] | None:
        """The two ends and perhaps the weight, if the first row names them."""
        names = [name.lower() for name in self.rows[0].words]
        ends, weights = (
            [k for k, n in enumerate(names) if kind.fullmatch(n)] for kind in (_ENDS, _WEIGHT)
        )
        return ends + weights if len(ends) == 2 and len(weights) < 2 else None

    def square(self) -> tuple[list[str], list[Line]] | None:
        """The variables and the rows of numbers, if it is a square with or without labels."""
        rows, first = self.rows, self.rows[0].words
        is_square = all(len(row.words) == len(rows) for row in rows)
        unlabelled = ([str(k) for k in range(len(rows))], rows) if is_square else None
        if unlabelled and all(map(_is_weight, first)):
            return unlabelled
        size = len(rows) - 1
        body = rows[1:]
        if all(len(row.words) == size + 1 for row in body) and len(first) in (size, size + 1):
            names = first[-size:]
            if size and [row.words[0].lower() for row in body] == [name.lower() for name in names]:
                return names, [Line(row.number, row.words[1:]) for row in body]
        counted = first == [str(k) for k in range(size)] and size > 3
        if all(len(row.words) == size for row in rows) and (
            counted or not any(map(is_number, first))
        ):
            return first, body
        return unlabelled if 2 * sum(map(_is_weight, first)) > len(first) else None

    @property
    def may_be_edges(self) -> bool:
        widths = {len(row.words) for row in self.rows}
        ends = [cell for row in self.rows for cell in row.words[:2]]
        return widths in ({2}, {3}) and all(
            cell.isdigit() or (cell and not is_number(cell)) for cell in ends
        )


def table_format(text: str) -> str:
    table = Table.of(text)
    square = table.square()
    if table.edge_columns and not (square and not table.rows[0].words[0]):
        return "edges"
    if square and table.may_be_edges:
        raise InputError(
            "it may be a matrix or a list of edges; say --format matrix or --format edges"
        )
    return "edges" if table.may_be_edges else "matrix"


def parse_matrix(text: str, kind: str | None) -> Problem:
    table = Table.of(text)
    if (square := table.square()) is None:
        width = Counter(len(row.words) for row in table.rows).most_common(1)[0][0]
        odd = next((row for row in table.rows if len(row.words) != width), table.rows[0])
        raise odd.fault(
            f"not a square matrix: {len(table.rows):,} rows, and {len(odd.words):,} cells in this "
            "one. Labels of rows must repeat those of the columns"
        )
    names, rows = square
    if len(set(names)) < len(names):
        raise table.rows[0].fault("two columns have the same label")
    entries = [
        (a, b, weight)
        for a, row in zip(names, rows, strict=True)
        for k, b in enumerate(names)
        if row.words[k] not in ("", "0") and (weight := row.weight(k, table.decimal))
    ]
    return from_matrix(kind or "qubo", names, entries)


def from_matrix(kind: str, names: list[str], entries: Pairs) -> Problem:
    """A QUBO or Ising matrix is summed over all its entries. A graph's is its adjacency matrix."""
    if require_kind(kind, KINDS, "a matrix") in ("maxcut", "mis"):
        edges: dict[frozenset[str], tuple[str, str, float]] = {}
        for a, b, weight in entries:
            if edges.setdefault(frozenset((a, b)), (a, b, weight))[2] != weight:
                raise InputError(f"the entries ({a}, {b}) and ({b}, {a}) differ, so it is no graph")
        entries = list(edges.values())
    return from_pairs(kind, names, entries)


def parse_edges(text: str, kind: str | None) -> Problem:
    table = Table.of(text)
    kind = require_kind(kind or "maxcut", KINDS, "a list of edges")
    first, columns = table.rows[0], table.edge_columns
    later = {cell for row in table.rows[1:] for cell in row.words[:2]}
    wordy = bool(later) and later.isdisjoint(first.words) and not any(map(_is_weight, first.words))
    titled = bool(columns) or (wordy and (len(first.words) == 3 or all(map(is_number, later))))
    if columns and len(first.words) > len(columns) == 2:
        raise first.fault("call the column of weights 'weight', or leave out the other columns")
    if not columns:
        first.expect("node, node, weight", 2, 3)
    columns = columns or list(range(len(first.words)))
    pairs = []
    seen = dict[frozenset[str], int]()
    for row in table.rows[titled:]:
        row.expect(", ".join(first.words), *range(max(columns) + 1, len(first.words) + 1))
        a, b = (row.words[k] for k in columns[:2])
        if not a or not b:
            raise row.fault("an edge needs two ends")
        if (
            earlier := seen.setdefault(frozenset((a, b)), row.number)
        ) != row.number and kind == "maxcut":
            raise row.fault(f"the edge {a} {b} is on line {earlier} too; give each edge once")
        pairs.append((a, b, row.weight(columns[2], table.decimal) if columns[2:] else 1.0))
    names = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))
    spellings: dict[object, str] = {}
    for name in names:
        alike = (
            float(name.replace(",", ".").replace("−", "-"))
            if is_number(name) and len(name) < 16
            else name.casefold()
        )
        if (other := spellings.setdefault(alike, name)) != name:
            raise InputError(
                f"{other!r} and {name!r} may be one node or two; spell them alike, or apart"
            )
    return from_pairs(kind, names, pairs)


def _is_weight(cell: str) -> bool:
    return is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")
