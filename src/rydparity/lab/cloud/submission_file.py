"""The file submissions.json, which records every batch that was or may have been paid for."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from rydparity.common import reading
from rydparity.common.errors import CheckFailedError, InputError
from rydparity.common.reading import Count, Schema
from rydparity.common.writing import json_bytes, write_file
from rydparity.lab.calibration.calibration_file import SequenceName
from rydparity.shots.counts.counts_origin import Sha256

FORMAT, VERSION = "rydparity-submissions", 1
SUBMISSIONS_FILE = "submissions.json"


class Batch(Schema):
    """The record of one batch, stored before it is sent. It has no id if no answer came."""

    sequence: SequenceName
    sha256: Sha256
    device: str
    shots: Count
    tag: str
    batch_id: str | None = None


class SubmissionsFile(Schema):
    """Every batch that was sent, or may have been sent, from one folder."""

    format: Literal["rydparity-submissions"]
    version: Literal[1]
    batches: tuple[Batch, ...]


def read_batches(folder: Path) -> list[Batch]:
    """Return the batches that the folder records, which are none if nothing was submitted."""
    if not (path := folder / SUBMISSIONS_FILE).exists():
        return []
    return list(reading.read_versioned(path, SubmissionsFile, FORMAT, VERSION).batches)


def write_batches(folder: Path, batches: list[Batch]) -> None:
    """Replace the folder's record of its batches, atomically."""
    document = {"format": FORMAT, "version": VERSION, "batches": [b.model_dump() for b in batches]}
    write_file(folder / SUBMISSIONS_FILE, json_bytes(document), overwrite=True)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Keep other processes from submitting from the folder.

    The system lifts this lock when its process ends, however that happens.
    """
    lock = FileLock(folder / ".submissions.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise CheckFailedError(f"{folder}: another rydparity is submitting from it") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
