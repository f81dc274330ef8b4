"""Send an export or a calibration to Pasqal's cloud, at most once."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pulser
from pulser.devices import Device

from rydparity.common.arguments import check_types
from rydparity.common.errors import CheckFailedError, InputError, require_count
from rydparity.common.writing import json_bytes, write_file
from rydparity.export.targets.sequence_json import sequence_hash
from rydparity.hardware.limits.violation import ViolationError
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.bare_device import assume_profile
from rydparity.hardware.sequence_file import SEQUENCE_FILE, read_sequence
from rydparity.lab.calibration.calibration_file import CALIBRATION_FILE, read_calibration
from rydparity.lab.cloud.client_errors import CloudError
from rydparity.lab.cloud.connection import Cloud
from rydparity.lab.cloud.submission_file import Batch, lock_folder, read_batches, write_batches

MAX_SUBMITTED_SHOTS = 100_000


@dataclass(frozen=True, kw_only=True)
class Submission:
    """The state of one sequence's batch on the cloud.

    Attributes:
        sequence: The name of the sequence's file.
        device: The cloud's name for the machine.
        shots: The number of shots that the batch spends.
        batch_id: The cloud's id for the batch. It is None if the batch has not been sent, or if the
            cloud's answer was lost.
        status: ``NOT SENT``, ``SENT``, ``SENT EARLIER``, ``UNKNOWN``, or the cloud's own word.
        counts: The file that the counts were written to, if they have been fetched.
        missing_shots: How many of the shots the batch did not give, once it has ended.
        explanation: Why shots are missing or have not come yet, with the errors of the batch's
            jobs. It is empty if all is well, or if the cloud has not been asked.
    """

    sequence: str
    device: str
    shots: int
    batch_id: str | None = None
    status: str = "NOT SENT"
    counts: Path | None = None
    missing_shots: int = 0
    explanation: str = ""


@check_types
def submit(
    folder: str | Path,
    *,
    confirm: Callable[[Sequence[Submission]], bool] | None,
    shots: int = 500,
    device: str | None = None,
    dry_run: bool = False,
    again: bool = False,
    resend: bool = False,
) -> tuple[Submission, ...]:
    """Send a folder's sequences to Pasqal's cloud, leaving out those that were sent before.

    Each sequence is first checked against the device as it is specified today. Each batch is
    recorded in the folder before it is sent, and its id as soon as that is known. The call does not
    wait for the machine.

    Args:
        folder: An exported program, or the folder that ``calibrate`` wrote.
        confirm: A function that is given the batches that are about to be paid for. Nothing is sent
            unless it returns True. A dry run may give None.
        shots: The number of shots for each sequence, up to 100,000.
        device: The cloud's name for the machine. By default it is the sequence's device's name.
        dry_run: Whether to check and report only, and to send and write nothing.
        again: Whether to send another batch even of sequences that have one.
        resend: Whether to send once more a batch whose fate is unknown, if the cloud does not list
            it.

    Returns:
        The batches sent earlier, followed by those that were due now, whether sent or not.

    Raises:
        InputError: The folder, an argument or the cloud's environment variables cannot be used.
        ViolationError: The fetched device cannot run a sequence.
        CloudError: A request failed. Calling again goes on from there.
        CheckFailedError: The device is unknown or has changed, an earlier batch's fate is unknown,
            or another process is submitting from the folder.
    """
    require_count("shots", shots, 1, MAX_SUBMITTED_SHOTS)
    if confirm is None and not dry_run:
        raise InputError("confirm must be a function, unless it is a dry run")
    folder = Path(folder)
    written = {name: read_sequence(folder / name) for name in _list_sequence_files(folder)}
    hashes = {name: file_hash(folder / name) for name in written}
    cloud = Cloud()
    machine, fetched = cloud.device(device or next(iter(written.values())).device.name)
    sequences = {name: _move_to_device(sequence, fetched) for name, sequence in written.items()}

    with nullcontext() if dry_run else lock_folder(folder):
        batches = [recover_batch_id(cloud, batch) for batch in read_batches(folder)]
        if not dry_run and batches:
            write_batches(folder, batches)
        current = [b for b in batches if hashes.get(b.sequence) == b.sha256]
        if not resend and (lost := [b for b in current if not b.batch_id]):
            raise CheckFailedError(explain_unknown_fate(lost[0]))
        earlier = [describe_batch(b, "SENT EARLIER") for b in current if b.batch_id]
        done = set() if again else {submission.sequence for submission in earlier}
        unsent = [name for name in written if name not in done]
        due = [Submission(sequence=name, device=machine, shots=shots) for name in unsent]
        if dry_run or not due or confirm is None or not confirm(due):
            return (*earlier, *due)
        batches = [b for b in batches if b.batch_id or b not in current]
        for number, name in enumerate(submission.sequence for submission in list(due)):
            tag = f"rydparity-{uuid.uuid4().hex}"
            batch = Batch(sequence=name, sha256=hashes[name], device=machine, shots=shots, tag=tag)
            batches.append(_record_and_send(cloud, sequences[name], batch, folder, batches))
            due[number] = replace(due[number], batch_id=batches[-1].batch_id, status="SENT")
        return (*earlier, *due)


@check_types
def cloud_devices(out: str | Path | None = None, *, overwrite: bool = False) -> tuple[str, ...]:
    """List the devices of Pasqal's cloud, and save their specifications if asked.

    Args:
        out: A JSON file to write the specifications to. ``FILE#NAME`` then works as a profile.
        overwrite: Whether an existing file is replaced.

    Returns:
        The cloud's names for its devices.

    Raises:
        InputError: The cloud's environment variables are not usable, or the file cannot be written.
        CloudError: A request failed.
    """
    specifications = Cloud().specifications()
    if out is not None:
        write_file(Path(out), json_bytes(specifications), overwrite=overwrite)
    return tuple(specifications)


def _list_sequence_files(folder: Path) -> list[str]:
    if (folder / CALIBRATION_FILE).exists():
        return [experiment.sequence for experiment in read_calibration(folder).experiments]
    if not (folder / SEQUENCE_FILE).is_file():
        raise InputError(f"{folder}: holds neither {SEQUENCE_FILE} nor {CALIBRATION_FILE}")
    return [SEQUENCE_FILE]


def file_hash(path: Path) -> str:
    """Return the hash of a sequence's file, or an empty string if there is no such file."""
    return sequence_hash(path.read_bytes()) if path.is_file() else ""


