"""How the plaquette gates of a layout are played: what every kind of protocol must say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from rydparity.arrays import Floats
from rydparity.emulation.checks import Check
from rydparity.emulation.error_budget import ErrorBudget
from rydparity.geometry.rounds import Rounds
from rydparity.qaoa.model import ParityModel
from rydparity.sequences.builder import SequenceBuilder

Job = Callable[[], Check | None]


@dataclass(frozen=True, eq=False)
class PulseShape:
    """Samples in rad/µs, one for each ns, and the spans in which they are held still."""

    title: str
    rabi: Floats
    detuning: Floats
    pauses: Sequence[Sequence[float]] = ()


class Plan(Protocol):
    """The gates on one register, for each of some angles γ."""

    @property
    def rounds(self) -> Rounds:
        """For each illumination round, indices into the layout's constraints."""

    @property
    def crosstalk(self) -> Floats:
        """Each plaquette's error from its neighbours, in the layer where it is largest."""

    def lit(self) -> list[list[list[int]]]:
        """For each round, the atoms under each of the beam's footprints."""

    def play(self, builder: SequenceBuilder, gamma: float, z_angles: Floats, alpha: float) -> None:
        """Every gate, then exp(−iθZ) on each atom, then the mixer."""

    def checks(self, max_gate_error: float) -> list[Job]:
        """The emulations of its parts."""

    def budget(
        self, gammas: Sequence[float], duration: int, circuit: tuple[ParityModel, Floats] | None
    ) -> ErrorBudget:
        """For layers with these angles, in a sequence of this many ns."""

    def shapes(self) -> list[PulseShape]:
        """Its distinct pulses, to draw."""

    def pulses(self) -> list[dict[str, Any]]:
        """For the manifest: ``body``, ``gamma``, ``rydberg_duration_ns`` and what else it chose."""
