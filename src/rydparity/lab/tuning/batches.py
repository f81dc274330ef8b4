"""Measuring or tuning through folders: sequences are written, and their counts are read.

A folder holds progress.json and a subfolder for each batch. A batch is written whole or not at
all, and progress.json only after its counts have been fitted, so a process may die at any time.
"""

import json
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.progress import Progress, silent
from rydparity.common.reading import Count, Schema
from rydparity.common.writing import json_bytes, require_writable, write_file, write_folder
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.profiles.loader import ProfileLike
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import read_sequence
from rydparity.hardware.sequence_folder import BATCH_FILE
from rydparity.lab.calibration.calibration_file import SequenceName, counts_name
from rydparity.lab.tuning.experiments import ExperimentSetting
from rydparity.lab.tuning.loop import Loop, SequenceJob
from rydparity.lab.tuning.progress_file import FORMAT, VERSION, LoopState
from rydparity.lab.tuning.results import GateMeasurement, GateTuning, result_of
from rydparity.lab.tuning.running import count_plaquettes, new_loop, set_up
from rydparity.shots.counts.counts_file import load_counts

PROGRESS_FILE = "progress.json"


class _Entry(Schema):
    sequence: SequenceName
    sequence_sha256: str
    shots: Annotated[Count, Field(ge=1)]
    setting: ExperimentSetting


class BatchFile(Schema):
    """batch.json: the sequences to play, and the profile that they are for."""

    format: Literal["rydparity-batch"] = "rydparity-batch"
    version: Literal[1] = 1
    made_after: str
    experiments: tuple[_Entry, ...]
    profile_file: str


def read_batch(folder: Path) -> BatchFile:
    """Read and check the batch.json in this folder."""
    return reading.read_versioned(folder / BATCH_FILE, BatchFile, "rydparity-batch", 1)