def recover_batch_id(cloud: Cloud, batch: Batch) -> Batch:
    """Return the batch with its id, if it lacked one and the cloud lists its tag after all."""
    if batch.batch_id:
        return batch
    return batch.model_copy(update={"batch_id": cloud.find_by_tag(batch.tag)})


def describe_batch(batch: Batch, status: str) -> Submission:
    """Return the ``Submission`` that shows a recorded batch to the user, with this status."""
    return Submission(**batch.model_dump(exclude={"sha256", "tag"}), status=status)


def _move_to_device(sequence: pulser.Sequence, device: Device) -> pulser.Sequence:
    """Return the sequence on the cloud's device, or raise an error if it cannot run there."""
    if violations := sequence_violations(sequence, assume_profile(device)):
        raise ViolationError(f"the cloud's {device.name}", violations, "sequence")
    if not sequence.is_measured():
        raise InputError("the sequence measures nothing: a gate's export is a part, not a program")
    try:
        if sequence.device != device:
            sequence = sequence.with_new_device(device, strict=True)
        pulser.QPUBackend.validate_sequence(sequence, mimic_qpu=True)
    except Exception as error:
        raise CheckFailedError(
            f"the sequence was made for other specifications than {device.name}'s today ({error}); "
            "make it anew with the profile that `rydparity devices --out FILE` writes"
        ) from None
    return sequence


def _record_and_send(
    cloud: Cloud, sequence: pulser.Sequence, batch: Batch, folder: Path, others: list[Batch]
) -> Batch:
    """Record the batch after the ``others``, send it, and record and return it with its id."""
    most = sequence.device.max_runs or batch.shots
    runs = [min(most, batch.shots - done) for done in range(0, batch.shots, most)]
    write_batches(folder, [*others, batch])
    try:
        batch_id = cloud.send(sequence, batch.device, runs, batch.tag)
        batch = batch.model_copy(update={"batch_id": batch_id})
    except CloudError as error:
        if error.status and error.status < 500 and error.status != 408:  # refused outright
            write_batches(folder, others)
            raise
        with suppress(CloudError):  # If the search fails too, the fate is just as unknown.
            batch = recover_batch_id(cloud, batch)
        if not batch.batch_id:
            raise CloudError(f"{error}\n{explain_unknown_fate(batch)}", error.status) from None
    write_batches(folder, [*others, batch])
    return batch


def explain_unknown_fate(batch: Batch) -> str:
    """Say what is known of a batch that has no id, and what to do about it."""
    return (
        f"{batch.sequence} may have reached the cloud, which does not list its tag {batch.tag} so "
        "far. Run submit later to look again; if it never arrives, add --resend"
    )
