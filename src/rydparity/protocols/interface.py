"""What a gate protocol must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.progress import Progress, silent
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.parity.layout import Layout
from rydparity.protocols.plan import Plan


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """The gates that a protocol is asked to plan.

    Attributes:
        layout: The atoms' lattice sites, and the plaquettes on them.
        positions: Shape (atoms, 3), in µm.
        gammas: The angles γ at which the gates will be played, in rad.
        profile: The machine, as the protocol's ``adapt_profile`` returned it.
        library: The folder of stored pulses, or None for the default one.
        progress: Is told how far a pulse design has got.
        rounds: The number of illumination rounds that the user asked for, if any.
        crosstalk_budget: The error that a plaquette may take from others in one layer.
    """

    layout: Layout
    positions: Floats
    gammas: Sequence[float]
    profile: Profile
    library: str | Path | None = None
    progress: Progress = silent
    rounds: int | None = None
    crosstalk_budget: float = 1.0


@dataclass(frozen=True, kw_only=True)
class GateProtocol(ABC):
    """A way to play exp(+iγ ΠZ) on every plaquette of a layout.

    Attributes:
        remedies: For a cause of error, what to try under this protocol besides the usual remedy.
        listed_with: The protocol whose line it shares in ``profiles``, wherever the two agree.
    """

    remedies: Mapping[str, str] = field(default_factory=dict)
    listed_with: str | None = None

    def adapt_profile(self, profile: Profile) -> Profile:
        """Return the machine as this protocol sets it up, for example at another spacing."""
        return profile

    def list_objections(self, profile: Profile) -> list[str]:
        """Return the reasons, other than its device's limits, why a profile will not do."""
        return []

    @abstractmethod
    def find_missing_channels(self, profile: Profile, one_plaquette: bool) -> Iterable[Violation]:
        """Return what the device's channels lack, for a register of one plaquette or of more."""

    @abstractmethod
    def plan(self, request: PlanRequest) -> Plan:
        """Solve the gates for each angle, and put them in order."""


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
    if not usable(channel_id(profile.device, QUBIT_BASIS, "Local")):
        yield Violation("channels", "needs a local Raman channel", present, "device", remedy)
