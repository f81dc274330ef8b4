"""The register on which a protocol's gates fit, and whether a user's own does."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from pulser.register.base_register import BaseRegister
from scipy.spatial.distance import pdist

from rydparity.circuits.circuit import Circuit
from rydparity.circuits.lattice import Site
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.compiler.placement import place_atoms, require_room, set_up_machine
from rydparity.geometry.register import lattice_positions
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile

_SAME_DISTANCE = 2e-4  # Relative, or about a nanometre. It changes V by 0.12%.


@check_types
def make_register(
    rows: int,
    columns: int,
    *,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    library: str | Path | None = None,
    progress: Progress = silent,
) -> BaseRegister:
    """Return a Pulser register on which ``add_gate`` and ``add_circuit`` can play a protocol.

    Args:
        rows: The number of rows of atoms.
        columns: The number of atoms in each row.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The gate protocol's name. Some protocols have a spacing of their own.
        library: The folder of stored pulses, as for ``compile``.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The atoms q0, q1, …, row by row, in traps of a layout if the profile's device needs one.

    Raises:
        InputError: A file or an argument cannot be used.
        ViolationError: The profile cannot hold or address these atoms.
    """
    lattice, machine = Circuit(rows, columns), set_up_machine(profile, protocol, library, progress)
    require_room(load_profile(profile), protocol, rows * columns, at_least=False)
    return place_atoms(lattice, machine, protocol)


@dataclass(frozen=True, eq=False)
class OwnAtomsFit:
    """Some of a user's atoms, to be matched with sites of the lattice.

    Attributes:
        positions: Where they stand, in µm, of shape (atoms, 3).
        c6: Their C6 on the user's device, in rad/µs · µm⁶.
        lab: The profile as the user gave it.
        machine: The profile at the spacing that the protocol prefers.
    """

    positions: Floats
    c6: float
    lab: Profile
    machine: Profile

    def match(self, choices: Iterable[Sequence[Site]]) -> tuple[Sequence[Site], Profile]:
        """Return the first sites that the atoms stand on, and the machine at their spacing.

        Only distances count, so the atoms may be shifted, turned or mirrored.

        Raises:
            CheckFailedError: They have another shape, or a spacing that the profile does not allow.
        """
        spacings, distances = [], pdist(self.positions)
        for sites in choices:
            if len(sites) < 2:
                return sites, self.machine
            ratios = distances / pdist(lattice_positions(sites, 100.0, self.lab.geometry) / 100)
            if np.ptp(ratios) <= 2 * _SAME_DISTANCE * ratios.mean():
                spacings.append(float(ratios.mean()))
                if interaction := self._allowed_interaction(spacings[-1]):
                    return sites, replace(self.machine, interaction=interaction)
        if spacings:
            cause = f"the atoms stand on a lattice with a spacing of {spacings[0]:.4f} µm"
        else:
            span = f"from {distances.min():.4f} to {distances.max():.4f} µm"
            cause = f"the atoms, which are {span} apart, do not have the shape of these sites"
        closest, widest = (self._spacing(v) for v in reversed(self._interaction_range()))
        others = f", or any from {closest:.4f} to {widest:.4f} µm" * (widest > closest)
        remedy = "`make_register` gives one"
        own_spacing = self._spacing(self.machine.interaction)
        if not math.isclose(own_spacing, self.machine.spacing, rel_tol=_SAME_DISTANCE):
            remedy = (
                f"`make_register` gives {self.machine.spacing:.4f} µm, since the profile's device "
                "has another C6 than the sequence's"
            )
        raise CheckFailedError(
            f"{cause}. The profile {self.lab.name} needs a {self.lab.geometry} lattice with a "
            f"spacing of {own_spacing:.4f} µm{others}; {remedy}. For another lab, pass profile="
        )

    def _spacing(self, interaction: float) -> float:
        return (self.c6 / interaction) ** (1 / 6)

    def _interaction_range(self) -> tuple[float, float]:
        lab = self.lab
        return lab.interaction_min or lab.interaction, lab.interaction_max or lab.interaction

    def _allowed_interaction(self, spacing: float) -> float | None:
        """Return V in rad/µs at this spacing, or None. One with stored pulses is preferred."""
        weakest, strongest = self._interaction_range()
        for known in (self.machine.interaction, self.lab.interaction, weakest, strongest):
            if math.isclose(self._spacing(known), spacing, rel_tol=_SAME_DISTANCE):
                return known
        interaction = float(f"{self.c6 / spacing**6:.4g}")
        return interaction if weakest <= interaction <= strongest else None
