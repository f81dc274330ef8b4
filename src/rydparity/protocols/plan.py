"""How the gates of a circuit are played: what every kind of protocol must say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pulser

from rydparity.circuits.circuit import Circuit
from rydparity.circuits.layers import ParityGates
from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.crosstalk import Crosstalk
from rydparity.physics.error_budget import GateBudget
from rydparity.physics.gate_pulse import Echo, GatePulse
from rydparity.physics.noise.gate_errors import GateUse, NoisyGate
from rydparity.protocols.fault_response import FaultResponse
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.layer import build_gates_alone
from rydparity.sequences.rotations import Corrections


@dataclass(frozen=True, eq=False)
class PulseShape:
    """A pulse to draw: samples in rad/µs, one for each ns, and the spans in ns of its pauses."""

    title: str
    rabi: Floats
    detuning: Floats
    pauses: Sequence[Sequence[float]] = ()


@dataclass(frozen=True, eq=False)
class GateTrial:
    """A sequence that should play exp(+iγ ΠZ) on all its atoms, to be emulated before export."""

    sequence: pulser.Sequence
    gamma: float


@dataclass(frozen=True, eq=False)
class PairTrial:
    """Two gates that are lit together, to be emulated before export.

    Attributes:
        alone: The sequence of one of the gates.
        together: The sequence of both, with the light shifts that undo part of their crosstalk.
        gamma: Their angle, in rad.
        predicted: The infidelity that their crosstalk is expected to add.
    """

    alone: pulser.Sequence
    together: pulser.Sequence
    gamma: float
    predicted: float


def build_pair_trial(model: Crosstalk, plaquettes: Floats, profile: Profile) -> PairTrial:
    """Build the trial of two plaquettes, whose positions in µm have the shape (2, body, 3)."""
    effect = model.effect(plaquettes, [(0, 1)], exact=True)
    return PairTrial(
        alone=build_gates_alone([plaquettes[0]], model.pulse, profile),
        together=build_gates_alone(list(plaquettes), model.pulse, profile, effect),
        gamma=model.pulse.gamma,
        predicted=float(model.of_pair(*plaquettes).errors.sum()),
    )


@dataclass(frozen=True, eq=False)
class PlacedGate:
    """One diagonal gate of a layer, on the register's ``atoms``, with the ``flips`` around it.

    An ``echoed`` gate plays its pulse twice, with all or some of its atoms flipped in between.
    """

    gate: NoisyGate
    atoms: Ints
    flips: frozenset[int]
    echoed: Echo = False


class Plan(Protocol):
    """How the gates of one circuit are played. Its methods take the gates of any of its layers."""

    @property
    def rounds(self) -> Rounds:
        """For each illumination round, the indices in their layer of the gates that it serves."""

    @property
    def crosstalk(self) -> Floats:
        """For each index in a layer, that gate's error from its neighbours in the worst layer."""

    def for_circuit(self, circuit: Circuit) -> "Plan":
        """Return the plan of another circuit on the same atoms.

        Pulses that are already solved are kept, and so are the rounds of the same gates at other
        angles, unless they would break the crosstalk budget.
        """

    def lit(self) -> list[list[list[int]]]:
        """Return, for each round, the atoms under each of the beam's footprints."""

    def play(self, builder: SequenceBuilder, gates: ParityGates) -> Corrections:
        """Play one layer's gates, and return what its rotations must add to complete them."""

    def trials(self) -> list[GateTrial | PairTrial]:
        """Return the small sequences that stand for its parts in the checks before export."""

    def gate_budgets(self, layers: Iterable[ParityGates] | None = None) -> list[GateBudget]:
        """Return the errors of each kind of gate, and its count, in these layers or in all."""

    def gate_uses(self) -> list[GateUse]:
        """Return each distinct Rydberg gate, and how often the whole circuit plays it."""

    def placed_gates(self, gates: ParityGates) -> list[PlacedGate]:
        """Return the gates of one layer if they are all diagonal, and otherwise none."""

    def fault_response(self, gates: ParityGates) -> FaultResponse | None:
        """Return how one layer's gates respond to noise, or None if it plays no pulse."""

    def tunable_pulses(self) -> list[GatePulse]:
        """Return the distinct pulses that make a whole gate on the atoms that they light."""

    def shapes(self) -> list[PulseShape]:
        """Return the distinct pulses, for the report to draw."""

    def pulses(self) -> list[dict[str, Any]]:
        """Return the manifest's entry for each kind of gate.

        An entry has ``body``, ``gamma``, ``rydberg_duration_ns`` and whatever else was chosen.
        """
