"""Pulser sequences from JSON, including those that break their own device's limits."""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import jsonschema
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

    With ``within_limits=False``, a sequence that its own device refuses is loaded onto a copy of
    that device without the limits, so that it can still be examined. Any other sequence stays on
    its own device, and samples as the one that was saved.
    """
    document = reading.read_json(path)
    with reading.prefix_errors(path):
        if not isinstance(document, dict) or not {"device", "operations"} <= set(document):
            raise InputError(f"top level: {_NOT_A_SEQUENCE}, which has 'device' and 'operations'")
        register = document.get("register")
        if isinstance(register, list) and len(register) > MAX_SEQUENCE_ATOMS:
            raise InputError(f"register: more than the limit of {MAX_SEQUENCE_ATOMS:,} atoms")
        try:
            sequence, had_variables = _load(document)
        except InputError as refusal:
            # Lifting the limits does not mend a fault of form.
            if within_limits or isinstance(refusal.__context__, jsonschema.ValidationError):
                raise
            sequence, had_variables = _load_without_limits(document)
        if had_variables:
            outcome = "it is taken with the defaults that it stores"
            warn(f"{path} has free variables or atoms; {outcome}")
    return sequence


def _load(document: dict[str, Any]) -> tuple[pulser.Sequence, bool]:
    """Return the built sequence, and whether it needed the defaults that the file stores."""
    # Pulser warns of rounded durations, which validation reports itself.
    with pulser_refusals(_NOT_A_SEQUENCE), warnings.catch_warnings(action="ignore"):
        sequence = pulser.Sequence.from_abstract_repr(json.dumps(document))
    if is_built(sequence):
        return sequence, False
    return _build_with_defaults(sequence, document), True


def _load_without_limits(document: dict[str, Any]) -> tuple[pulser.Sequence, bool]:
    """Load the sequence on the twin of its device that takes it with the least change of samples.

    The clock goes only if Pulser cannot round an instruction onto it, and the lowest detunings,
    which clamp an SLM mask, only if a detuning map goes below them.
    """
    named = document["device"]
    with pulser_refusals(_NOT_A_SEQUENCE), warnings.catch_warnings(action="ignore"):
        if isinstance(named, str):
            device = getattr(pulser.devices, named)
        else:
            device = deserialize_device(json.dumps(named))
        masked = any(operation["op"] == "config_slm_mask" for operation in document["operations"])
        twins = [
            lift_limits(device, keep_clock=clock, keep_bottom_detuning=bottom).to_abstract_repr()
            for clock in (True, False)
            for bottom in ((True, False) if masked else (False,))
        ]
    *nearer, freest = dict.fromkeys(twins)
    for twin in nearer:
        with suppress(InputError):
            return _load(document | {"device": json.loads(twin)})
    return _load(document | {"device": json.loads(freest)})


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
