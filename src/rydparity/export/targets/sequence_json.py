"""sequence.json: the sequence in Pulser's abstract representation."""

import json
from hashlib import sha256

import pulser

from rydparity.export.interface import ExportTarget
from rydparity.hardware.sequence_file import SEQUENCE_FILE
from rydparity.hardware.sequence_schema import validate_quickly


def sequence_bytes(sequence: pulser.Sequence) -> bytes:
    """Return the content of sequence.json, which is the same bytes on every run."""
    document = json.loads(sequence.to_abstract_repr(seq_name="rydparity", skip_validation=True))
    for operation in document["operations"]:
        # Pulser lists targets in the order of a set, which differs from run to run.
        if isinstance(operation.get("target"), list):
            operation["target"].sort()
    validate_quickly(json.dumps(document), "sequence")
    return json.dumps(document).encode()


def sequence_hash(content: bytes) -> str:
    """Return the SHA-256 of a sequence's file, as manifests and submissions record it."""
    return sha256(content).hexdigest()


SEQUENCE_TARGET = ExportTarget(lambda export: {SEQUENCE_FILE: export.sequence_json})
