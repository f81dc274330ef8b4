"""What has become of the batches that a folder records."""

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

UNDER_WAY = ("PENDING", "RUNNING", "PAUSED")
_LONGEST_PAUSE = 30.0  # s


def status(folder: str | Path) -> tuple[Submission, ...]:
    """Ask the cloud about every batch that was sent from this folder."""
    batches = _recorded(Path(folder))
    cloud = Cloud()
    return tuple(_asked(cloud, recover_batch_id(cloud, batch)) for batch in batches)


def fetch(
    folder: str | Path, *, wait: bool = False, overwrite: bool = False, progress: Progress = silent
) -> tuple[Submission, ...]:
    """Write the counts of each finished sequence beside it, where ``decode`` and ``fit`` take them.

    Args:
        folder: What was submitted.
        wait: Until no batch is under way. It may be interrupted and called again.
        overwrite: Whether other counts in those files are replaced.
        progress: Called with the stage, the steps done and the steps in all.
    """
    folder = Path(folder)
    pause = 1.0
    recorded = _recorded(folder)
    cloud = Cloud()
    batches = [recover_batch_id(cloud, batch) for batch in recorded]
    found = [_asked(cloud, batch) for batch in batches]
    while wait and (busy := sum(each.status in UNDER_WAY for each in found)):
        progress("waiting for the machine", len(found) - busy, len(found))
        time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE))
        found = [
            _asked(cloud, b) if f.status in UNDER_WAY else f
            for b, f in zip(batches, found, strict=True)
        ]
    for name, digest in dict.fromkeys((batch.sequence, batch.sha256) for batch in batches):
        own = [k for k, b in enumerate(batches) if (b.sequence, b.sha256) == (name, digest)]
        if any(found[k].status in UNDER_WAY for k in own):
            continue
        counts = sum((cloud.counts(i) for k in own if (i := batches[k].batch_id)), Counter[str]())
        if counts:
            path = _store(counts, folder, name, digest, overwrite)
            found = [replace(f, counts=path) if k in own else f for k, f in enumerate(found)]
    return tuple(found)


def _recorded(folder: Path) -> list[Batch]:
    if not (batches := read_batches(folder)):
        raise InputError(f"{folder}: nothing has been submitted from it")
    return batches


def _asked(cloud: Cloud, batch: Batch) -> Submission:
    return describe_batch(batch, cloud.status(batch.batch_id) if batch.batch_id else "UNKNOWN")


def _store(counts: Counter[str], folder: Path, name: str, digest: str, overwrite: bool) -> Path:
    path = folder / counts_name(name)
    ids = None
    if file_hash(folder / name) == digest:
        ids = names_of(read_sequence(folder / name).register)
    else:
        path = path.with_stem(f"{path.stem}-of-{digest[:8]}")
        message = f"{name} has changed since it was submitted; the old one's counts are in {path}"
        warn(message)
    content = json_bytes(counts_document(dict(sorted(counts.items())), ids))
    if not path.is_file() or path.read_bytes() != content:
        write_file(path, content, overwrite=overwrite)
    return path
