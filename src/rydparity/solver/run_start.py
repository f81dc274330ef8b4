"""The checking of a loop's arguments, and the record that it starts from."""

from typing import Literal

import numpy as np

from rydparity.common.errors import InputError, require_count, require_seed
from rydparity.compiler.angle_choice import starting_angles
from rydparity.export.targets.manifest import encoding_entries
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.angles import AnglesLike, angles_to_array, depth_and_angles
from rydparity.qaoa.model import ParityModel
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.shots import MAX_SHOTS
from rydparity.simulators.gate_noise import GateNoise
from rydparity.solver.run_file import RunFile, Settings
from rydparity.solver.simulation import Simulation
from rydparity.solver.table import OPTIMIZERS


def first_record(encoding: Encoding, settings: Settings) -> RunFile:
    """Return the record of a run that has measured nothing yet, with its starting angles."""
    if settings.given_start:
        start = np.array(settings.given_start)
    elif settings.optimizer == "paper":
        start = np.zeros((settings.depth, 3))
    else:
        model = ParityModel.of(encoding, settings.constraint_strength)
        start = starting_angles(model, settings.depth, settings.seed)
    is_simulated = settings.sampler == "simulator"
    return RunFile(
        format="rydparity-run",
        version=1,
        program=encoding_entries(encoding),
        settings=settings,
        start=start.tolist(),
        simulated=Simulation.plan(encoding, settings).part if is_simulated else None,
        # A layer with no angle at all is a blank start, and not a layer without gates.
        gateless=tuple(np.flatnonzero((start[:, 2] == 0) & start.any(axis=1)).tolist()),
    )


def run_settings(
    encoding: Encoding,
    sampler: Literal["simulator", "external"],
    optimizer: str,
    depth: int | None,
    angles: AnglesLike | None,
    shots: int,
    strength: float | None,
    noise: GateNoise,
    seed: int,
    *,
    cvar: float | None,
    decoder: str = "nearest",
) -> Settings:
    """Check the arguments of a loop, fill in their defaults, and return them as they are stored."""
    require_seed(seed)
    require_count("shots", shots, 1, MAX_SHOTS)
    OPTIMIZERS.choose(optimizer)
    DECODERS.choose(decoder)
    if cvar is not None and not 0 < cvar <= 1:
        raise InputError(f"cvar is a share of the shots, above 0 and at most 1, not {cvar}")
    depth, given = depth_and_angles(depth, angles, default=3)
    return Settings(
        optimizer=optimizer,
        sampler=sampler,
        depth=depth,
        shots=int(shots),
        constraint_strength=ParityModel.of(encoding, strength).strength,
        gate_error=float(noise.plaquette),
        single_qubit_error=float(noise.single),
        seed=int(seed),
        given_start=angles_to_array(given).tolist() if given else None,
        cvar=None if cvar is None else float(cvar),
        decoder=decoder,
    )
