"""The export folder: sequence.json, manifest.json and the files that go with them."""

import json
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

import pulser

from rydparity.export.lab_files import FOLDER
from rydparity.writing import json_bytes, write_folder

SEQUENCE_FILE, MANIFEST_FILE = "sequence.json", "manifest.json"


def sequence_bytes(sequence: pulser.Sequence) -> bytes:
    document = json.loads(sequence.to_abstract_repr(seq_name="rydparity"))
    for operation in document["operations"]:
        # Pulser lists targets in the order of a set, which differs from run to run.
        if isinstance(operation.get("target"), list):
            operation["target"].sort()
    return json.dumps(document).encode()


def sequence_hash(content: bytes) -> str:
    """Of a sequence's file, as manifests and submissions record it."""
    return sha256(content).hexdigest()


def write_export(
    folder: Path, files: Mapping[str, bytes], manifest: Mapping[str, Any], *, overwrite: bool
) -> None:
    files = {**files, MANIFEST_FILE: json_bytes(manifest)}
    write_folder(folder, files, overwrite=overwrite, outdated=f"{FOLDER}/mask-*.png")
