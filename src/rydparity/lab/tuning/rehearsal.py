"""The emulator as a machine with hidden flaws, on which a lab can try the loop."""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pulser
from pydantic import Field

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, require_seed
from rydparity.common.progress import Progress, silent
from rydparity.common.reading import Number, Schema
from rydparity.common.units import MHZ, NS
from rydparity.common.writing import json_bytes, require_writable, write_file
from rydparity.export.targets.sequence_json import sequence_hash
from rydparity.hardware.learnt_sequence import SeenPulse, distort_rydberg_pulses
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.made_for import profile_made_for
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.sequence_file import read_sequence
from rydparity.hardware.sequence_folder import record_of, sequence_files
from rydparity.lab.calibration.calibration_file import counts_name
from rydparity.lab.emulate import emulate
from rydparity.lab.machine import NoiseLike
from rydparity.lab.tuning.running import GateSampler
from rydparity.shots.counts.counts_file import counts_document
from rydparity.shots.counts.counts_origin import Origin

FORMAT, VERSION = "rydparity-flaws", 1
_Percent = Annotated[Number, Field(ge=-50, le=50)]
_Frequency = Annotated[Number, Field(ge=-1e4, le=1e4)]
_KHZ = MHZ / 1000
_PAUSE = 24  # ns. With no light at all under the next pulse, the emulator is many times quicker.


class Flaws(Schema):
    """A file of flaws of the Rydberg laser. examples/flaws.toml says what each key means."""

    format: Literal["rydparity-flaws"] = "rydparity-flaws"
    version: Literal[1] = 1
    amplitude_percent: _Percent = 0.0
    sag_percent: _Percent = 0.0
    lag_ns: Annotated[Number, Field(ge=0, le=200)] = 0.0
    detuning_offset_khz: _Frequency = 0.0
    light_shift_khz: _Frequency = 0.0
    qubit_shift_khz: _Frequency = 0.0
    chirp_rad: Annotated[Number, Field(ge=-3, le=3)] = 0.0
    ripple_percent: _Percent = 0.0
    ripple_mhz: Annotated[Number, Field(ge=0, le=100)] = 0.0
    interaction_percent: _Percent = 0.0

    def distort(self, rabi: Floats, detuning: Floats, full_power: float, atoms: int) -> SeenPulse:
        """Return a pulse as the atoms see it. Ω, Δ and ``full_power`` are in rad/µs."""
        from scipy.signal import lfilter  # It would slow down the start of every `emulate`.

        rabi, detuning = (np.pad(x, (0, 4 * round(1.5 * self.lag_ns))) for x in (rabi, detuning))
        kept = np.exp(-1 / self.lag_ns) if self.lag_ns else 0.0
        rabi = lfilter([1 - kept], [1, -kept], rabi)
        rabi *= (1 + self.amplitude_percent / 100) * (
            1 - self.sag_percent / 100 * (rabi / full_power) ** 2
        )
        rabi *= 1 + self.ripple_percent / 100 * np.sin(
            self.ripple_mhz * MHZ * NS * np.arange(len(rabi))
        )
        power = (rabi / full_power) ** 2
        detuning = detuning + _KHZ * (self.detuning_offset_khz + self.light_shift_khz * power)
        detuning += self.chirp_rad * np.gradient(power) / NS
        angle = self.qubit_shift_khz * _KHZ * power.sum() * NS / 2
        return SeenPulse(rabi, detuning, np.full(atoms, angle), 1 + self.interaction_percent / 100)


def read_flaws(path: Path) -> Flaws:
    """Read and check a file of flaws."""
    text = reading.read_text(path)
    with reading.prefix_errors(path):
        reading.require_format(document := reading.parse_toml(text), FORMAT, VERSION)
        return reading.validate_document(Flaws, document)


