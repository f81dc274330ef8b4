"""Pulser sequences from JSON, including those that break their own device's limits."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jsonschema
import pulser
from pulser.json.abstract_repr.deserializer import deserialize_device

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.device_file import complete_old_device
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.hardware.pulser_internals import (
    BaseDevice,
    sharing_constant_waveforms,
    validating_quickly,
)
from rydparity.hardware.pulser_versions import describe_versions, timing_change
from rydparity.hardware.sequence_folder import SEQUENCE_FILE as SEQUENCE_FILE
from rydparity.hardware.sequence_folder import is_as_exported, record_of
from rydparity.hardware.timeline import is_built

MAX_SEQUENCE_ATOMS = 10_000
_NOT_A_SEQUENCE = "not a valid Pulser sequence"
_WRAPPERS = ("sequence", "sequence_builder", "data")  # In a job, a batch and an answer of the cloud
_DEEPEST_WRAPPING = 6


def read_sequence(path: Path, *, within_limits: bool = True) -> pulser.Sequence:
    """Read a sequence from a file in Pulser's abstract representation.

    It may be wrapped as Pasqal's cloud holds it, in a batch or a job, or as a JSON string. There is
    a warning if the installed Pulser times it otherwise than the one that built it.

    With ``within_limits=False``, a sequence that its own device refuses is loaded onto a copy of
    that device without the limits, so that it can still be examined. Any other sequence stays on
    its own device, and samples as the one that was saved.
    """
    document = _read_document(path)
    with _errors_of(path, document):
        try:
            sequence, had_variables = _load(document)
        except InputError as refusal:
            # Lifting the limits does not mend a fault of form.
            if within_limits or isinstance(refusal.__context__, jsonschema.ValidationError):
                raise
            sequence, had_variables = _load_without_limits(document)
    if had_variables:
        warn(f"{path} has free variables or atoms; it is taken with the defaults that it stores")
    timed_by, duration = document.get("pulser_version"), None
    with suppress(InputError):  # A sequence is of use even beside a manifest that cannot be read.
        if is_as_exported(path, manifest := record_of(path)[1]):
            timed_by = manifest.get("pulser_version", timed_by)
            duration = manifest.get("duration_ns")
    if change := timing_change(sequence, timed_by, duration):
        warn(f"{path}: {change}")
    return sequence


def read_device(path: Path) -> BaseDevice:
    """Return the device that a sequence's file names, whether or not that accepts the sequence."""
    document = _read_document(path)
    with _errors_of(path, document):
        return _load_device(document)


def is_written_by_rydparity(path: Path) -> bool:
    """Tell whether a sequence's file is one that an export or a calibration held."""
    return bool(_read_document(path).get("name") == "rydparity")


@contextmanager
def _errors_of(path: Path, document: dict[str, Any]) -> Iterator[None]:
    """Add the file's name to an input error, and both versions if another Pulser wrote the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}{describe_versions(document)}") from None


def _read_document(path: Path) -> dict[str, Any]:
    """Return the sequence's own JSON object, without whatever wraps it."""
    document = reading.read_json(path)
    with reading.prefix_errors(path):
        for _ in range(_DEEPEST_WRAPPING):
            if isinstance(document, str) and document.lstrip().startswith("{"):
                document = reading.parse_json(document)
            elif isinstance(document, dict) and "operations" not in document:
                document = next(filter(None, map(document.get, _WRAPPERS)), document)
        if isinstance(document, dict) and {"__module__", "calls"} <= set(document):
            raise InputError(
                f"Pulser {str(document.get('__version__'))[:20]} wrote this with serialize(), a "
                "format that names Python code to run and is not read here (Pulser "
                f"{pulser.__version__} is installed); load it with the Pulser that wrote it, and "
                "save it with to_abstract_repr()"
            )
        if not isinstance(document, dict) or not {"device", "operations"} <= set(document):
            raise InputError(f"top level: {_NOT_A_SEQUENCE}, which has 'device' and 'operations'")
        register = document.get("register")
        if isinstance(register, list) and len(register) > MAX_SEQUENCE_ATOMS:
            raise InputError(f"register: more than the limit of {MAX_SEQUENCE_ATOMS:,} atoms")
    return document | {"device": complete_old_device(document["device"])}


def _load(document: dict[str, Any]) -> tuple[pulser.Sequence, bool]:
    """Return the built sequence, and whether it needed the defaults that the file stores."""
    # Pulser warns of rounded durations, which validation reports itself.
    with (
        pulser_refusals(_NOT_A_SEQUENCE),
        warnings.catch_warnings(action="ignore"),
        sharing_constant_waveforms(),
        validating_quickly(),
    ):
        sequence = pulser.Sequence.from_abstract_repr(json.dumps(document))
    if is_built(sequence):
        return sequence, False
    return _build_with_defaults(sequence, document), True


def _load_device(document: dict[str, Any]) -> BaseDevice:
    named = document["device"]
    with pulser_refusals(_NOT_A_SEQUENCE), warnings.catch_warnings(action="ignore"):
        if not isinstance(named, str):
            return deserialize_device(json.dumps(named))
        if not isinstance(device := getattr(pulser.devices, named, None), BaseDevice):
            raise InputError(f"device: Pulser {pulser.__version__} has none named {named[:40]!r}")
        return device


def _load_without_limits(document: dict[str, Any]) -> tuple[pulser.Sequence, bool]:
    """Load the sequence on the twin of its device that takes it with the least change of samples.

    The clock goes only if Pulser cannot round an instruction onto it, and the lowest detunings,
    which clamp an SLM mask, only if a detuning map goes below them.
    """
    device = _load_device(document)
    with pulser_refusals(_NOT_A_SEQUENCE), warnings.catch_warnings(action="ignore"):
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
            if not atoms:
                raise InputError(
                    "register: it is mappable, and the file places none of its atoms in a trap; "
                    "call build(qubits={atom: trap, ...}) before saving it"
                )
            values["qubits"] = {atom["qid"]: atom["default_trap"] for atom in atoms}
        return sequence.build(**values)
