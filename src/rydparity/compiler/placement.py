"""Steps that compiling a program, a circuit and one gate have in common."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pulser
from pulser.register.base_register import BaseRegister

from rydparity.circuits.circuit import Circuit, gates_alone, layers_of
from rydparity.circuits.lattice import Atoms
from rydparity.common.errors import warn
from rydparity.common.progress import Progress
from rydparity.common.units import MHZ
from rydparity.geometry.footprints import footprint_violations
from rydparity.geometry.register import lattice_positions, lattice_register
from rydparity.hardware.learnt_response import at_tuned_spacing
from rydparity.hardware.limits.register import register_violations, size_violations
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.limits.violation import Violation, ViolationError
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.measured.trap_array import describe_array, describe_largest_patch
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.own_c6 import plain_pulser_warning
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.parity.layout import Layout
from rydparity.physics.plaquette import CELL
from rydparity.protocols.interface import PlanOptions, PlanRequest
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plan import Plan
from rydparity.protocols.table import PROTOCOLS
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.rotations import play_layers


def name_protocols(protocol: str) -> list[str]:
    """Return the names of the protocols to try: all of them for ``auto``."""
    if protocol == "auto":
        return list(PROTOCOLS)
    PROTOCOLS.choose(protocol)
    return [protocol]


def machine_for(profile: ProfileLike, protocol: str) -> Profile:
    """Load a profile, and set it up for the named protocol as far as that takes no search."""
    return PROTOCOLS.choose(protocol).adapt_profile(load_profile(profile))


def set_up_machine(
    profile: ProfileLike, protocol: str, library: str | Path | None, progress: Progress
) -> Profile:
    """Return the machine that the protocol's gates are played on, at the spacing it chooses."""
    machine = machine_for(profile, protocol)
    machine = PROTOCOLS[protocol].choose_spacing(machine, PulseLibrary.at(library), progress)
    return at_tuned_spacing(machine, protocol)


def describe_setup(given: Profile, machine: Profile, protocol: str) -> list[str]:
    """Return what a user must know about the ``machine`` that was made of their profile."""
    cautions = [plain_pulser_warning(machine), describe_spacing(given, machine, protocol)]
    return list(filter(None, cautions))


def describe_spacing(given: Profile, machine: Profile, protocol: str) -> str | None:
    """Return a caution if the protocol has moved the atoms."""
    if math.isclose(given.spacing, machine.spacing, rel_tol=1e-4):
        return None
    ranged = (given.interaction_min or given.interaction) < given.interaction
    keys = "interaction_min_mhz and " * ranged + "interaction_max_mhz"
    return (
        f"the protocol {protocol} sets the atoms {machine.spacing:.3g} µm apart, where V is "
        f"{machine.interaction / MHZ:.4g} MHz, in place of the profile's {given.spacing:.3g} "
        f"µm and {given.interaction / MHZ:.4g} MHz. To keep the profile's spacing, set "
        f"atoms.{keys} to its interaction_mhz"
    )


def warn_of_setup(given: Profile, machine: Profile, protocol: str) -> list[str]:
    """Give each caution of ``describe_setup`` as a warning, and return them."""
    cautions = describe_setup(given, machine, protocol)
    for caution in cautions:
        warn(caution)
    return cautions


def refuse_violations(profile: Profile, violations: Iterable[Violation]) -> None:
    """Raise a ``ViolationError`` that lists the violations, if there are any."""
    if found := list(violations):
        raise ViolationError(profile.name, found)


def require_room(profile: Profile, protocol: str, atoms: int, at_least: bool) -> None:
    """Refuse too many atoms before a layout of that size is built."""
    if atoms > profile.device.max_atom_num:
        dimensions = 2 if profile.geometry == "square" else 3
        too_large = size_violations(atoms, dimensions, profile.device, at_least)
        missing = PROTOCOLS[protocol].find_missing_channels(profile, one_plaquette=False)
        refuse_violations(profile, [*too_large, *missing])


def holds(profile: Profile, layout: Layout) -> bool:
    """Tell whether the profile's device can hold the layout's atoms, at the profile's spacing."""
    return not list(register_violations(lattice_register(layout.sites, profile), profile))


