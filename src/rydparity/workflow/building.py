"""Steps that compiling a program and compiling one gate have in common."""

from collections.abc import Callable, Iterable, Sequence

import pulser
from pulser.register.base_register import BaseRegister

from rydparity.geometry.register import lattice_register
from rydparity.hardware.profile import Profile
from rydparity.hardware.register_limits import register_violations, size_violations
from rydparity.hardware.unlimited import unlimited
from rydparity.hardware.validation import sequence_violations
from rydparity.hardware.violation import Violation, ViolationError
from rydparity.parity.layout import Site
from rydparity.sequences.builder import SequenceBuilder, missing_channels


def refuse(profile: Profile, violations: Iterable[Violation]) -> None:
    if found := list(violations):
        raise ViolationError(profile.name, found)


def require_room(atoms: int, profile: Profile) -> None:
    """Refuse too many atoms before a layout of that size is built."""
    if atoms > profile.device.max_atom_num:
        dimensions = 2 if profile.geometry == "square" else 3
        refuse(
            profile,
            [*size_violations(atoms, dimensions, profile.device), *missing_channels(profile)],
        )


def place_atoms(sites: Sequence[Site], profile: Profile) -> BaseRegister:
    """The register, if the profile can hold and address it. This comes before any optimisation."""
    register = lattice_register(sites, profile)
    refuse(profile, [*register_violations(register, profile), *missing_channels(profile)])
    return register


def build_within_limits(
    write: Callable[[SequenceBuilder], pulser.Sequence],
    register: BaseRegister,
    profile: Profile,
    known: Iterable[Violation] = (),
) -> pulser.Sequence:
    """Write once with no limits, to find every violation, and then on the real device."""
    draft = write(SequenceBuilder(register, profile, unlimited(profile.device)))
    refuse(profile, [*known, *sequence_violations(draft, profile)])
    return write(SequenceBuilder(register, profile, profile.device))
