"""The readers of matrices and lists of edges, as spreadsheets and scripts save them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from rydparity.common.errors import InputError
from rydparity.problems.kinds import Pairs, from_pairs
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, is_number

_MAX_CELLS = 4 * MAX_SPIN_TERMS
_SUFFIXES = (".csv", ".tsv", ".edgelist", ".edges")
_ENDS = re.compile(
    r"source|target|from|to|src|dst|head|tail|row|col(umn)?|[uvij]"
    r"|(node|vertex|var(iable)?)[ _]?[12ab]"
)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error value
_WEIGHT = re.compile(r"weights?|w|value|bias|coupling|cost|coefficient")


@dataclass(frozen=True)
class Sheet:
    """The rows of cells below any titles, and the decimal mark, which is empty if unknown."""

    rows: list[Line]
    decimal: str

    @classmethod
    def parse(cls, text: str) -> "Sheet":
        """Split the text at its usual delimiter, and drop titles, comments and empty margins."""
        stated = re.match(r'\s*"?sep=(.)"?[ \t]*\n', text, re.I)
        body = [line for line in text[-5000:].split("\n") if line.strip() and line[0] != "#"]
        unquoted = [re.sub('".*?"', "", line) for line in body]
        marks = (m for m in "\t;|," if 2 * sum(m in line for line in unquoted) > len(body))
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
        del rows[: bool(stated)]
        rows = [row for row in rows if any(row.words) and not _COMMENT.match(row.words[0])]
        while rows and len(cells := [*filter(None, rows[0].words)]) == 1 and not is_number(*cells):
            del rows[0]
        if not rows:
            raise InputError("there are no rows of data")
        used = [k for row in rows for k, cell in enumerate(row.words) if cell]
        columns = slice(min(used), max(used) + 1)
        rows = [Line(row.number, row.words[columns]) for row in rows]
        numbers = (cell for row in rows for cell in row.words if is_number(cell))
        matches = (re.search(r"([.,])(?!\d{3}$)|^[+-]?0(?=[.,])", cell) for cell in numbers)
        shown = {match[1] for match in matches if match and match[1]}
        return cls(rows, shown.pop() if len(shown) == 1 else "," if delimiter == ";" else "")

    @property
    def edge_columns(self) -> list[int] | None:
        """The columns of an edge's two ends and perhaps its weight, if the first row names them."""
        names = [name.lower() for name in self.rows[0].words]
        ends = [k for k, name in enumerate(names) if _ENDS.fullmatch(name)]
        weights = [k for k, name in enumerate(names) if _WEIGHT.fullmatch(name)]
        return ends + weights if len(ends) == 2 and len(weights) < 2 else None

    def square(self) -> tuple[list[str], list[Line]] | None:
        """Return the variables and rows of a square matrix, labelled or not, or else None."""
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
        titled = counted or not any(map(is_number, first))
        if titled and all(len(row.words) == size for row in rows):
            return first, body
        return unlabelled if 2 * sum(map(_is_weight, first)) > len(first) else None

    @property
    def may_be_edges(self) -> bool:
        """Whether the rows all have two cells or all three, and the first two can name nodes."""
        widths = {len(row.words) for row in self.rows}
        ends = [cell for row in self.rows for cell in row.words[:2]]
        named = all(cell.isdigit() or (cell and not is_number(cell)) for cell in ends)
        return named and widths in ({2}, {3})


def _guess_format(text: str, suffix: str) -> str | None:
    """Return "matrix", "edges", or None if the text is neither. Refuse one that may be both."""
    sheet = Sheet.parse(text)
    square = sheet.square()
    if not (suffix in _SUFFIXES or square or sheet.may_be_edges):
        return None
    if sheet.edge_columns and not (square and not sheet.rows[0].words[0]):
        return "edges"
    if square and sheet.may_be_edges:
        raise InputError(
            "it may be a matrix or a list of edges; say --format matrix or --format edges"
        )
    return "edges" if sheet.may_be_edges else "matrix"


