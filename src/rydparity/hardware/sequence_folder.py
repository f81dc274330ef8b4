"""What an export's or a calibration's folder records about the sequence files in it."""

from hashlib import sha256
from pathlib import Path
from typing import Any

from rydparity.common import reading

SEQUENCE_FILE = "sequence.json"
MANIFEST_FILE = "manifest.json"
CALIBRATION_FILE = "calibration.json"
BATCH_FILE = "batch.json"
_FORMATS = {
    MANIFEST_FILE: "rydparity-export",
    CALIBRATION_FILE: "rydparity-calibration",
    BATCH_FILE: "rydparity-batch",
}


def sequence_files(path: Path) -> list[Path]:
    """Return a folder's sequences, of which a calibration or a batch has several, or the file."""
    if not path.is_dir():
        return [path]
    listed = _listed_sequences(
        _read_record(path / CALIBRATION_FILE) or _read_record(path / BATCH_FILE)
    )
    if (path / SEQUENCE_FILE).exists() or not listed:
        return [path / SEQUENCE_FILE]
    return [path / name for name in listed]


def record_of(file: Path) -> tuple[Path, dict[str, Any]]:
    """Return the calibration, batch or manifest that describes a sequence file, and its content.

    The content is empty if the file's folder has none, or if they describe other files.
    """
    for path in map(file.with_name, (CALIBRATION_FILE, BATCH_FILE)):
        if file.name in _listed_sequences(record := _read_record(path)):
            return path, record
    manifest = _read_record(path := file.with_name(MANIFEST_FILE))
    return path, manifest if file.name == SEQUENCE_FILE or is_as_exported(file, manifest) else {}


def is_as_exported(file: Path, manifest: dict[str, Any]) -> bool:
    """Tell whether the file has the hash that the manifest records."""
    recorded = manifest.get("sequence_sha256")
    return bool(recorded) and file.is_file() and sha256(file.read_bytes()).hexdigest() == recorded


def _read_record(path: Path) -> dict[str, Any]:
    """Return the content of a record, or nothing if it is absent or another program's file."""
    document = reading.read_json(path) if path.is_file() else None
    if not isinstance(document, dict) or document.get("format") != _FORMATS[path.name]:
        return {}
    return document


def _listed_sequences(calibration: dict[str, Any]) -> list[str]:
    entries = calibration.get("experiments")
    entries = entries if isinstance(entries, list) else []
    return [Path(str(entry.get("sequence"))).name for entry in entries if isinstance(entry, dict)]
