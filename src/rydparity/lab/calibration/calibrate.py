"""Experiments that test the gate's pulse on a real machine."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import require_count, require_range, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import json_bytes, require_writable, write_folder
from rydparity.compiler.placement import build_within_limits, machine_for, request_lone_gate
from rydparity.export.targets.manifest import NOT_ON_HARDWARE
from rydparity.export.targets.sequence_json import sequence_bytes
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile
from rydparity.hardware.profiles.writer import profile_text
from rydparity.lab.calibration.calibration_file import CALIBRATION_FILE, FORMAT, VERSION
from rydparity.lab.calibration.clusters import (
    PlacedCluster,
    calibrated_channel_id,
    lights_plaquettes,
    pack_clusters,
    register_of,
)
from rydparity.lab.calibration.experiments import Experiment, cut_times
from rydparity.physics.correction import predistort_pulse
from rydparity.protocols.interface import PlanOptions
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.protocols.table import PROTOCOLS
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
        gamma: The angle in radians of the gate whose pulse is played. |sin 2γ| must be at least
            0.1.
        protocol: The protocol whose pulse is played. For ``optimal``, one pulse is designed if no
            family of pulses is stored. ``cz`` plays its two-body gate on one atom and on a pair,
            and is taken, with a warning, in a lab that cannot light four atoms.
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
    PROTOCOLS.choose(protocol)
    require_range("gamma", gamma, -1e6, 1e6)
    strength = abs(np.sin(2 * gamma))
    require_range("|sin 2γ|, which must be large enough to need a pulse,", strength, 0.1, 1)
    require_count("cuts", cuts, 2, 50)
    require_count("copies", copies, 1, 20)
    require_seed(seed)
    require_writable(Path(out), overwrite=overwrite, folder=True)
    lab = load_profile(profile)
    protocol = _playable_protocol(lab, protocol)
    if designs := plaquette_protocols().get(protocol):
        machine, body = lab, 4
        registers = pack_clusters(machine, copies)
        pulse = designs.calibration_pulse(machine, gamma, PulseLibrary.at(library), seed, progress)
    else:
        machine, body = machine_for(lab, protocol), 2
        registers = pack_clusters(machine, copies, body)
        # The last pulse of the smallest plaquette is the two-body gate at this angle.
        request = request_lone_gate(3, [gamma], machine, PlanOptions(library, progress))
        shape = PROTOCOLS[protocol].plan(request).shapes()[-1]
        pulse = shape.rabi, shape.detuning
    # The whole pulse is corrected for the modulator once, and is then cut as it stands.
    channel = calibrated_channel_id(machine, body)
    rabi, detuning = predistort_pulse(*pulse, channel, machine)
    as_asked = replace(machine, calibration=replace(machine.calibration, modulators=()))

    def write(time: int, builder: SequenceBuilder) -> None:
        atoms = range(len(builder.sequence.register.qubit_ids))
        is_local = machine.device.channels[channel].addressing == "Local"
        (builder.excite if is_local else builder.illuminate)(rabi[:time], detuning[:time], atoms)
        builder.sequence.measure(RYDBERG_BASIS)

    files: dict[str, bytes] = {}
    entries: list[dict[str, Any]] = []
    for clusters in registers:
        register = register_of(clusters, machine)
        ends = np.cumsum([len(cluster.positions) for cluster in clusters])
        members = [atoms.tolist() for atoms in np.split(np.arange(ends[-1]), ends[:-1])]
        for time in cut_times(rabi, cuts, machine):
            sequence = build_within_limits(partial(write, time), register, as_asked)
            predictions = Experiment(sequence, members, lab).predict_populations(
                machine.calibration
            )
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
        "profile_file": profile_text(lab),
    }
    files[CALIBRATION_FILE] = json_bytes(document)
    write_folder(Path(out), files, overwrite=overwrite, outdated=["[0-9]*[0-9]-sequence.json"])
    if earlier := sorted(path.name for path in Path(out).glob("[0-9]*[0-9]-counts.*")):
        names = ", ".join(earlier)
        warn(f"{out} still holds {names}; `fit` would take them for the new sequences'")
    return document


def _playable_protocol(lab: Profile, protocol: str) -> str:
    """Return the protocol, or one of two-body gates if it needs more spots than the lab has."""
    if protocol not in plaquette_protocols() or lights_plaquettes(lab):
        return protocol
    other = next(name for name in PROTOCOLS if name not in plaquette_protocols())
    warn(f"{lab.name} cannot light the four atoms that {protocol} needs, so {other} is calibrated")
    return other


def _describe_cluster(cluster: PlacedCluster, atoms: list[str], shares: Floats) -> dict[str, Any]:
    """Return a cluster's entry in calibration.json, from the probabilities of its bit strings."""
    rounded = {f"{bits:0{len(atoms)}b}": round(p, 6) for bits, p in enumerate(shares.tolist())}
    return {"sector": cluster.name, "exact": cluster.exact, "atoms": atoms, "populations": rounded}
