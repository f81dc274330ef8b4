"""Reading measured counts in the forms that people have them: Pulser results, JSON and CSV."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pulser.backend import Results

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.parity.shots import Shots

FORMAT, VERSION = "rydparity-counts", 1
CountsLike = str | Path | Results | Mapping[str, int] | Iterable[str]

_Entries = Iterator[tuple[str, object, object]]
_BIT_COLUMNS = {"bitstring", "bitstrings", "bits", "state", "outcome"}
_COUNT_COLUMNS = {"count", "counts", "shots", "occurrences"}


def load_counts(counts: CountsLike, atom_ids: Sequence[str]) -> Shots:
    """Return the shots in a file or an object, with the atoms in the order of ``atom_ids``.

    A source that names its atoms may have them in any order.
    """
    if not isinstance(counts, str | Path):
        return _from_object(counts, atom_ids)
    text = reading.read_text(Path(counts))
    with reading.prefix_errors(counts):
        if text.lstrip()[0] in "{[":
            return _from_object(reading.parse_json(text), atom_ids)
        return Shots.of_strings(_read_rows(text), len(atom_ids))


def counts_document(counts: Mapping[str, int], atom_ids: Sequence[str] | None) -> dict[str, Any]:
    """Return the JSON document of a counts file, which names the atoms if they are given."""
    order = {"atom_order": atom_ids} if atom_ids else {}
    return {"format": FORMAT, "version": VERSION, **order, "counts": counts}


def _from_object(source: Any, atom_ids: Sequence[str]) -> Shots:
    reading.require_format(source, FORMAT, VERSION)
    order = atom_ids
    if isinstance(source, Results):
        with pulser_refusals("no final bit strings"):
            order, source = source.atom_order, source.final_bitstrings
    elif isinstance(source, Mapping):
        order = source.get("atom_order", order)
        if "tagmap" in source:  # Results.to_abstract_repr()
            with pulser_refusals("not a Pulser result with final bit strings"):
                source = source["results"][source["tagmap"]["bitstrings"]][-1]
        else:  # Pasqal's cloud says "counter".
            source = source.get("counts", source.get("counter", source))
    shots = Shots.of_strings(_list_entries(source), len(atom_ids))
    named = [str(name) for name in order] if isinstance(order, list | tuple) else []
    if sorted(named) != sorted(atom_ids):
        raise InputError("atom_order: these are not the atoms of this program")
    column = {name: k for k, name in enumerate(named)}
    return Shots(shots.spins[:, [column[name] for name in atom_ids]], shots.counts)


def _list_entries(source: Any) -> _Entries:
    if isinstance(source, Mapping):
        return ((f"key {str(bits)[:60]!r}", bits, count) for bits, count in source.items())
    if isinstance(source, str) or not isinstance(source, Iterable):
        raise InputError("counts map bit strings to numbers, or list one bit string for each shot")
    return ((f"[{index}]", bits, 1) for index, bits in enumerate(source))


def _read_rows(text: str) -> _Entries:
    """Yield each row of a bit string and perhaps a count, below any title or header."""
    bits_at, count_at, width = 0, 1, 0  # The width is 0 until the header or the first row of data.
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _split_cells(line, number)
        if not cells or cells[0].startswith("#"):
            continue
        place = f"line {number}"
        names = [re.sub(r"[\s_]", "", c).lower() for c in cells]
        if not width and _BIT_COLUMNS & set(names):
            bits_at = next(k for k, name in enumerate(names) if name in _BIT_COLUMNS)
            counted = [k for k, name in enumerate(names) if name in _COUNT_COLUMNS]
            if len(cells) > 1 and len(counted) != 1:
                raise InputError(f"{place}: name one column 'count'")
            count_at = counted[0] if counted else 1
            width = len(cells)
            continue
        if not width and not re.fullmatch(r"[\dxX?]+|[\d.,]+[eE]\+?\d+", cells[0]):
            continue
        width = width or min(len(cells), 2)
        if len(cells) != width:
            raise InputError(f"{place}: {len(cells)} columns, where {width} are expected")
        count = cells[count_at] if width > 1 else "1"
        whole = re.fullmatch(r"(\d{1,18})([.,]00?)?", count)  # 1.000 may be a thousand.
        yield place, cells[bits_at], int(whole[1]) if whole else count


def _split_cells(line: str, number: int) -> list[str]:
    delimiter = next((mark for mark in "\t;,|" if mark in line), " ")
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    # 'text and ="text" are how spreadsheets are made to keep leading zeros.
    cells = [cell.strip().lstrip("='").strip('"') for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
