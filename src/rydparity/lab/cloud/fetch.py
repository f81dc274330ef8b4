"""Asking the cloud what has become of a folder's batches, and fetching their counts."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, write_file
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import read_sequence
from rydparity.lab.calibration.calibration_file import counts_name
from rydparity.lab.cloud.client_errors import TemporaryCloudError
from rydparity.lab.cloud.connection import Cloud
from rydparity.lab.cloud.outcome import ENDED, UNDER_WAY, Outcome
from rydparity.lab.cloud.submission_file import Batch, read_batches
from rydparity.lab.cloud.submit import (
    Submission,
    describe_batch,
    explain_unknown_fate,
    file_hash,
    recover_batch_id,
)
from rydparity.shots.counts.counts_file import counts_document
from rydparity.solver.counts_checks import origin_in_folder

_LONGEST_PAUSE = 30.0  # s
_LONGEST_OUTAGE = 1800.0  # s
_UPLOAD_TIME = 5.0  # s; assumed, between a job's end and its results being there to download

T = TypeVar("T")


@check_types
def status(folder: str | Path) -> tuple[Submission, ...]:
    """Ask the cloud about every batch that was sent from this folder.

    Args:
        folder: The folder that was given to ``submit``.

    Returns:
        Each batch with the cloud's status for it, or ``UNKNOWN`` if the cloud does not list it.
        One that has ended says how many of its shots are missing, and why.

    Raises:
        InputError: Nothing was submitted, or the cloud's environment variables are not usable.
        CloudError: A request failed.
    """
    batches = _require_batches(Path(folder))
    cloud = Cloud()
    batches = [recover_batch_id(cloud, batch) for batch in batches]
    return tuple(_describe(batch, _fetch_outcome(cloud, batch)) for batch in batches)


@check_types
def fetch(
    folder: str | Path, *, wait: bool = False, overwrite: bool = False, progress: Progress = silent
) -> tuple[Submission, ...]:
    """Write the counts of each finished sequence beside it, where ``decode`` and ``fit`` take them.

    If shots are missing, those that came are written, and a warning gives the number and the cause.

    Args:
        folder: The folder that was given to ``submit``.
        wait: Whether to wait until no batch is under way. The call may be interrupted and repeated.
            It outlasts up to half an hour in which the cloud is busy, faulty or out of reach.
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
    recorded = _require_batches(folder)
    cloud = Cloud()
    if wait:
        batches = [_persist(partial(recover_batch_id, cloud, b), progress) for b in recorded]
        outcomes = _await_outcomes(cloud, batches, progress)
    else:
        batches = [recover_batch_id(cloud, batch) for batch in recorded]
        outcomes = [_fetch_outcome(cloud, batch) for batch in batches]
    found = list(map(_describe, batches, outcomes))
    for each in found:
        if each.missing_shots:
            warn(f"{each.sequence}, batch {each.batch_id}: {each.explanation}")
    for name, digest in dict.fromkeys((batch.sequence, batch.sha256) for batch in batches):
        own = [k for k, b in enumerate(batches) if (b.sequence, b.sha256) == (name, digest)]
        if any(batches[k].batch_id and outcomes[k].status not in ENDED for k in own):
            continue
        if counts := sum((outcomes[k].counts for k in own), Counter[str]()):
            missing = sum(outcomes[k].missing_shots for k in own)
            path = _write_counts(counts, missing, folder / name, digest, overwrite)
            found = [replace(f, counts=path) if k in own else f for k, f in enumerate(found)]
    return tuple(found)


def _require_batches(folder: Path) -> list[Batch]:
    if not (batches := read_batches(folder)):
        raise InputError(f"{folder}: nothing has been submitted from it")
    return batches


def _fetch_outcome(cloud: Cloud, batch: Batch) -> Outcome:
    if not batch.batch_id:
        return Outcome("UNKNOWN", explain_unknown_fate(batch))
    return cloud.outcome(batch.batch_id, batch.shots)


def _await_outcomes(cloud: Cloud, batches: list[Batch], progress: Progress) -> list[Outcome]:
    """Ask about the batches, at growing intervals, until none is under way."""

    def ask(batch: Batch) -> Outcome:
        return _persist(partial(_fetch_outcome, cloud, batch), progress)

    outcomes, pause = list(map(ask, batches)), 1.0
    while busy := [k for k, each in enumerate(outcomes) if each.status in UNDER_WAY]:
        states = ", ".join(sorted({outcomes[k].status for k in busy}))
        progress(f"waiting for the machine ({states})", len(batches) - len(busy), len(batches))
        time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE))
        for k in busy:
            outcomes[k] = ask(batches[k])
            if outcomes[k].awaits_results:  # It has only just ended.
                progress("waiting for results", len(batches) - len(busy), len(batches))
                time.sleep(_UPLOAD_TIME)
                outcomes[k] = ask(batches[k])
    return outcomes


def _persist(request: Callable[[], T], progress: Progress) -> T:
    """Repeat a request that costs nothing, while its failure is of a kind that may pass."""
    deadline, pause = time.monotonic() + _LONGEST_OUTAGE, 1.0
    while True:
        try:
            return request()
        except TemporaryCloudError as error:
            if time.monotonic() > deadline:
                raise
            cause = f"HTTP {error.status}" if error.status else "no connection"
            progress(f"waiting for the cloud to answer ({cause})", 0, 1)
        time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE))


def _describe(batch: Batch, outcome: Outcome) -> Submission:
    shown = describe_batch(batch, outcome.status)
    return replace(shown, missing_shots=outcome.missing_shots, explanation=outcome.explanation)


def _write_counts(
    counts: Counter[str], missing: int, sequence: Path, digest: str, overwrite: bool
) -> Path:
    """Write a sequence's counts beside its file, and return the new file.

    If the sequence's hash is no longer ``digest``, the file gets a name that is not read by
    default.
    """
    path = sequence.with_name(counts_name(sequence.name))
    ids = None
    if file_hash(sequence) == digest:
        ids = names_of(read_sequence(sequence).register)
    else:
        path = path.with_stem(f"{path.stem}-of-{digest[:8]}")
        warn(f"{sequence.name} has changed since it was sent; the old one's counts are in {path}")
    origin = origin_in_folder(sequence.parent, digest)
    document = counts_document(dict(sorted(counts.items())), ids, origin)
    content = json_bytes(document | ({"missing_shots": missing} if missing else {}))
    if not path.is_file() or path.read_bytes() != content:
        write_file(path, content, overwrite=overwrite or _is_earlier_fetch(path, counts))
    return path


def _is_earlier_fetch(path: Path, counts: Counter[str]) -> bool:
    """Tell whether the file holds these counts, or a part of them that lacked some shots."""
    with suppress(InputError, KeyError, TypeError):
        document = reading.read_json(path)
        earlier = Counter(document["counts"])
        return earlier == counts or ("missing_shots" in document and earlier <= counts)
    return False
