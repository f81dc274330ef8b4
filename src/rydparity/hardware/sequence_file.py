"""Pulser sequences from JSON, including those that break their own device's limits."""

import json
import warnings
from pathlib import Path
from typing import Any

import pulser
from pulser.json.abstract_repr.deserializer import deserialize_device

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.hardware.timeline import is_built

SEQUENCE_FILE = "sequence.json"
MAX_SEQUENCE_ATOMS = 10_000
_NOT_A_SEQUENCE = "not a valid Pulser sequence"


def read_sequence(path: Path, *, within_limits: bool = True) -> pulser.Sequence:
    """Read a sequence from a file in Pulser's abstract representation.

    With ``within_limits=False`` it is loaded onto a copy of its device that has no limits, so that
    a sequence which breaks them can still be examined.
    """
    document = reading.read_json(path)
    with reading.prefix_errors(path):
        if not isinstance(document, dict) or not {"device", "operations"} <= set(document):
            raise InputError(f"top level: {_NOT_A_SEQUENCE}, which has 'device' and 'operations'")
        register = document.get("register")
        if isinstance(register, list) and len(register) > MAX_SEQUENCE_ATOMS:
            raise InputError(f"register: more than the limit of {MAX_SEQUENCE_ATOMS:,} atoms")
        load = _deserialize if within_limits else _deserialize_without_limits
        # Pulser warns of rounded durations, which validation reports itself.
        with pulser_refusals(_NOT_A_SEQUENCE), warnings.catch_warnings(action="ignore"):
            sequence = load(document)
        if not is_built(sequence):
            outcome = "it is taken with the defaults that it stores"
            warn(f"{path} has free variables or atoms; {outcome}")
            sequence = _build_with_defaults(sequence, document)
    return sequence


def _deserialize(document: dict[str, Any]) -> pulser.Sequence:
    return pulser.Sequence.from_abstract_repr(json.dumps(document))


def _deserialize_without_limits(document: dict[str, Any]) -> pulser.Sequence:
    named = document["device"]
    if isinstance(named, str):
        device = getattr(pulser.devices, named)
    else:
        device = deserialize_device(json.dumps(named))

    def on_twin(keep_clock: bool) -> pulser.Sequence:
        twin = lift_limits(device, keep_clock=keep_clock)
        return _deserialize(document | {"device": json.loads(twin.to_abstract_repr())})

    try:
        return on_twin(keep_clock=True)
    except (TypeError, ValueError):  # Pulser cannot round every instruction onto the clock.
        return on_twin(keep_clock=False)


def _build_with_defaults(sequence: pulser.Sequence, document: dict[str, Any]) -> pulser.Sequence:
    """Give the free variables and the unplaced atoms the defaults that the file stores."""
    advice = "its defaults do not make a sequence, so call build() before saving it"
    with pulser_refusals(advice), warnings.catch_warnings(action="ignore"):
        values = {name: entry["value"] for name, entry in document["variables"].items()}
        if values and not any(any(value) for value in values.values()):
            raise InputError(f"variables: {', '.join(values)} not given; {advice}")
        if sequence.is_register_mappable():
            atoms = [atom for atom in document["register"] if "default_trap" in atom]
            values["qubits"] = {atom["qid"]: atom["default_trap"] for atom in atoms}
        return sequence.build(**values)
