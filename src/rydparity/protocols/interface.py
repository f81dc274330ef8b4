"""What a gate protocol must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rydparity.common.arrays import Floats
from rydparity.common.progress import Progress, silent
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import Profile
from rydparity.parity.layout import Layout
from rydparity.protocols.plan import Plan


@dataclass(frozen=True, eq=False, kw_only=True)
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
