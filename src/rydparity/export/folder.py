"""The export folder: sequence.json and manifest.json."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pulser

from rydparity.writing import json_bytes, write_folder

SEQUENCE_FILE, MANIFEST_FILE = "sequence.json", "manifest.json"


def write_export(
    folder: Path, sequence: pulser.Sequence, manifest: Mapping[str, Any], *, overwrite: bool
) -> None:
    document = json.loads(sequence.to_abstract_repr(seq_name="rydparity"))
    for operation in document["operations"]:
        # Pulser lists targets in the order of a set, which differs from run to run.
        if isinstance(operation.get("target"), list):
            operation["target"].sort()
    files = {SEQUENCE_FILE: json.dumps(document).encode(), MANIFEST_FILE: json_bytes(manifest)}
    write_folder(folder, files, overwrite=overwrite)