@check_types
def rehearsal_sampler(
    profile: ProfileLike,
    *,
    flaws: str | Path | None = None,
    noise: NoiseLike = "none",
    draws: int = 20,
    engine: str = "auto",
    seed: int = 0,
) -> GateSampler:
    """Return a sampler that plays sequences in the emulator, on a machine with hidden flaws.

    Args:
        profile: The lab, as a shipped name, a file, a ``Profile`` or a Pulser device.
        flaws: A TOML file of flaws, such as examples/flaws.toml. They take the place of whatever
            the profile has learnt in tuning. With None, the machine is just as the profile says.
        noise: As for ``emulate``.
        draws: How often the noise that is constant within a shot is drawn, for each sequence.
        engine: As for ``emulate``.
        seed: Seeds the noise and the shots.

    Returns:
        ``sampler(sequence, shots)``, which returns the counts by bit string.

    Raises:
        InputError: A file or an argument cannot be used.
    """
    require_seed(seed)
    lab, rng = load_profile(profile), np.random.default_rng(seed)
    if hidden := read_flaws(Path(flaws)) if flaws else None:
        lab = replace(lab, measured_gates=())
    full_power = float(lab.rydberg_channel.max_amp or 1.0)

    def sampler(sequence: pulser.Sequence, shots: int) -> Counter[str]:
        atoms = len(sequence.register.qubit_ids)
        distort = partial((hidden or Flaws()).distort, full_power=full_power, atoms=atoms)
        sequence = distort_rydberg_pulses(sequence, distort, _PAUSE)
        own = int(rng.integers(2**32))
        return emulate(
            sequence, engine=engine, shots=shots, noise=noise, draws=draws, seed=own, profile=lab
        ).counts

    return sampler


@check_types
def emulate_folder(
    folder: str | Path,
    *,
    flaws: str | Path | None = None,
    shots: int = 1000,
    noise: NoiseLike = "none",
    draws: int = 20,
    engine: str = "auto",
    profile: ProfileLike | None = None,
    overwrite: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> list[Path]:
    """Play every sequence of a batch, a calibration or an export, and write its counts beside it.

    Args:
        folder: The folder.
        flaws: A TOML file of hidden flaws, as for ``rehearsal_sampler``.
        shots: The shots of each sequence, where the folder does not state them as a batch does.
        noise: As for ``emulate``.
        draws: How often the noise that is constant within a shot is drawn, for each sequence.
        engine: As for ``emulate``.
        profile: The lab. By default it is the one that the folder was made for.
        overwrite: Whether counts that are already there are replaced.
        seed: Seeds the noise and the shots, together with the sequences themselves.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The files of counts.

    Raises:
        InputError: A file or an argument cannot be used, or there are counts already.
        UnsupportedError: No engine can treat a sequence.
    """
    require_seed(seed)
    files = sequence_files(Path(folder))
    written = [file.with_name(counts_name(file.name)) for file in files]
    for path in written:
        require_writable(path, overwrite=overwrite)
    sequences = [read_sequence(file, within_limits=False) for file in files]
    if (lab := profile or profile_made_for(files[0])) is None:
        raise InputError(f"{folder}: does not record its profile; give --profile")
    listed = record_of(files[0])[1].get("experiments", ())
    stated = {entry.get("sequence"): entry.get("shots", shots) for entry in listed}
    hashes = [sequence_hash(file.read_bytes()) for file in files]
    own = int(np.random.default_rng([seed, *(int(h[:8], 16) for h in hashes)]).integers(2**32))
    sampler = rehearsal_sampler(lab, flaws=flaws, noise=noise, draws=draws, engine=engine, seed=own)
    found: list[dict[str, Any]] = []
    for file, sequence, digest in zip(files, sequences, hashes, strict=True):
        progress("emulation", len(found), len(files))
        counts = sampler(sequence, stated.get(file.name, shots))
        found.append(
            counts_document(counts, names_of(sequence.register), Origin(sequence_sha256=digest))
        )
    for path, document in zip(written, found, strict=True):
        write_file(path, json_bytes(document), overwrite=overwrite)
    return written
