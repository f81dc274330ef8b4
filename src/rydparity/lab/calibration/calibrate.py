"""Experiments that test the gate's pulse on a real machine."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rydparity.common.errors import InputError, require_count, require_range, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, require_writable, write_folder
from rydparity.compiler.placement import build_within_limits
from rydparity.export.manifest import NOT_ON_HARDWARE
from rydparity.export.sequence_json import sequence_bytes
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.profiles.writer import profile_text
from rydparity.lab.calibration.calibration_file import CALIBRATION_FILE, FORMAT, VERSION
from rydparity.lab.calibration.clusters import pack_clusters, register_of
from rydparity.lab.calibration.experiments import Experiment, cut_times
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.sequences.builder import SequenceBuilder


def calibrate(
    profile: ProfileLike,
    out: str | Path,
    *,
    gamma: float = -0.5,
    protocol: str = "optimal",
    cuts: int = 8,
    copies: int = 1,
    library: str | Path | None = None,
    overwrite: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Write sequences that play the gate's pulse on each sector of a plaquette, with predictions.

    They need only a global Rydberg channel. ``fit`` reads their counts.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        out: The folder to write.
        gamma: The angle of the four-body gate whose pulse is played.
        protocol: Any but ``cz``. With no stored ``optimal`` family, one pulse is designed.
        cuts: At how many times the pulse is stopped, the last being its end.
        copies: Of each cluster. More give more counts for each shot.
        library: The folder of stored pulses, as in ``optimize``.
        overwrite: Whether an earlier calibration there is replaced.
        seed: Seeds the design of that one pulse.
        progress: Called with the stage, the steps done and the steps in all.

    Returns:
        The content of calibration.json.
    """
    playable = plaquette_protocols()
    if protocol not in playable:
        raise InputError(f"calibrate plays one of the protocols {', '.join(playable)}")
    require_range("gamma", gamma, -1e6, 1e6)
    require_range(
        "|sin 2γ|, which must be large enough to need a pulse,", abs(np.sin(2 * gamma)), 0.1, 1
    )
    require_count("cuts", cuts, 2, 50)
    require_count("copies", copies, 1, 20)
    require_seed(seed)
    require_writable(Path(out), overwrite=overwrite, folder=True)
    machine = load_profile(profile)
    registers = pack_clusters(machine, copies)
    rabi, detuning = playable[protocol].calibration_pulse(
        machine, gamma, PulseLibrary.at(library), seed, progress
    )

    def write(time: int, builder: SequenceBuilder) -> None:
        atoms = range(len(builder.sequence.register.qubit_ids))
        builder.illuminate(rabi[:time], detuning[:time], atoms)
        builder.sequence.measure(RYDBERG_BASIS)

    files: dict[str, bytes] = {}
    entries: list[dict[str, Any]] = []
    for clusters in registers:
        register = register_of(clusters, machine)
        ends = np.cumsum([len(cluster.positions) for cluster in clusters])
        members = [atoms.tolist() for atoms in np.split(np.arange(ends[-1]), ends[:-1])]
        for time in cut_times(rabi, cuts, machine):
            sequence = build_within_limits(partial(write, time), register, machine)
            predictions = Experiment(sequence, members).predicted(machine.calibration)
            name = f"{len(entries) + 1:02}-sequence.json"
            files[name] = sequence_bytes(sequence)
            described = [
                {
                    "sector": cluster.name,
                    "exact": cluster.exact,
                    "atoms": [register.qubit_ids[atom] for atom in atoms],
                    "populations": {
                        f"{bits:0{len(atoms)}b}": round(p, 6)
                        for bits, p in enumerate(shares.tolist())
                    },
                }
                for cluster, atoms, shares in zip(clusters, members, predictions, strict=True)
            ]
            entries.append({"sequence": name, "cut_ns": time, "clusters": described})
    document = {
        "format": FORMAT,
        "version": VERSION,
        "note": NOT_ON_HARDWARE,
        "protocol": protocol,
        "gamma": gamma,
        "pulse_duration_ns": len(rabi),
        "experiments": entries,
        "profile_file": profile_text(machine),
    }
    files[CALIBRATION_FILE] = json_bytes(document)
    write_folder(Path(out), files, overwrite=overwrite, outdated=["[0-9]*[0-9]-sequence.json"])
    if earlier := sorted(path.name for path in Path(out).glob("[0-9]*[0-9]-counts.*")):
        warn(
            f"{out} still holds {', '.join(earlier)}; `fit` would take them for the new sequences'"
        )
    return document
