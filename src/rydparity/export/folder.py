"""Gathers the files of every export target, and writes them as one folder."""

from pathlib import Path

from rydparity.common.writing import write_folder
from rydparity.export.interface import Export
from rydparity.export.manifest import MANIFEST_FILE
from rydparity.export.table import TARGETS


def write_export(folder: Path, export: Export, *, overwrite: bool) -> None:
    """Write the files of every target as one folder. The manifest vouches for the others."""
    files = {path: data for t in TARGETS.values() for path, data in t.files(export).items()}
    files[MANIFEST_FILE] = files.pop(MANIFEST_FILE)  # The last file is put in place last.
    outdated = [pattern for target in TARGETS.values() for pattern in target.outdated]
    write_folder(folder, files, overwrite=overwrite, outdated=outdated)
