"""sequence.json: the sequence in Pulser's abstract representation."""

import json
from collections.abc import Hashable
from hashlib import sha256
from typing import Any

import pulser
from pulser.json.abstract_repr.validation import validate_abstract_repr

from rydparity.export.interface import ExportTarget
from rydparity.hardware.sequence_file import SEQUENCE_FILE

_SHORT_LIST = 3  # items. Only in lists as short as a coordinate does the schema count them.


def sequence_bytes(sequence: pulser.Sequence) -> bytes:
    """Return the content of sequence.json, which is the same bytes on every run."""
    document = json.loads(sequence.to_abstract_repr(seq_name="rydparity", skip_validation=True))
    for operation in document["operations"]:
        # Pulser lists targets in the order of a set, which differs from run to run.
        if isinstance(operation.get("target"), list):
            operation["target"].sort()
    validate_abstract_repr(json.dumps(_abridge(document)), "sequence")
    return json.dumps(document).encode()


def _abridge(value: Any) -> Any:
    """Return a document in which each long list keeps one item of each form.

    Pulser's schema takes seconds over every sample of every pulse. It judges each item of a long
    list by itself, and a number only by its type, so one item stands for all that share its form.
    """
    if isinstance(value, dict):
        return {key: _abridge(item) for key, item in value.items()}
    if not isinstance(value, list) or len(value) <= _SHORT_LIST:
        return value
    if all(type(item) is float for item in value):
        return value[:_SHORT_LIST]
    return list({_describe_form(item): item for item in map(_abridge, value)}.values())


def _describe_form(value: Any) -> Hashable:
    """Return what is left of a JSON value once its numbers are replaced by their types."""
    if isinstance(value, dict):
        return tuple((key, _describe_form(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_describe_form, value))
    return value if isinstance(value, str) else (type(value).__name__,)


def sequence_hash(content: bytes) -> str:
    """Return the SHA-256 of a sequence's file, as manifests and submissions record it."""
    return sha256(content).hexdigest()


SEQUENCE_TARGET = ExportTarget(lambda export: {SEQUENCE_FILE: export.sequence_json})
