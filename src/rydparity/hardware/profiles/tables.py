"""Tables of numbers in a profile: in a CSV file beside it, or in the profile itself.

A key holds a table if its type is ``Annotated[Rows, Columns(...)]``. Its value is a file's name,
the CSV text in a string of several lines, or a list of rows. Once checked, it is always the rows,
with the columns in the order and the units of ``Columns``.
"""

import re
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BeforeValidator, GetCoreSchemaHandler, TypeAdapter, ValidationInfo

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.problems.readers.lines import Line, is_number, is_weight
from rydparity.problems.readers.sheet import Sheet, is_index_heading

MAX_ROWS = 20_000
"""Every export holds the profile's tables, so they must stay small."""

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        name: Its heading, with its unit, such as ``time_ns``. "Time (ns)" is the same heading.
        low: The smallest value.
        high: The largest value.
        whole: Whether the values are whole numbers.
        rising: Whether each value must be above the one before it.
        distinct: Whether it is one of the columns that together tell the rows apart.
        default: What an empty cell or a missing column stands for. With None, it is required.
        also: Other headings, each with the factor that converts its values.
    """

    name: str
    low: float = -1e30
    high: float = 1e30
    whole: bool = False
    rising: bool = False
    distinct: bool = False
    default: float | None = None
    also: Mapping[str, float] = field(default_factory=dict, hash=False)

    def read(self, line: Line, place: int | None, factor: float, decimal: str) -> float:
        """Return the column's value in a line, where its cell is at ``place`` if it has one."""
        if place is None or place >= len(line.words) or not line.words[place]:
            if self.default is None:
                raise line.fault(f"{self.name} is missing")
            return self.default
        cell = line.words[place]
        if not is_number(cell):
            raise line.fault(f"{self.name} must be a finite number, not {cell[:30]!r}")
        value = line.weight(place, decimal)
        value = value if factor == 1 else float(f"{value * factor:.12g}")
        if not self.low <= value <= self.high or (self.whole and value % 1):
            kind = "a whole number " * self.whole
            raise line.fault(
                f"{self.name} must be {kind}from {self.low:g} to {self.high:g}, not {value:g}"
            )
        return value