def parse_matrix(text: str, kind: str | None) -> Problem:
    """Read a square matrix, by default as the QUBO xᵀQx. An empty cell is zero."""
    sheet = Sheet.parse(text)
    if (square := sheet.square()) is None:
        width = Counter(len(row.words) for row in sheet.rows).most_common(1)[0][0]
        odd = next((row for row in sheet.rows if len(row.words) != width), sheet.rows[0])
        raise odd.fault(
            f"not a square matrix: {len(sheet.rows):,} rows, and {len(odd.words):,} cells in this "
            "one. Labels of rows must repeat those of the columns"
        )
    names, rows = square
    if len(set(names)) < len(names):
        raise sheet.rows[0].fault("two columns have the same label")
    entries = [
        (a, b, weight)
        for a, row in zip(names, rows, strict=True)
        for k, b in enumerate(names)
        if row.words[k] not in ("", "0") and (weight := row.weight(k, sheet.decimal))
    ]
    return from_matrix(kind or "qubo", names, entries)


def from_matrix(kind: str, names: list[str], entries: Pairs) -> Problem:
    """Return the problem of a matrix that is given as its (row, column, weight) entries.

    A QUBO or Ising matrix is summed over all its entries. A graph's is its adjacency matrix.
    """
    if kind in ("maxcut", "mis"):
        edges: dict[frozenset[str], tuple[str, str, float]] = {}
        for a, b, weight in entries:
            if edges.setdefault(frozenset((a, b)), (a, b, weight))[2] != weight:
                raise InputError(f"the entries ({a}, {b}) and ({b}, {a}) differ, so it is no graph")
        entries = list(edges.values())
    return from_pairs(kind, names, entries)


def parse_edges(text: str, kind: str | None) -> Problem:
    """Read rows of two nodes and perhaps a weight, by default as MaxCut."""
    sheet = Sheet.parse(text)
    kind = kind or "maxcut"
    first, columns = sheet.rows[0], sheet.edge_columns
    later = {cell for row in sheet.rows[1:] for cell in row.words[:2]}
    wordy = bool(later) and later.isdisjoint(first.words) and not any(map(_is_weight, first.words))
    titled = bool(columns) or (wordy and (len(first.words) == 3 or all(map(is_number, later))))
    if columns and len(first.words) > len(columns) == 2:
        raise first.fault("call the column of weights 'weight', or leave out the other columns")
    if not columns:
        first.expect("node, node, weight", 2, 3)
    columns = columns or list(range(len(first.words)))
    pairs = []
    seen = dict[frozenset[str], int]()
    for row in sheet.rows[titled:]:
        row.expect(", ".join(first.words), *range(max(columns) + 1, len(first.words) + 1))
        a, b = (row.words[k] for k in columns[:2])
        if not a or not b:
            raise row.fault("an edge needs two ends")
        earlier = seen.setdefault(frozenset((a, b)), row.number)
        if earlier != row.number and kind == "maxcut":
            raise row.fault(f"the edge {a} {b} is on line {earlier} too; give each edge once")
        pairs.append((a, b, row.weight(columns[2], sheet.decimal) if columns[2:] else 1.0))
    names = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))
    spellings: dict[object, str] = {}
    for name in names:
        numeric = is_number(name) and len(name) < 16
        alike = float(name.replace(",", ".").replace("−", "-")) if numeric else name.casefold()
        if (other := spellings.setdefault(alike, name)) != name:
            raise InputError(
                f"{other!r} and {name!r} may be one node or two; spell them alike, or apart"
            )
    return from_pairs(kind, names, pairs)


def _is_weight(cell: str) -> bool:
    """Say whether the cell is meant as a number, even one that is not finite."""
    return is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")


def _refuse_possible_graph(text: str) -> None:
    """Accept a matrix of which nothing was said only if it can be nothing but a QUBO."""
    try:
        parse_matrix(text, "maxcut")
    except InputError:
        return
    raise InputError("this matrix may be a graph or not; say --as maxcut, mis, qubo or ising")


def _ask_for_kind(text: str) -> None:
    raise InputError("a list of edges may be --as maxcut, mis, qubo or ising: say which")


MATRIX = Reader(
    parse_matrix,
    usual_kind="qubo",
    resembles=lambda text, suffix: _guess_format(text, suffix) == "matrix",
    looseness=3,
    require_clear_kind=_refuse_possible_graph,
)
EDGES = Reader(
    parse_edges,
    usual_kind="maxcut",
    resembles=lambda text, suffix: _guess_format(text, suffix) == "edges",
    looseness=3,
    require_clear_kind=_ask_for_kind,
)