def _gates_of(layout: Layout | Circuit) -> Collection[Atoms]:
    if isinstance(layout, Layout):
        return layout.constraints
    return {atoms for layer in layers_of(layout) for atoms in layer.gates.atoms}


def find_obstacles(
    layout: Layout | Circuit, profile: Profile, protocol: str
) -> tuple[BaseRegister, list[Violation]]:
    """Return the register, and why the profile cannot hold or address it. No pulse is needed."""
    register, gates = lattice_register(layout.sites, profile), _gates_of(layout)
    whole = [len(members) for members in gates] == [len(layout.sites)]
    missing = PROTOCOLS[protocol].find_missing_channels(profile, one_plaquette=whole)
    found = list(register_violations(register, profile))
    if (array := profile.array) and any(each.check == "sites" for each in found):
        height, width = np.ptp(np.array(layout.sites), axis=0) + 1
        value = f"{len(layout.sites):,} atoms on {height}×{width} sites, however they are turned"
        limit = f"the largest whole patch is {describe_largest_patch(array)}"
        place, remedy = f"the array of {describe_array(array)}", "use a smaller problem or circuit"
        found = [each for each in found if each.check not in ("sites", "layout")]
        found.append(Violation("sites", value, limit, place, remedy))
    return register, [*found, *missing]


def place_atoms(layout: Layout | Circuit, profile: Profile, protocol: str) -> BaseRegister:
    """Return the layout's register, or raise a ``ViolationError`` if the profile cannot use it."""
    register, violations = find_obstacles(layout, profile, protocol)
    refuse_violations(profile, violations)
    return register


def request_lone_gate(
    body: int, gammas: Iterable[float], machine: Profile, options: PlanOptions
) -> PlanRequest:
    """Return the request for one gate on so many atoms, with a layer for each γ in rad."""
    positions = lattice_positions(CELL[body], machine.spacing, machine.geometry)
    circuit = gates_alone(CELL[body], [tuple(range(body))], gammas)
    return PlanRequest(circuit, positions, machine, options)


def build_within_limits(
    write: Callable[[SequenceBuilder], None],
    register: BaseRegister,
    profile: Profile,
    lit: Sequence[Sequence[Sequence[int]]] = (),
) -> pulser.Sequence:
    """Return the sequence that ``write`` builds, or raise a ``ViolationError``.

    ``lit`` holds, for each round, the atoms under each of the beam's footprints. Pulser stops at
    the first limit that is broken, so the sequence is then written again with no limits, to find
    every violation.
    """
    stray = footprint_violations(positions_of(register), lit, profile.beam_margin)
    try:
        write(builder := SequenceBuilder(register, profile, profile.device))
    except (ValueError, TypeError, RuntimeError):
        write(draft := SequenceBuilder(register, profile, lift_limits(profile.device)))
        refuse_violations(profile, [*stray, *sequence_violations(draft.sequence, profile)])
        raise
    refuse_violations(profile, [*stray, *sequence_violations(builder.sequence, profile)])
    return builder.sequence


@dataclass(frozen=True, eq=False)
class WrittenCircuit:
    """A circuit, and the sequence that plays it.

    Attributes:
        circuit: What the sequence should do.
        plan: How its gates are played.
        profile: The machine, as the protocol sets it up.
        sequence: The pulses, which the machine's device accepts.
        pulse_counts: How many Rydberg pulses have been played after each layer.
    """

    circuit: Circuit
    plan: Plan
    profile: Profile
    sequence: pulser.Sequence
    pulse_counts: Sequence[int]


def write_circuit(
    circuit: Circuit, plan: Plan, register: BaseRegister, profile: Profile, *, measure: bool = True
) -> WrittenCircuit:
    """Write the sequence of a circuit whose gates are planned, or raise a ``ViolationError``."""
    counts: list[int] = []

    def write(builder: SequenceBuilder) -> None:
        counts[:] = play_layers(builder, layers_of(circuit), plan.play)
        builder.keep_all_levels()
        if measure:
            builder.sequence.measure(QUBIT_BASIS)

    sequence = build_within_limits(write, register, profile, plan.lit())
    return WrittenCircuit(circuit, plan, profile, sequence, counts)
