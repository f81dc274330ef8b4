"""Asking the cloud what has become of a folder's batches, and fetching their counts."""

import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from rydparity.common.errors import InputError, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, write_file
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import read_sequence
from rydparity.lab.calibration.calibration_file import counts_name
from rydparity.lab.cloud.connection import Cloud
from rydparity.lab.cloud.submission_file import Batch, read_batches
from rydparity.lab.cloud.submit import Submission, describe_batch, file_hash, recover_batch_id
from rydparity.parity.counts_file import counts_document

_UNDER_WAY = ("PENDING", "RUNNING", "PAUSED")
_LONGEST_PAUSE = 30.0  # s


def status(folder: str | Path) -> tuple[Submission, ...]:
    """Ask the cloud about every batch that was sent from this folder.

    Args:
        folder: The folder that was given to ``submit``.

    Returns:
        Each batch with the cloud's status for it, or ``UNKNOWN`` if the cloud does not list it.

    Raises:
        InputError: Nothing was submitted, or the cloud's environment variables are not usable.
        CloudError: A request failed.
    """
    batches = _require_batches(Path(folder))
    cloud = Cloud()
    return tuple(_fetch_status(cloud, recover_batch_id(cloud, batch)) for batch in batches)


def fetch(
    folder: str | Path, *, wait: bool = False, overwrite: bool = False, progress: Progress = silent
) -> tuple[Submission, ...]:
    """Write the counts of each finished sequence beside it, where ``decode`` and ``fit`` take them.

    Args:
        folder: The folder that was given to ``submit``.
        wait: Whether to wait until no batch is under way. The call may be interrupted and repeated.
        overwrite: Whether files that hold other counts are replaced.
        progress: A function that is called with the stage, the steps done and the steps in all.

    Returns:
        Each batch with its status, and with the file of its counts if there are any.

    Raises:
        InputError: Nothing was submitted, the cloud's environment variables are not usable, or a
            file of counts cannot be written.
        CloudError: A request failed.
    """
    folder = Path(folder)
    pause = 1.0
    recorded = _require_batches(folder)
    cloud = Cloud()
    batches = [recover_batch_id(cloud, batch) for batch in recorded]
    found = [_fetch_status(cloud, batch) for batch in batches]
    while wait and (busy := sum(each.status in _UNDER_WAY for each in found)):
        progress("waiting for the machine", len(found) - busy, len(found))
        time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE))
        for k, batch in enumerate(batches):
            if found[k].status in _UNDER_WAY:
                found[k] = _fetch_status(cloud, batch)
    for name, digest in dict.fromkeys((batch.sequence, batch.sha256) for batch in batches):
        own = [k for k, b in enumerate(batches) if (b.sequence, b.sha256) == (name, digest)]
        if any(found[k].status in _UNDER_WAY for k in own):
            continue
        counts = sum((cloud.counts(i) for k in own if (i := batches[k].batch_id)), Counter[str]())
        if counts:
            path = _write_counts(counts, folder, name, digest, overwrite)
            found = [replace(f, counts=path) if k in own else f for k, f in enumerate(found)]
    return tuple(found)


def _require_batches(folder: Path) -> list[Batch]:
    if not (batches := read_batches(folder)):
        raise InputError(f"{folder}: nothing has been submitted from it")
    return batches


def _fetch_status(cloud: Cloud, batch: Batch) -> Submission:
    return describe_batch(batch, cloud.status(batch.batch_id) if batch.batch_id else "UNKNOWN")


def _write_counts(
    counts: Counter[str], folder: Path, name: str, digest: str, overwrite: bool
) -> Path:
    """Write a sequence's counts and return their file.

    If the sequence's hash is no longer ``digest``, the file gets a name that is not read by
    default.
    """
    path = folder / counts_name(name)
    ids = None
    if file_hash(folder / name) == digest:
        ids = names_of(read_sequence(folder / name).register)
    else:
        path = path.with_stem(f"{path.stem}-of-{digest[:8]}")
        warn(f"{name} has changed since it was submitted; the old one's counts are in {path}")
    content = json_bytes(counts_document(dict(sorted(counts.items())), ids))
    if not path.is_file() or path.read_bytes() != content:
        write_file(path, content, overwrite=overwrite)
    return path
