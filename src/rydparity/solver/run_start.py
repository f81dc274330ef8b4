"""The checking of a loop's arguments, and the record that it starts from."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rydparity.common.errors import InputError, require_count, require_seed
from rydparity.compiler.angle_choice import starting_angles
from rydparity.compiler.encoded.angles import AngleGrower
from rydparity.export.targets.manifest import ansatz_entries
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.angles import AnglesLike, angles_to_array, depth_and_angles
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.encoded import EncodedAnsatz
from rydparity.qaoa.model import ParityModel
from rydparity.qaoa.table import ANSATZE, DEFAULT_ANSATZ
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.shots import MAX_SHOTS
from rydparity.simulators.gate_noise import GateNoise
from rydparity.solver.encoded_simulation import EncodedSimulation
from rydparity.solver.run_file import RunFile, Settings
from rydparity.solver.simulation import Simulation
from rydparity.solver.table import OPTIMIZERS


@dataclass(frozen=True)
class LoopSearch:
    """How a loop looks for its angles, as ``solve`` takes it."""

    optimizer: str
    depth: int | None
    angles: AnglesLike | None
    constraint_strength: float | None
    cvar: float | None
    seed: int
    ansatz: str = DEFAULT_ANSATZ


@dataclass(frozen=True)
class Sampling:
    """Where its shots come from, and what decodes them. Shots and noise are the simulator's."""

    sampler: Literal["simulator", "external"]
    decoder: str
    shots: int = 500
    noise: GateNoise = field(default_factory=GateNoise)


def first_record(encoding: Encoding, settings: Settings) -> RunFile:
    """Return the record of a run that has measured nothing yet, with its starting angles."""
    ansatz = ANSATZE[settings.ansatz].on(encoding)
    if settings.given_start:
        start = np.array(settings.given_start)
    elif settings.optimizer == "paper":
        start = np.zeros((settings.depth, 3))
    elif isinstance(ansatz, EncodedAnsatz):
        start = AngleGrower(ansatz).at_depth(settings.depth).angles
    else:
        model = ParityModel.of(encoding, settings.constraint_strength)
        start = starting_angles(model, settings.depth, settings.seed)
    is_simulated = settings.sampler == "simulator"
    return RunFile(
        format="rydparity-run",
        version=1 if settings.ansatz == DEFAULT_ANSATZ else 2,
        program=ansatz_entries(ansatz),
        settings=settings,
        start=start.tolist(),
        simulated=plan_simulation(ansatz, settings).part if is_simulated else None,
        # A layer with no angle at all is a blank start, and not a layer without gates.
        gateless=tuple(np.flatnonzero((start[:, 2] == 0) & start.any(axis=1)).tolist()),
    )


def plan_simulation(ansatz: Ansatz, settings: Settings) -> Simulation | EncodedSimulation:
    """Return what draws the shots of a new loop."""
    if isinstance(ansatz, EncodedAnsatz):
        return EncodedSimulation(ansatz, settings)
    return Simulation.plan(ansatz.encoding, settings)


def run_settings(encoding: Encoding, search: LoopSearch, sampling: Sampling) -> Settings:
    """Check the arguments of a loop, fill in their defaults, and return them as they are stored."""
    require_seed(search.seed)
    require_count("shots", sampling.shots, 1, MAX_SHOTS)
    OPTIMIZERS.choose(search.optimizer)
    DECODERS.choose(sampling.decoder)
    if (cvar := search.cvar) is not None and not 0 < cvar <= 1:
        raise InputError(f"cvar is a share of the shots, above 0 and at most 1, not {cvar}")
    depth, given = depth_and_angles(search.depth, search.angles, 3, search.ansatz)
    ansatz = ANSATZE.choose(search.ansatz).on(encoding)
    return Settings(
        optimizer=search.optimizer,
        sampler=sampling.sampler,
        depth=depth,
        shots=int(sampling.shots),
        constraint_strength=ansatz.model(search.constraint_strength).strength,
        gate_error=float(sampling.noise.plaquette),
        single_qubit_error=float(sampling.noise.single),
        seed=int(search.seed),
        given_start=ansatz.played_angles(angles_to_array(given)).tolist() if given else None,
        cvar=None if cvar is None else float(cvar),
        decoder=sampling.decoder,
        ansatz=ansatz.name,
    )
