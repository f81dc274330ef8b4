"""Reading measured counts in the forms that people have them: saved, printed, or as objects."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from pulser.backend import Results

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.shots.counts.cloud_counts import unpack_cloud_job
from rydparity.shots.counts.counts_origin import Origin
from rydparity.shots.counts.qiskit_counts import HEXADECIMAL, expand_hexadecimal, unpack_qiskit
from rydparity.shots.shots import Entry, Shots

FORMAT, VERSION = "rydparity-counts", 1
CountsLike = Any
"""A file, an ``Emulation``, a result of Pulser or Qiskit, a mapping, or a list of bit strings."""

_Entries = Iterator[Entry]
_FIRST_ATOM = {"pulser": "leftmost", "qiskit": "rightmost"}
_BIT_COLUMNS = {"bitstring", "bitstrings", "bits", "state", "outcome"}
_COUNT_COLUMNS = {"count", "counts", "shots", "occurrences"}
# A row that starts like this is data, even if faulty, and is never skipped as a title.
_DATA_CELL = re.compile(rf"[\dxX?]+|[01]+( [01]+)+|[\d.,]+[eE]\+?\d+|{HEXADECIMAL.pattern}")
# A count as a spreadsheet or numpy.savetxt may write it. 1.000 may be one, or a thousand.
_COUNT = re.compile(r"\+?\d{1,18}([.,]\d*)?([eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"\+?[1-9]\d{0,2}([.,\s]\d{3})+")

# A dict, a Counter or a list as Python prints it, perhaps after words such as "counts =".
_PRINTED = re.compile(
    r"""\s*+(?![{\[]\s*+["\d{\[\]}])(?:[^\n{}\[\]#]*[:=]\s*+)?(?P<call>(?:collections\.)?Counter\()?"""
    r"(?P<body>(?:\{|\[\s*+(?:'|np\.)).*?)(?(call)\))\s*+",
    re.S,
)


@dataclass(frozen=True)
class Measurement:
    """The shots in a source of counts, with what it says about them.

    Attributes:
        shots: The shots, with the atoms in the program's order.
        name: The file's name, or "counts" for an object.
        origin: The sequence and the program that the source says they come from.
        read_as: A sentence that says in which order the bits were read, and why.
        order_is_stated: Whether the source or the user gave that order.
    """

    shots: Shots
    name: str
    origin: Origin
    read_as: str
    order_is_stated: bool

    def is_of_other_sequence(self, sequence_sha256: object) -> bool:
        """Tell whether the counts record a hash other than this one, which may be None."""
        found = self.origin.sequence_sha256
        return bool(found and sequence_sha256 and found != sequence_sha256)

    def warn_of_other_sequence(self, sequence_sha256: object, owner: object) -> None:
        """Warn that the counts are not those of ``owner``, whose sequence has this hash."""
        warn(
            f"{self.name}: these were measured on another sequence than that of {owner} (its hash "
            f"starts {self.origin.sequence_sha256!s:.8}, not {sequence_sha256!s:.8})"
        )


def load_counts(
    counts: CountsLike, atom_ids: Sequence[str], bit_order: str | None = None
) -> Measurement:
    """Return the shots in a file or an object, with the atoms in the order of ``atom_ids``.

    A source that names its atoms may have them in any order. ``bit_order`` is for one that does not
    say its order, and is refused if it contradicts one that does.
    """
    require_bit_order(bit_order)
    is_file = isinstance(counts, str | os.PathLike)
    name = os.fsdecode(counts) if is_file else "counts"
    text = reading.read_text(Path(name)) if is_file else ""
    with reading.prefix_errors(name):
        printed = _PRINTED.fullmatch(text)
        if is_file and not printed and text.lstrip()[0] not in "{[":
            entries, stated, origin = list(_read_rows(text, name)), None, Origin()
        else:
            source = reading.parse_json(text) if is_file and not printed else counts
            source = reading.parse_printed(printed["body"]) if printed else source
            entries, stated, origin = _unpack(source, atom_ids)
        if _is_hexadecimal(entries, atom_ids, stated, bit_order, name):
            entries, stated = expand_hexadecimal(entries, len(atom_ids)), list(reversed(atom_ids))
        shots = Shots.of_strings(entries, len(atom_ids))
        order, read_as = _choose_order(stated, bit_order, atom_ids)
    column = {atom: k for k, atom in enumerate(order)}
    shots = shots.with_columns([column[atom] for atom in atom_ids])
    return Measurement(shots, name, origin, read_as, bool(stated or bit_order))


def require_bit_order(bit_order: str | None) -> None:
    """Refuse a ``bit_order`` that is given and is not the name of one."""
    if bit_order not in (None, *_FIRST_ATOM):
        raise InputError(f"unknown bit_order {bit_order!r}; choose from {', '.join(_FIRST_ATOM)}")


def counts_document(
    counts: Mapping[str, int], atom_ids: Sequence[str] | None, origin: Origin
) -> dict[str, Any]:
    """Return the JSON document of a counts file, which names the atoms if they are given."""
    order = {"atom_order": atom_ids} if atom_ids else {}
    known = origin.model_dump(exclude_none=True)
    return {"format": FORMAT, "version": VERSION, **known, **order, "counts": counts}


def _unpack(source: Any, atom_ids: Sequence[str]) -> tuple[list[Entry], list[str] | None, Origin]:
    """Return an object's entries, the atom of each bit from the left if it says, and its origin."""
    if (inner := unpack_qiskit(source, len(atom_ids))) is not None:
        return (
            expand_hexadecimal(_list_entries(inner), len(atom_ids)),
            list(reversed(atom_ids)),
            Origin(),
        )
    if isinstance(source, Results):
        with pulser_refusals("no final bit strings"):
            source = {"atom_order": source.atom_order, "counts": source.final_bitstrings}
    elif hasattr(source, "atom_order") and hasattr(source, "counts"):  # An Emulation.
        keys = ("atom_order", "counts", "sequence_sha256", "perfect_readout")
        source = {key: getattr(source, key, None) for key in keys}
    if not isinstance(source, Mapping):
        return list(_list_entries(source)), None, Origin()
    reading.require_format(source, FORMAT, VERSION)
    source = unpack_cloud_job(source)
    if "tagmap" in source:  # Results.to_abstract_repr()
        inner = _final_bitstrings(source)
    else:
        inner = source.get("counts", source.get("counter", source))
    stated = None
    if (from_qiskit := unpack_qiskit(inner, len(atom_ids))) is not None:
        entries = expand_hexadecimal(_list_entries(from_qiskit), len(atom_ids))
        stated = list(reversed(atom_ids))
    else:
        entries = list(_list_entries(inner))
        if "counter" in source:  # As Pasqal's cloud writes them.
            stated = list(atom_ids)
    if "atom_order" in source:
        order = source["atom_order"]
        named = [str(atom) for atom in order] if isinstance(order, list | tuple) else []
        if sorted(named) != sorted(atom_ids):
            raise InputError("atom_order: these are not the atoms of this program")
        if from_qiskit is not None and named != stated:
            raise InputError("atom_order: Qiskit's counts have the first atom rightmost")
        stated = named
    recorded = {key: source[key] for key in Origin.model_fields if key in source}
    return entries, stated, reading.validate_document(Origin, recorded)


def _final_bitstrings(document: Mapping[str, Any]) -> Any:
    """Return the counts that Pulser's saved results hold for the end of the sequence."""
    with pulser_refusals("not a Pulser result with final bit strings"):
        key = document["tagmap"]["bitstrings"]
        by_time = dict(zip(document["times"][key], document["results"][key], strict=True))
    if 1.0 not in by_time:
        raise InputError(
            f"no final bit strings: these were taken at t = {str(list(by_time))[1:-1][:60]} of "
            "the sequence's duration; ask Pulser's BitStrings for the evaluation time 1.0"
        )
    return by_time[1.0]


def _is_hexadecimal(
    entries: list[Entry],
    atom_ids: Sequence[str],
    stated: list[str] | None,
    bit_order: str | None,
    name: str,
) -> bool:
    """Tell Qiskit's hexadecimal keys from bit strings in which the second atom is lost."""
    keys = {key for _, key, _ in entries if isinstance(key, str) and HEXADECIMAL.fullmatch(key)}
    could_be_bits = all(set(key) <= set("01x") for key in keys)
    for place, key, _ in entries:
        if not isinstance(key, str) or key not in keys:
            if could_be_bits:
                return False
            raise InputError(f"{place}: {str(key)[:60]!r} is not hexadecimal, as other keys are")
    if could_be_bits and any(re.match("0x0.", key) for key in keys):
        return False  # Qiskit writes no leading zeros.
    # That leaves only 0x0 and 0x1 on three atoms to be read both ways.
    if not could_be_bits or any(len(key) != len(atom_ids) for key in keys):
        if stated not in (None, list(reversed(atom_ids))):
            raise InputError("hexadecimal keys have the first atom last, against the stated order")
        return True
    if not keys or len(atom_ids) != 3:
        return False
    if not stated and not bit_order:
        warn(
            f"{name}: x in {' and '.join(sorted(keys))} is read as a lost atom; if these are "
            "Qiskit's hexadecimal keys, give --bit-order qiskit"
        )
    return stated is None and bit_order == "qiskit"


def _choose_order(
    stated: list[str] | None, bit_order: str | None, atom_ids: Sequence[str]
) -> tuple[list[str], str]:
    """Return the atom of each bit from the left, and the sentence that says so."""
    orders = {"pulser": list(atom_ids), "qiskit": list(reversed(atom_ids))}
    order = stated or orders[bit_order or "pulser"]
    known = next((name for name in orders if orders[name] == order), None)
    words = f"the first atom {_FIRST_ATOM[known]}" if known else "the atoms as in atom_order"
    if bit_order and orders[bit_order] != order:
        raise InputError(
            f"these say their own order, with {words}, which --bit-order {bit_order} contradicts; "
            "leave it out"
        )
    if stated:
        return order, f"bits read with {words}, as the counts say"
    if bit_order:
        return order, f"bits read with {words}, as --bit-order {bit_order} says"
    return order, f"bits read with {words}, by default; Qiskit's need --bit-order qiskit"


def _list_entries(source: Any) -> _Entries:
    if isinstance(source, Mapping):
        return ((f"key {str(bits)[:60]!r}", bits, count) for bits, count in source.items())
    if (
        isinstance(source, str)
        or not isinstance(source, Iterable)
        or not getattr(source, "ndim", 1)
    ):
        raise InputError("these must map bit strings to numbers, or list one bit string a shot")
    return ((f"[{index}]", bits, 1) for index, bits in enumerate(source))


def _read_rows(text: str, name: str) -> _Entries:
    """Yield each row of a bit string and perhaps a count, below any title, header and units."""
    has_data, rounded = False, []
    bits_at, count_at, width = 0, 1, 0  # The width is 0 until the header or the first row of data.
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _split_cells(line, number)
        if not cells or cells[0].startswith("#"):
            continue
        place = f"line {number}"
        names = [re.sub(r"[\s_]", "", c).lower() for c in cells]
        if not width and _BIT_COLUMNS & set(names):
            bits_at = next(k for k, each in enumerate(names) if each in _BIT_COLUMNS)
            counted = [k for k, each in enumerate(names) if each in _COUNT_COLUMNS]
            if len(cells) > 1 and len(counted) != 1:
                raise InputError(f"{place}: name one column 'count'")
            count_at = counted[0] if counted else 1
            width = len(cells)
            continue
        if not width and not _DATA_CELL.fullmatch(cells[0]) and not _is_faulty_row(cells):
            continue
        if width and not has_data and _is_row_of_units(cells):
            continue
        has_data, width = True, width or min(len(cells), 2)
        if len(cells) != width:
            raise InputError(f"{place}: {len(cells)} columns, where {width} are expected")
        if not cells[bits_at]:
            raise InputError(f"{place}: the bit string is missing")
        count = cells[count_at] if width > 1 else "1"
        if _GROUPED.fullmatch(count):
            raise InputError(
                f"{place}: the count {count!r} is not a whole number in plain digits; write it "
                "with no mark between thousands"
            )
        value = Decimal(count.replace(",", ".")) if _COUNT.fullmatch(count) else None
        if value is None or value != int(value):
            yield place, cells[bits_at], count  # Shots refuses it, after any fault in the bits.
            continue
        if value and int(value.as_tuple().exponent) > 0:
            rounded.append(f"{place}: the count {count} is read as {int(value)}")
        yield place, cells[bits_at], int(value)
    if rounded:
        warn(f"{name}: {rounded[0]}, but its last digits may have been rounded off")


def _is_row_of_units(cells: list[str]) -> bool:
    """Tell whether a row under the header has no bit string and no count, even a faulty one."""
    return not any(
        _DATA_CELL.fullmatch(cell) or (re.search(r"\d", cell) and cell not in ("(1)", "[1]"))
        for cell in cells
    )


def _is_faulty_row(cells: list[str]) -> bool:
    """Tell whether a first row is a bit string with a slip in it, and not a title."""
    bits = sum(letter in "01" for letter in cells[0])
    others = len(cells[0]) - bits
    return bits >= max(2, 3 * others) and all(map(str.isdecimal, cells[1:]))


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