@check_types
def start_batches(
    folder: str | Path,
    gamma: float,
    *,
    tune: bool,
    shots: int,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    body: int = 4,
    copies: int = 1,
    seed: int = 0,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> Path:
    """Begin ``measure_gate`` or ``tune_gate`` in a folder, for a machine that is run from files.

    Args:
        folder: A new or empty folder.
        gamma: The gate's angle γ, in rad.
        tune: Whether to tune the gate, and not only measure it.
        shots: The most shots to play, over all batches.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The name of the gate protocol.
        body: The number of atoms: 2, 3 or 4.
        copies: The number of plaquettes in the register, far apart. Their counts are pooled.
        seed: Seeds the choice of the sequences.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The folder of the first batch. Its batch.json lists each sequence with its shots. Save the
        counts of 01-sequence.json as 01-counts.json, and so on, and then call ``next_batch``.

    Raises:
        InputError: An argument cannot be used, or the folder is in use.
        ViolationError: The profile cannot run the gate.
        CheckFailedError: The gate lights one atom at a time, and cannot be tuned.
    """
    if ((folder := Path(folder)) / PROGRESS_FILE).exists():
        raise InputError(f"{folder}: is in use; go on with `rydparity next-batch`, or name another")
    require_writable(folder, overwrite=False, folder=True)
    gate = {"gamma": gamma, "protocol": protocol, "body": body, "copies": copies}
    loop = new_loop(profile, library, progress, tune=tune, shots=shots, seed=seed, **gate)
    jobs = loop.plan_batch(state := LoopState(task=loop.task))
    _save(folder, state)
    return _write_batch(folder, state, jobs)


@check_types
def next_batch(
    folder: str | Path, *, bit_order: str | None = None, progress: Progress = silent
) -> Path | GateMeasurement | GateTuning:
    """Take in the counts of the latest batch, and write the next batch or the result.

    It may be called again at any time: after a refusal or an interruption, nothing has changed.

    Args:
        folder: The folder that ``start_batches`` made.
        bit_order: ``pulser`` or ``qiskit``, for counts that do not say their order.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The folder of the batch to play, which is the same one if it has no counts yet. After the
        last batch it is the result, which is also exported to the subfolder ``result``.

    Raises:
        InputError: Some counts are missing, cannot be read, or belong to another sequence.
        CheckFailedError: The counts are dead or random, or fit no machine near the profile.
    """
    folder = Path(folder)
    state = reading.read_versioned(folder / PROGRESS_FILE, LoopState, FORMAT, VERSION)
    with reading.prefix_errors(folder / PROGRESS_FILE):
        loop = set_up(state.task, progress)
    with threadpool_limits(1):
        if state.step != "done" and ((batch := _batch_folder(folder, state)) / BATCH_FILE).exists():
            if not any(batch.glob("*counts.*")):
                return batch
            state = loop.take_counts(state, *_read_counts(batch, loop, state, bit_order))
            _save(folder, state)
        if state.step != "done":
            return _write_batch(folder, state, loop.plan_batch(state))
    (result := result_of(loop, state)).export(folder / "result", overwrite=True)
    return result


def _batch_folder(folder: Path, state: LoopState) -> Path:
    return folder / f"batch-{len(state.rounds) + 1}"


def _save(folder: Path, state: LoopState) -> None:
    write_file(folder / PROGRESS_FILE, json_bytes(state.model_dump(mode="json")), overwrite=True)


def _state_hash(state: LoopState) -> str:
    return sha256(json.dumps([state.task.model_dump(), state.mean]).encode()).hexdigest()


def _write_batch(folder: Path, state: LoopState, jobs: list[SequenceJob]) -> Path:
    files, entries, known = dict[str, bytes](), [], dict[int, bytes]()
    for number, (setting, sequence, shots) in enumerate(jobs, start=1):
        if id(sequence) not in known:
            known[id(sequence)] = sequence_bytes(sequence)
        name = f"{number:0{max(len(str(len(jobs))), 2)}}-sequence.json"
        digest = sequence_hash(files.setdefault(name, known[id(sequence)]))
        entries.append(_Entry(sequence=name, sequence_sha256=digest, shots=shots, setting=setting))
    batch = BatchFile(
        made_after=_state_hash(state),
        experiments=tuple(entries),
        profile_file=state.task.profile_file,
    )
    files[BATCH_FILE] = json_bytes(batch.model_dump(mode="json"))
    write_folder(path := _batch_folder(folder, state), files, overwrite=True)
    return path


def _counts_file(folder: Path, sequence: str) -> Path | None:
    usual = folder / counts_name(sequence)
    return next(filter(Path.exists, map(usual.with_suffix, (".json", ".csv", ".txt"))), None)


def _read_counts(
    folder: Path, loop: Loop, state: LoopState, bit_order: str | None
) -> tuple[list[SequenceJob], Floats]:
    """Return a batch's sequences, as its files hold them, and their counts."""
    batch = read_batch(folder)
    if batch.made_after != _state_hash(state):
        raise InputError(f"{folder}: this batch belongs to another measurement or tuning")
    files = {e.sequence: _counts_file(folder, e.sequence) for e in batch.experiments}
    if missing := [counts_name(name) for name, file in files.items() if file is None]:
        more = f" and {len(missing) - 1} more" * (len(missing) > 1)
        raise InputError(f"{folder}: the counts {missing[0]}{more} are missing")
    jobs, counts, known, earlier = [], [], {}, _earlier_counts(folder)
    for entry in batch.experiments:
        path, file = folder / entry.sequence, files[entry.sequence]
        if sequence_hash(reading.read_text(path).encode()) != entry.sequence_sha256:
            raise InputError(f"{path}: has changed since the batch was written")
        if (key := (entry.sequence_sha256, entry.setting)) not in known:
            known[key] = read_sequence(path)
        found = load_counts(file, names_of(known[key].register), bit_order)
        if found.is_of_other_sequence(entry.sequence_sha256):
            raise InputError(f"{file}: these counts were measured on another sequence")
        # Equal files are no accident once the shots are spread over several outcomes.
        if (
            file
            and (twin := earlier.get(file.read_bytes()))
            and (found.shots.counts > 20).sum() > 3
        ):
            raise InputError(f"{file}: these are the counts of another batch, {twin}")
        jobs.append(SequenceJob(entry.setting, known[key], found.shots.total))
        counts.append(count_plaquettes(found.shots, loop.task.body))
    return jobs, np.array(counts)


def _earlier_counts(batch: Path) -> dict[bytes, Path]:
    every = batch.parent.glob("batch-*/*counts.*")
    return {file.read_bytes(): file for file in every if file.parent != batch}