class Columns:
    """The columns of one kind of table, which has at least ``fewest_rows``.

    >>> spectrum = Columns(Column("f_hz", rising=True, also={"f_khz": 1e3}), Column("power"))
    >>> spectrum.parse("Power; f (kHz)\\n0,5; 1\\n0,25; 2\\n")
    ((1000.0, 0.5), (2000.0, 0.25))
    """

    def __init__(self, *columns: Column, fewest_rows: int = 2) -> None:
        self.columns, self.fewest_rows = columns, fewest_rows

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return BeforeValidator(self._validate).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(TypeAdapter(str | list[list[float]]).core_schema)

    def _validate(self, value: Any, info: ValidationInfo) -> Rows:
        if isinstance(value, list | tuple) and all(isinstance(r, list | tuple) for r in value):
            lines = [Line(k, list(map(str, row))) for k, row in enumerate(value, start=1)]
            in_order = [(k, 1.0) for k in range(len(self.columns))]
            return self._read_rows(lines, _Places([*in_order], len(in_order)), ".")
        if not isinstance(value, str):
            raise InputError("should be a CSV file's name, its text, or a list of rows")
        if "\n" in value:
            return self.parse(value)
        if (files := _FILES.get()) is None:
            raise InputError("this text is in no folder, so it must hold the table itself")
        path = files.folder / value
        text = reading.read_text(path)
        with reading.prefix_errors(path):
            rows = self.parse(text)
        files.texts[info.field_name, value] = self.text(rows)
        return rows

    def parse(self, text: str) -> Rows:
        """Return the rows of CSV text, or raise an ``InputError`` that names the faulty line."""
        sheet = Sheet.parse(text)
        first, *rest = sheet.rows
        if not any(map(is_weight, first.words)):
            return self._read_rows(rest, self._places_by_heading(first), sheet.decimal)
        if not self._names_a_column(sheet.caption):
            raise first.fault(f"a header above it must give the units, as in: {self._describe()}")
        places = self._places_by_heading(Line(first.number - 1, sheet.caption))
        return self._read_rows(sheet.rows, places, sheet.decimal)

    def text(self, rows: Rows) -> Any:
        """Return the rows as CSV text, in a string that TOML writes on several lines."""
        lines = [[column.name for column in self.columns]]
        for row in rows:
            pairs = zip(self.columns, row, strict=True)
            lines.append(["" if v == c.default else repr(v).removesuffix(".0") for c, v in pairs])
        return tomlkit.string("".join(f"\n{','.join(line)}" for line in lines), multiline=True)

    def _names_a_column(self, cells: list[str]) -> bool:
        known = {_plain(name) for column in self.columns for name in (column.name, *column.also)}
        return not known.isdisjoint(map(_plain, cells))

    def _describe(self) -> str:
        return ", ".join(column.name for column in self.columns)

    def _places_by_heading(self, header: Line) -> "_Places":
        found: list[tuple[int | None, float]] = []
        for column in self.columns:
            factors = {_plain(name): f for name, f in {column.name: 1.0, **column.also}.items()}
            places = [k for k, cell in enumerate(header.words) if _plain(cell) in factors]
            if len(places) > 1:
                raise header.fault(f"two columns give {column.name}")
            if not places and column.default is None:
                names = " or ".join([column.name, *column.also])
                raise header.fault(f"no column is headed {names}")
            place = places[0] if places else None
            found.append((place, 1.0 if place is None else factors[_plain(header.words[place])]))
        used = {place for place, _ in found}
        for k, cell in enumerate(header.words):
            if k not in used and not is_index_heading(cell):
                warn(f"a table's column {cell[:40]!r} is not read; it takes {self._describe()}")
        return _Places(found, len(header.words))

    def _read_rows(self, lines: list[Line], places: "_Places", decimal: str) -> Rows:
        if not self.fewest_rows <= len(lines) <= MAX_ROWS:
            raise InputError(
                f"the table has {len(lines):,} rows, and must have from {self.fewest_rows} to "
                f"{MAX_ROWS:,}"
            )
        rows: list[tuple[float, ...]] = []
        first_lines: dict[tuple[float, ...], int] = {}
        for line in lines:
            if any(line.words[places.width :]):
                raise line.fault(f"it has more cells than the table's {places.width} columns")
            cells = zip(self.columns, places.cells, strict=True)
            row = tuple(column.read(line, *place, decimal) for column, place in cells)
            for k, column in enumerate(self.columns):
                if column.rising and rows and not row[k] > rows[-1][k]:
                    raise line.fault(
                        f"{column.name} must rise, but {row[k]:g} follows {rows[-1][k]:g}"
                    )
            label = tuple(v for v, c in zip(row, self.columns, strict=True) if c.distinct)
            if label and first_lines.setdefault(label, line.number) != line.number:
                names = " and ".join(column.name for column in self.columns if column.distinct)
                raise line.fault(f"it has the same {names} as line {first_lines[label]}")
            rows.append(row)
        return tuple(rows)


@dataclass(frozen=True)
class _Places:
    """For each column, its cell in a line and the factor of its unit; and the number of cells."""

    cells: list[tuple[int | None, float]]
    width: int


def _plain(heading: str) -> str:
    """Return a heading without its case and punctuation: "Time (µs)" becomes "timeus"."""
    return re.sub(r"[\W_]", "", heading.lower().translate(str.maketrans("µμ²", "uu2")))


@dataclass
class TableFiles:
    """The folder of a profile, and the text of each table read from it, by key and file name."""

    folder: Path
    texts: dict[tuple[str | None, str], Any] = field(default_factory=dict)

    def embed(self, text: str) -> str:
        """Return the profile's TOML with each table in place of its file's name."""
        if not self.texts:
            return text
        document = tomlkit.parse(text)
        self._embed_in(document)
        return tomlkit.dumps(document)

    def _embed_in(self, section: MutableMapping[str, Any]) -> None:
        for key, value in list(section.items()):
            if isinstance(value, MutableMapping):
                self._embed_in(value)
            elif isinstance(value, str) and (key, value) in self.texts:
                section[key] = self.texts[key, value]


_FILES: ContextVar[TableFiles | None] = ContextVar("table_files", default=None)


@contextmanager
def tables_from(files: TableFiles | None) -> Iterator[None]:
    """Let the keys that are checked inside name files in this folder."""
    token = _FILES.set(files)
    try:
        yield
    finally:
        _FILES.reset(token)
