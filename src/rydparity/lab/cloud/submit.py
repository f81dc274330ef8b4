"""Send an export or a calibration to Pasqal's cloud, at most once."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pulser
from pulser.devices import Device

from rydparity.common.errors import CheckFailedError, InputError, require_count
from rydparity.common.writing import json_bytes, write_file
from rydparity.export.sequence_json import sequence_hash
from rydparity.hardware.limits.violation import ViolationError
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.bare_device import assume_profile
from rydparity.hardware.sequence_file import SEQUENCE_FILE, read_sequence
from rydparity.lab.calibration.calibration_file import CALIBRATION_FILE, read_calibration
from rydparity.lab.cloud.connection import Cloud, CloudError
from rydparity.lab.cloud.submission_file import Batch, lock_folder, read_batches, write_batches

MAX_SUBMITTED_SHOTS = 100_000


@dataclass(frozen=True, kw_only=True)
class Submission:
    """One sequence's batch.

    Attributes:
        sequence: The name of its file.
        device: The cloud's name for the machine.
        shots: How many it spends.
        batch_id: None if it has not been sent, or if the cloud's answer was lost.
        status: ``NOT SENT``, ``SENT``, ``SENT EARLIER``, ``UNKNOWN``, or the cloud's own.
        counts: The file that its counts were written to.
    """

    sequence: str
    device: str
    shots: int
    batch_id: str | None = None
    status: str = "NOT SENT"
    counts: Path | None = None


def submit(
    folder: str | Path,
    *,
    confirm: Callable[[Sequence[Submission]], bool],
    shots: int = 500,
    device: str | None = None,
    dry_run: bool = False,
    again: bool = False,
    resend: bool = False,
) -> tuple[Submission, ...]:
    """Check each sequence against today's device, ask, and send those not sent before.

    It does not wait. Each batch is recorded in the folder before it is sent, and its id at once.

    Args:
        folder: An export, or a calibration.
        confirm: Is shown what is about to be spent. Nothing is sent unless it returns True.
        shots: For each sequence.
        device: The cloud's name for the machine. By default that of the sequence's device.
        dry_run: Check and report, but send and write nothing.
        again: Send another batch even of sequences that have one.
        resend: Send once more a batch whose fate is unknown, if the cloud does not list it.

    Raises:
        ViolationError: The fetched device cannot run a sequence.
        CloudError: A request failed. Calling again goes on from there.
    """
    require_count("shots", shots, 1, MAX_SUBMITTED_SHOTS)
    folder = Path(folder)
    written = {name: read_sequence(folder / name) for name in sequence_names(folder)}
    hashes = {name: file_hash(folder / name) for name in written}
    cloud = Cloud()
    machine, fetched = cloud.device(device or next(iter(written.values())).device.name)
    sequences = {name: _on_device(sequence, fetched) for name, sequence in written.items()}

    def proceed() -> tuple[Submission, ...]:
        batches = [recover_batch_id(cloud, batch) for batch in read_batches(folder)]
        if not dry_run and batches:
            write_batches(folder, batches)
        current = [b for b in batches if hashes.get(b.sequence) == b.sha256]
        if not resend and (lost := [b for b in current if not b.batch_id]):
            raise CheckFailedError(_fate_unknown(lost[0]))
        earlier = [describe_batch(b, "SENT EARLIER") for b in current if b.batch_id]
        done = set() if again else {submission.sequence for submission in earlier}
        due = [
            Submission(sequence=n, device=machine, shots=shots) for n in written if n not in done
        ]
        if dry_run or not due or not confirm(due):
            return (*earlier, *due)
        batches = [b for b in batches if b.batch_id or b not in current]
        for number, name in enumerate(submission.sequence for submission in list(due)):
            tag = f"rydparity-{uuid.uuid4().hex}"
            batch = Batch(sequence=name, sha256=hashes[name], device=machine, shots=shots, tag=tag)
            batches.append(_sent(cloud, sequences[name], batch, folder, batches))
            due[number] = replace(due[number], batch_id=batches[-1].batch_id, status="SENT")
        return (*earlier, *due)

    if dry_run:
        return proceed()
    with lock_folder(folder):
        return proceed()


def cloud_devices(out: str | Path | None = None, *, overwrite: bool = False) -> tuple[str, ...]:
    """The names of the cloud's devices. With ``out``, a file of them that works as a profile."""
    specifications = Cloud().specifications()
    if out is not None:
        write_file(Path(out), json_bytes(specifications), overwrite=overwrite)
    return tuple(specifications)


def sequence_names(folder: Path) -> list[str]:
    if (folder / CALIBRATION_FILE).exists():
        return [experiment.sequence for experiment in read_calibration(folder).experiments]
    if not (folder / SEQUENCE_FILE).is_file():
        raise InputError(f"{folder}: holds neither {SEQUENCE_FILE} nor {CALIBRATION_FILE}")
    return [SEQUENCE_FILE]


def file_hash(path: Path) -> str:
    return sequence_hash(path.read_bytes()) if path.is_file() else ""


def recover_batch_id(cloud: Cloud, batch: Batch) -> Batch:
    """With its id, if it lacked one and the cloud has it after all."""
    return (
        batch
        if batch.batch_id
        else batch.model_copy(update={"batch_id": cloud.find_by_tag(batch.tag)})
    )


def describe_batch(batch: Batch, status: str) -> Submission:
    return Submission(
        sequence=batch.sequence,
        device=batch.device,
        shots=batch.shots,
        batch_id=batch.batch_id,
        status=status,
    )


def _on_device(sequence: pulser.Sequence, device: Device) -> pulser.Sequence:
    if violations := sequence_violations(sequence, assume_profile(device)):
        raise ViolationError(f"the cloud's {device.name}", violations, "sequence")
    if not sequence.is_measured():
        raise InputError("the sequence measures nothing: a gate's export is a part, not a program")
    try:
        moved = (
            sequence if sequence.device == device else sequence.with_new_device(device, strict=True)
        )
        pulser.QPUBackend.validate_sequence(moved, mimic_qpu=True)
    except Exception as error:
        raise CheckFailedError(
            f"the sequence was made for other specifications than {device.name}'s today ({error}); "
            "make it anew with the profile that `rydparity devices --out FILE` writes"
        ) from None
    return moved


def _sent(
    cloud: Cloud, sequence: pulser.Sequence, batch: Batch, folder: Path, others: list[Batch]
) -> Batch:
    most = sequence.device.max_runs or batch.shots
    runs = [min(most, batch.shots - done) for done in range(0, batch.shots, most)]
    write_batches(folder, [*others, batch])
    try:
        batch = batch.model_copy(
            update={"batch_id": cloud.send(sequence, batch.device, runs, batch.tag)}
        )
    except CloudError as error:
        if error.status and error.status < 500 and error.status != 408:  # refused outright
            write_batches(folder, others)
            raise
        if not (batch := recover_batch_id(cloud, batch)).batch_id:
            raise CloudError(f"{error}\n{_fate_unknown(batch)}", error.status) from None
    write_batches(folder, [*others, batch])
    return batch


def _fate_unknown(batch: Batch) -> str:
    return (
        f"{batch.sequence} may have reached the cloud, which does not list its tag {batch.tag} so "
        "far. Run submit later to look again; if it never arrives, add --resend"
    )
