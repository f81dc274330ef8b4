"""From an export to what a lab's instruments play."""

from dataclasses import asdict
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, require_writable, write_file, write_folder
from rydparity.compiler.checks.result import Check, EmulationError
from rydparity.export.instruments.interface import Playback
from rydparity.export.instruments.new_wiring import wiring_text
from rydparity.export.instruments.table import INSTRUMENTS
from rydparity.export.instruments.wiring import read_wiring
from rydparity.export.pulse_errors import PulseEmulator
from rydparity.export.timeline import Timeline
from rydparity.hardware.profiles.loader import load_profile
from rydparity.hardware.profiles.made_for import profile_made_for
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.sequence_file import read_sequence
from rydparity.hardware.sequence_folder import SEQUENCE_FILE, is_as_exported, record_of

FORMAT, VERSION = "rydparity-instruments", 1
RECORD_FILE = "instruments.json"
NOT_PLAYED = "Emulated only: no instrument has played files that rydparity has written."


@check_types
def write_instruments(
    folder: str | Path,
    *,
    wiring: str | Path,
    target: str = "awg",
    out: str | Path,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Write what a lab's instruments must play for an export, after reading it back as a check.

    Args:
        folder: An export, or one sequence file of a calibration.
        wiring: The TOML file that says what drives each beam.
        target: ``awg`` for any waveform generator, ``slm`` for holograms, ``laboneq`` for Zurich
            Instruments or ``qua`` for Quantum Machines. All but the first need an extra.
        out: The folder to write.
        overwrite: Whether what was written there before is replaced. Other files are kept.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The content of instruments.json, with each check's result under ``emulation``.

    Raises:
        InputError: A file or an argument cannot be used, a channel has no output, or the target's
            library is not installed.
        CheckFailedError: The instruments cannot play the sequence. Nothing is written.
        EmulationError: What was read back is not the sequence. Nothing is written.
    """
    chosen = INSTRUMENTS.choose(target)
    require_writable(Path(out), overwrite=overwrite, folder=True)
    file = _sequence_file(Path(folder))
    playback = read_playback(file, Path(wiring))
    written = chosen.write(playback, progress)
    checks = [Check(engine="rydparity's read-back", **asdict(found)) for found in written.findings]
    if not all(check.passed for check in checks):
        error = EmulationError(checks)
        error.args = (f"{error}\n{chosen.remedy}",)
        raise error
    record = {
        "format": FORMAT,
        "version": VERSION,
        "note": NOT_PLAYED,
        "made_with": {"rydparity": version("rydparity")},
        "target": target,
        "sequence_sha256": sha256(file.read_bytes()).hexdigest(),
        "duration_ns": playback.timeline.duration,
        "files": list(written.files),
        **written.entries,
        "emulation": [check.as_dict() for check in checks],
        "notes": written.notes,
        "wiring": playback.wiring.model_dump(mode="json", exclude_none=True),
    }
    outdated = sorted({pattern for each in INSTRUMENTS.values() for pattern in each.owns})
    files = {**written.files, RECORD_FILE: json_bytes(record)}
    write_folder(Path(out), files, overwrite=overwrite, outdated=outdated)
    return record


def read_playback(file: Path, wiring: Path) -> Playback:
    """Read a stored sequence, the profile that it was made for, and a wiring for that lab."""
    profile, record = _recorded_profile(file), record_of(file)[1]
    if "sequence_sha256" in record and not is_as_exported(file, record):
        raise InputError(f"{file}: it has changed since it was checked and exported; export again")
    instruments = read_wiring(wiring, profile)
    sequence = read_sequence(file)
    emulator = PulseEmulator.of(Timeline.of(sequence, []), sequence, profile)
    return Playback(emulator, profile, instruments)


def new_wiring(path: Path, *, profile: str | None, folder: Path | None, overwrite: bool) -> None:
    """Start a commented wiring file for a profile, or else for an export's, or else for ``lab``."""
    own = _recorded_profile(_sequence_file(folder)) if folder and not profile else None
    text = wiring_text(own or load_profile(profile or "lab"))
    write_file(path, text.encode(), overwrite=overwrite)


def _sequence_file(path: Path) -> Path:
    file = path / SEQUENCE_FILE if path.is_dir() else path
    if not file.is_file():
        raise InputError(f"{file}: no such file; give an export, or one sequence of a calibration")
    return file


def _recorded_profile(file: Path) -> Profile:
    if (profile := profile_made_for(file)) is None:
        raise InputError(f"{file}: no manifest.json or calibration.json says which lab it is for")
    return profile
