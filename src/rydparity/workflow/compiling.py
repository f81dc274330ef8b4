"""The main job: a problem in, a validated sequence out."""

import warnings
from pathlib import Path
from typing import Literal

from rydparity.errors import (
    RydparityWarning,
    require_count,
    require_range,
    require_seed,
)
from rydparity.gates.crosstalk import Crosstalk
from rydparity.gates.library import PulseLibrary
from rydparity.gates.plaquette import plaquette_of
from rydparity.geometry.footprints import footprint_violations
from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.hardware.register_limits import positions_of
from rydparity.progress import Progress, silent
from rydparity.qaoa.angles import AnglesLike, as_array, as_layers, depth_and_angles
from rydparity.qaoa.choice import Choice, choose_angles
from rydparity.qaoa.model import ParityModel
from rydparity.sequences.circuits import program_sequence
from rydparity.sequences.schedule import Schedule, choose_schedule
from rydparity.workflow.building import build_within_limits, place_atoms, require_room
from rydparity.workflow.encoding import LayoutLike, ProblemLike, encode_problem
from rydparity.workflow.program import Program, Tolerances
from rydparity.workflow.protocols import gate_protocol, require_protocol
from rydparity.workflow.single_gate import MAX_GATE_ERROR


def compile(
    problem: ProblemLike,
    *,
    profile: ProfileLike = "paper",
    depth: int | None = None,
    angles: AnglesLike | None = None,
    layout: LayoutLike = None,
    rounds: int | Literal["auto"] = "auto",
    protocol: str = "two-pause",
    crosstalk_budget: float = 1e-3,
    constraint_strength: float | None = None,
    max_gate_error: float = MAX_GATE_ERROR,
    max_error: float = 0.04,
    library: str | Path | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Program:
    """Compile a problem into a parity QAOA sequence that the profile's device accepts.

    Args:
        problem: A ``Problem``, or its file.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        depth: The number of layers. By default that of ``angles``, or else 1.
        angles: Layers, or their file. By default they are optimised.
        layout: A ``Layout``, a shipped name or a file. By default a rectangle or a triangle.
        rounds: ``auto`` takes the fewest illumination rounds within the crosstalk budget, 9 the
            paper's schedule, and another number the least crosstalk in at most that many.
            Three-body plaquettes have rounds of their own, counted apart.
        protocol: ``two-pause``, the paper's; ``optimal``, one short pulse; or ``robust``, one
            pulse designed against the profile's noise.
        crosstalk_budget: The error that one plaquette may take from others in one layer.
        constraint_strength: The weight of H_C beside the largest field, in the energy that
            chooses the angles. By default the best answer is made the ground state.
        max_gate_error: The most that a gate may show in emulation, without decay.
        max_error: The same for the total variation distance of the whole program.
        library: The folder of stored pulses, as in ``optimize``.
        seed: Seeds the choice of angles.
        progress: Called with the stage, the steps done and the steps in all.

    Raises:
        InputError: A file or an argument cannot be used.
        ViolationError: The profile cannot run the program.
    """
    require_protocol(protocol)
    require_seed(seed)
    if rounds != "auto":
        require_count("rounds, unless auto,", rounds, 1, 10**6)
    require_range("the crosstalk budget", crosstalk_budget, 0, 1)
    require_range("the largest gate error", max_gate_error, 0, 1)
    require_range("the largest error", max_error, 0, 1)
    depth, given = depth_and_angles(depth, angles, default=1)

    machine = load_profile(profile)
    encoding = encode_problem(problem, layout, lambda atoms: require_room(atoms, machine))
    constraints = encoding.layout.constraints
    model = ParityModel.of(encoding, constraint_strength)
    register = place_atoms(encoding.layout.sites, machine)
    positions = positions_of(register)

    if given:
        choice = Choice(as_array(given), "given", None)
    else:
        choice = choose_angles(model, depth, seed=seed, progress=progress)
    layers = as_layers(choice.angles)

    gates = gate_protocol(machine, protocol, PulseLibrary.at(library), progress)
    bodies = sorted({len(members) for members in constraints}, reverse=True)
    shapes = [plaquette_of(machine.geometry, body, machine.interaction) for body in bodies]
    pulses = {
        gamma: {body: gates.gate(shape, gamma) for body, shape in zip(bodies, shapes, strict=True)}
        for gamma in dict.fromkeys(layer.gamma for layer in layers)
    }
    schedules = [
        choose_schedule(
            encoding.layout,
            positions,
            [
                Crosstalk(by_body[body], machine.device.interaction_coeff)
                for by_body in pulses.values()
            ],
            rounds=None if rounds == "auto" else int(rounds),
            budget=crosstalk_budget,
            max_targets=machine.rydberg_channel.max_targets,
        )
        for body in bodies
    ]
    played = [(layer, [each.blocks[layer.gamma] for each in schedules]) for layer in layers]
    lit = [plaquettes for block in played[0][1] for plaquettes in block.lit()]
    sequence = build_within_limits(
        lambda builder: program_sequence(builder, encoding.fields, played),
        register,
        machine,
        footprint_violations(positions, lit, machine.beam_margin),
    )
    cautions = [
        _caution(s, crosstalk_budget) for s in schedules if s.errors.max() > crosstalk_budget
    ]
    for caution in cautions:
        warnings.warn(caution, RydparityWarning, stacklevel=2)
    return Program(
        sequence=sequence,
        profile=machine,
        protocol=protocol,
        angles=layers,
        warnings=tuple(cautions),
        _encoding=encoding,
        _model=model,
        _choice=choice,
        _schedules=tuple(schedules),
        _tolerances=Tolerances(crosstalk_budget, max_gate_error, max_error),
    )


def _caution(schedule: Schedule, budget: float) -> str:
    return (
        f"crosstalk is {schedule.errors.max():.3g} on the worst {schedule.worst.pulse.body}-body "
        f"plaquette in each layer, against a budget of {budget:g}: in {len(schedule.rounds)} "
        "rounds the sequence does not play the program to that accuracy. Rounds 'auto' would"
    )
