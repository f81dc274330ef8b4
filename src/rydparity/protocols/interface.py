"""What a gate protocol must provide."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.circuits.lattice import is_diagonal
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats
from rydparity.common.progress import Progress, silent
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.bare_device import nearest_offered_interaction
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plan import Plan


@dataclass(frozen=True)
class PlanOptions:
    """The user's settings for the planning of gates.

    Attributes:
        library: The folder of stored pulses, or None for the default one.
        progress: Is told how far a pulse design has got.
        rounds: The number of illumination rounds that the user asked for, if any.
        crosstalk_budget: The error that a gate may take from others in one layer.
    """

    library: str | Path | None = None
    progress: Progress = silent
    rounds: int | None = None
    crosstalk_budget: float = 1.0


class GateKind(NamedTuple):
    """Gates that are played alike. A ``diagonal`` one is on two atoms across a square, at V/8."""

    body: int
    gamma: float
    diagonal: bool = False


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """The circuit whose gates a protocol is asked to plan.

    Attributes:
        circuit: The atoms' lattice sites, and the layers of gates on them.
        positions: Shape (atoms, 3), in µm.
        profile: The machine, as the protocol's ``adapt_profile`` returned it.
        options: The user's settings.
    """

    circuit: Circuit
    positions: Floats
    profile: Profile
    options: PlanOptions

    @cached_property
    def gates(self) -> list[ParityGates]:
        """The gates of each layer that has any."""
        return [layer.gates for layer in layers_of(self.circuit) if layer.gates]

    def footprints(self, rounds: list[list[list[int]]]) -> list[list[list[int]]]:
        """Return the atoms under each footprint, given those of each gate in each round.

        A beam that a deflector steers has a spot on each atom, and any other a shape on each gate.
        """
        deflector, local = (
            self.profile.deflector,
            channel_id(self.profile.device, RYDBERG_BASIS, "Local"),
        )
        if deflector and local in deflector.channels:
            return [[[atom] for gate in gates for atom in gate] for gates in rounds]
        return rounds

    def sort_gates(self, gates: ParityGates) -> dict[GateKind, list[int]]:
        """Return the indices of a layer's gates by their kind, the largest gates first."""
        found, square = defaultdict(list), self.profile.geometry == "square"
        for index, (atoms, gamma) in enumerate(gates):
            diagonal = square and is_diagonal(atoms, self.circuit.sites)
            found[GateKind(len(atoms), gamma, diagonal)].append(index)
        return dict(sorted(found.items(), key=lambda entry: -entry[0].body))


@dataclass(frozen=True, kw_only=True)
class GateProtocol(ABC):
    """A way to play exp(+iγ ΠZ) on the atoms of a cell.

    Attributes:
        listed_with: The protocol whose line it shares in ``profiles``, wherever the two agree.
    """

    listed_with: str | None = None

    def adapt_profile(self, profile: Profile) -> Profile:
        """Return the machine as this protocol sets it up, for example at another spacing."""
        return profile

    def choose_spacing(
        self,
        profile: Profile,
        library: PulseLibrary,
        progress: Progress,
        anew_with_seed: int | None = None,
    ) -> Profile:
        """Return the adapted machine at the spacing that suits its pulses, which may take a search.

        With ``anew_with_seed``, a stored choice is made again from nothing.
        """
        return profile

    def list_objections(self, profile: Profile) -> list[str]:
        """Return the reasons, other than its device's limits, why a profile will not do."""
        return []

    @abstractmethod
    def find_missing_channels(self, profile: Profile, one_plaquette: bool) -> Iterable[Violation]:
        """Return what the device's channels lack, for a register of one plaquette or of more."""

    @abstractmethod
    def plan(self, request: PlanRequest) -> Plan:
        """Solve the pulses of a circuit's gates, and put them in order."""


def strongest_interaction(profile: Profile) -> float:
    """Return the largest V in rad/µs that the profile, its device and its beam's margin allow."""
    # Seen along the beam, a tetrahedron's atoms are √2 closer than they are.
    closest = max(
        profile.device.min_atom_distance,
        1.01 * math.sqrt(2 if profile.geometry == "tetrahedral" else 1) * profile.beam_margin,
    )
    return min(profile.c6 / (closest + 1e-5) ** 6, profile.interaction_max or math.inf)


def offered_interaction(profile: Profile, wanted: float) -> float:
    """Return the V in rad/µs, of the real atoms, that is nearest to this among the device's."""
    scale = profile.calibration.interaction_scale
    return scale * nearest_offered_interaction(profile.device, wanted / scale)


def missing_channels(profile: Profile, lit_at_once: int, globally: bool) -> Iterator[Violation]:
    """Yield a violation for each channel that a program needs and the profile lacks.

    Args:
        profile: The machine.
        lit_at_once: How many atoms the protocol must light with one pulse.
        globally: Whether a beam on the whole register would do.
    """
    channels = profile.device.channels
    present = ", ".join(f"{c.addressing.lower()} {c.name}" for c in channels.values())

    def usable(name: str | None) -> bool:
        return bool(name and channels[name].max_amp and channels[name].max_abs_detuning)

    local = channel_id(profile.device, RYDBERG_BASIS, "Local")
    plaquettes = plaquette_channel_id(profile.device)
    remedy = "use a profile that has one"
    globally = globally and plaquettes != local and usable(plaquettes)
    if usable(plaquettes):
        remedy += "; `rydparity calibrate` runs on this device"
    if not usable(local) and not globally:
        yield Violation("channels", "needs a local Rydberg channel", present, "device", remedy)
    elif local and not globally and (most := channels[local].max_targets or np.inf) < lit_at_once:
        needed = f"needs {lit_at_once} atoms lit at once"
        yield Violation("targets", needed, f"{most}", local, "use --protocol cz")
    shifter, rotator = (
        channel_id(profile.device, QUBIT_BASIS, kind) for kind in ("Local", "Global")
    )
    if not (shifter and channels[shifter].max_abs_detuning):
        yield Violation("channels", "needs a local Raman channel", present, "device", remedy)
    elif not channels[shifter].max_amp and not (rotator and channels[rotator].max_amp):
        needed = "needs a global Raman channel, since the local one only shifts levels"
        yield Violation("channels", needed, present, "device", remedy)
