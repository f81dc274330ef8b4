"""Counts as Qiskit gives them, with c[0] rightmost. Qiskit itself is never imported."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rydparity.common.errors import InputError
from rydparity.shots.shots import Entry

HEXADECIMAL = re.compile("0x[0-9a-fA-F]+")


def unpack_qiskit(source: Any, atoms: int) -> Any | None:
    """Return the counts inside one of Qiskit's objects or its result's JSON, or else None.

    Their keys are hexadecimal, or bit strings with the first atom rightmost.
    """
    classes = {k.__name__ for k in type(source).__mro__ if k.__module__.startswith("qiskit.")}
    if "Counts" in classes:
        _require_width(source.memory_slots, atoms)
        # Made from numbers and told no width, its bit strings lack their leading zeros.
        return source.hex_raw if source.hex_raw and not source.memory_slots else dict(source)
    if "BitArray" in classes:
        _require_width(source.num_bits, atoms)
        _only(range(source.size), "sets of parameters")
        return source.get_counts()
    if "PrimitiveResult" in classes:
        return unpack_qiskit(_only(source, "circuits"), atoms)
    if "PubResult" in classes:
        return unpack_qiskit(source.data, atoms)
    if "DataBin" in classes:
        return unpack_qiskit(_only(source.values(), "classical registers"), atoms)
    if "Result" in classes:
        source = source.to_dict()
    if isinstance(source, Mapping) and isinstance(source.get("results"), list):
        return _experiment_counts(_only(source["results"], "circuits"), atoms)
    return None


def expand_hexadecimal(entries: Iterable[Entry], atoms: int) -> list[Entry]:
    """Return the entries with each hexadecimal key as the bit string that Qiskit would print."""
    expanded = []
    for place, key, count in entries:
        if isinstance(key, str) and HEXADECIMAL.fullmatch(key):
            key = f"{int(key, 16):0{atoms}b}"
        expanded.append((place, key, count))
    return expanded


def _experiment_counts(experiment: Any, atoms: int) -> Any:
    data = experiment.get("data") if isinstance(experiment, Mapping) else None
    if not isinstance(data, Mapping):
        raise InputError("results[0]: not one of Qiskit's results, which has 'data'")
    if experiment.get("success") is False:
        raise InputError(f"results[0]: Qiskit says that it failed ({experiment.get('status')})")
    if isinstance(header := experiment.get("header"), Mapping):
        _require_width(header.get("memory_slots"), atoms)
    if not (counts := data.get("counts") or data.get("memory")):
        raise InputError("results[0].data: there are no counts; was the circuit measured?")
    return counts


def _only(items: Any, what: str) -> Any:
    if len(found := list(items)) != 1:
        raise InputError(f"Qiskit's result holds {len(found)} {what}; give the counts of one")
    return found[0]


def _require_width(bits: object, atoms: int) -> None:
    if bits and bits != atoms:
        raise InputError(
            f"Qiskit measured {bits} classical bits for {atoms} atoms; run this program's "
            "circuit.qasm, which measures its qubits itself"
        )
