"""Experiments that test the gate's pulse on a real machine."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, require_count, require_range, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, require_writable, write_folder
from rydparity.compiler.placement import build_within_limits
from rydparity.export.targets.manifest import NOT_ON_HARDWARE
from rydparity.export.targets.sequence_json import sequence_bytes
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.profiles.writer import profile_text
from rydparity.lab.calibration.calibration_file import CALIBRATION_FILE, FORMAT, VERSION
from rydparity.lab.calibration.clusters import PlacedCluster, pack_clusters, register_of
from rydparity.lab.calibration.experiments import Experiment, cut_times
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.sequences.builder import SequenceBuilder


@check_types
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

    A sector is the cluster of those atoms of a plaquette that are in |g⟩, and so feel the pulse.
    The sequences need only a global Rydberg channel. ``fit`` reads their counts.

    Args:
        profile: A shipped profile's name, a profile file, a ``Profile`` or a Pulser device.
        out: The folder to write.
        gamma: The angle in radians of the four-body gate whose pulse is played. |sin 2γ| must be at
            least 0.1.
        protocol: Any protocol that plays one pulse on a whole plaquette. For ``optimal``, one pulse
            is designed if no family of pulses is stored.
        cuts: The number of times at which the pulse is stopped, from 2 to 50. The last is its end.
        copies: How many copies of each cluster are placed, up to 20. More copies give more counts
            for each shot.
        library: The folder of stored pulses, or None for the default one.
        overwrite: Whether an earlier calibration in the folder is replaced.
        seed: The random seed for the design of that one pulse.
        progress: A function that is called with the stage, the steps done and the steps in all.

    Returns:
        The content of calibration.json.

    Raises:
        InputError: An argument or the profile cannot be used, or the folder cannot be written.
        CheckFailedError: The machine cannot hold a cluster or play the pulse.
    """
    playable = plaquette_protocols()
    if protocol not in playable:
        raise InputError(f"calibrate plays one of the protocols {', '.join(playable)}")
    require_range("gamma", gamma, -1e6, 1e6)
    strength = abs(np.sin(2 * gamma))
    require_range("|sin 2γ|, which must be large enough to need a pulse,", strength, 0.1, 1)
    require_count("cuts", cuts, 2, 50)
    require_count("copies", copies, 1, 20)
    require_seed(seed)
    require_writable(Path(out), overwrite=overwrite, folder=True)
    machine = load_profile(profile)
    registers = pack_clusters(machine, copies)
    stored = PulseLibrary.at(library)
    rabi, detuning = playable[protocol].calibration_pulse(machine, gamma, stored, seed, progress)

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
            predictions = Experiment(sequence, members).predict_populations(machine.calibration)
            name = f"{len(entries) + 1:02}-sequence.json"
            files[name] = sequence_bytes(sequence)
            described = [
                _describe_cluster(cluster, [register.qubit_ids[atom] for atom in atoms], shares)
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
        names = ", ".join(earlier)
        warn(f"{out} still holds {names}; `fit` would take them for the new sequences'")
    return document


def _describe_cluster(cluster: PlacedCluster, atoms: list[str], shares: Floats) -> dict[str, Any]:
    """Return a cluster's entry in calibration.json, from the probabilities of its bit strings."""
    rounded = {f"{bits:0{len(atoms)}b}": round(p, 6) for bits, p in enumerate(shares.tolist())}
    return {"sector": cluster.name, "exact": cluster.exact, "atoms": atoms, "populations": rounded}
