"""Plaquettes as ladders of two-body gates, played one after another.

CNOTs gather the plaquette's parity on two neighbouring atoms, exp(+iγ ZZ) acts on those, and the
CNOTs are undone: five two-body gates for four atoms, and three for three.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile, channel_id
from rydparity.hardware.timeline import full_duration, read_tracks
from rydparity.parity.layout import Layout
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.error_budget import GateBudget, combine_independent_errors, list_causes
from rydparity.physics.noise.gate_errors import idle_errors
from rydparity.physics.plaquette import order_like_cell
from rydparity.protocols.cz.blockade import BlockadeGate, NoisyBlockadeGate, blockade_gate
from rydparity.protocols.plan import GateTrial, PairTrial, PlacedGate, PulseShape
from rydparity.sequences.builder import SequenceBuilder, trial_builder

CZ_ANGLE = np.pi / 4
# For atoms in the order of physics.plaquette.CELL: the CNOTs as (control, target), and the ZZ.
LADDERS = {3: ([(0, 1)], (1, 2)), 4: ([(0, 2), (1, 3)], (2, 3))}
_Y_AXIS = -np.pi / 2
_NEGLIGIBLE = 1e-4  # rad


@dataclass(frozen=True, eq=False)
class CzPlan:
    """A ``Plan`` that lights one atom at a time, so that it has no crosstalk."""

    layout: Layout
    positions: Floats
    gammas: tuple[float, ...]
    profile: Profile
    _gates: dict[float, BlockadeGate] = field(default_factory=dict, repr=False)

    @property
    def rounds(self) -> Rounds:
        return tuple((k,) for k in range(len(self.layout.constraints)))

    @property
    def crosstalk(self) -> Floats:
        return np.zeros(len(self.layout.constraints))

    def lit(self) -> list[list[list[int]]]:
        return [[[atom]] for atom in sorted({a for m in self.layout.constraints for a in m})]

    def play(self, builder: SequenceBuilder, gamma: float, z_angles: Floats, alpha: float) -> None:
        for members in self.layout.constraints:
            atoms = order_like_cell(members, self.layout.sites)
            play_ladder(builder, atoms, self._gate(CZ_ANGLE), self._gate(gamma))
        builder.shift(z_angles)
        builder.rotate(alpha)

    def trials(self) -> list[GateTrial | PairTrial]:
        calibration = self.profile.calibration
        return [
            GateTrial(apply_calibration_errors(self._lone_ladder(body, gamma), calibration), gamma)
            for body, gamma in self._gate_kinds()
        ]

    def gate_budgets(self, gammas: Sequence[float]) -> list[GateBudget]:
        counts = Counter((len(m), gamma) for m in self.layout.constraints for gamma in gammas)
        pairs = {g: self._pair_errors(self._gate(g)) for g in {CZ_ANGLE, *gammas}} if counts else {}
        budgets = []
        for body, gamma in (kind for kind in self._gate_kinds() if kind in counts):
            steps = [pairs[CZ_ANGLE]] * (2 * len(LADDERS[body][0])) + [pairs[gamma]]
            errors = {
                cause: combine_independent_errors(step.get(cause, 0.0) for step in steps)
                for cause in list_causes()
            }
            errors |= idle_errors(self.profile, body, self._lone_ladder(body, gamma).get_duration())
            budgets.append(
                GateBudget(body=body, gamma=gamma, count=counts[body, gamma], errors=errors)
            )
        return budgets

    def placed_gates(self, gamma: float) -> list[PlacedGate]:
        return []

    def shapes(self) -> list[PulseShape]:
        if not self.layout.constraints:
            return []
        gate = self._gate(CZ_ANGLE)
        pulses = {"control": gate.lift, "target": gate.swing}
        return [
            PulseShape(f"the {who}'s π pulse, played twice", x, 0 * x) for who, x in pulses.items()
        ]

    def pulses(self) -> list[dict[str, Any]]:
        return [
            {
                "body": body,
                "gamma": gamma,
                "rydberg_duration_ns": sum(end - start for start, end in _lit_spans(alone)),
                "two_body_gates": 2 * len(LADDERS[body][0]) + 1,
                "duration_ns": full_duration(alone),
            }
            for body, gamma in self._gate_kinds()
            for alone in [self._lone_ladder(body, gamma)]
        ]

    def _gate_kinds(self) -> list[tuple[int, float]]:
        """Return each distinct (body count, γ), the four-body gates first."""
        bodies = sorted(set(map(len, self.layout.constraints)), reverse=True)
        return [(body, gamma) for body in bodies for gamma in dict.fromkeys(self.gammas)]

    def _gate(self, gamma: float) -> BlockadeGate:
        if gamma not in self._gates:
            profile, device = self.profile, self.profile.device
            channel = device.channels[str(channel_id(device, RYDBERG_BASIS, "Local"))]
            rabi_max = Bounds.of(profile, channel).rabi_max
            self._gates[gamma] = blockade_gate(gamma, profile.interaction, rabi_max, channel)
        return self._gates[gamma]

    def _lone_ladder(self, body: int, gamma: float) -> pulser.Sequence:
        """Return the sequence of one plaquette's ladder, on a register of just its atoms."""
        members = next(m for m in self.layout.constraints if len(m) == body)
        atoms = order_like_cell(members, self.layout.sites)
        builder = trial_builder(self.positions[atoms], self.profile)
        play_ladder(builder, range(body), self._gate(CZ_ANGLE), self._gate(gamma))
        return builder.sequence

    def _pair_errors(self, gate: BlockadeGate) -> dict[str, float]:
        """Return the error of one two-body gate, by cause."""
        positions = np.array([[0, 0, 0], [self.profile.spacing, 0, 0]])
        play_pair(builder := trial_builder(positions, self.profile), gate, 0, 1)
        first, *_, last = _lit_spans(builder.sequence)
        return NoisyBlockadeGate(gate, positions, last[0] - first[1]).pulse_errors(self.profile)


def play_pair(builder: SequenceBuilder, gate: BlockadeGate, control: int, target: int) -> None:
    """Play the four Rydberg pulses of a blockade gate, without its Z corrections."""
    builder.excite(gate.lift, control)
    builder.excite(gate.swing, target)
    builder.excite(gate.swing, target, gate.phase)
    builder.excite(gate.lift, control)


def play_ladder(
    builder: SequenceBuilder, atoms: Sequence[int], cz: BlockadeGate, zz: BlockadeGate
) -> None:
    """Play one plaquette's gate, with ``cz`` inside the CNOTs and ``zz`` for the angle γ."""

    def play(gate: BlockadeGate, pair: tuple[int, int], extra: float) -> None:
        chosen = [atoms[k] for k in pair]
        play_pair(builder, gate, *chosen)
        angles = np.zeros(len(builder.sequence.register.qubit_ids))
        angles[chosen] = gate.z_angles + extra
        builder.shift(np.where(np.abs(np.sin(angles)) < _NEGLIGIBLE, 0.0, angles))

    def gather() -> None:
        for pair in LADDERS[len(atoms)][0]:
            builder.rotate(-np.pi / 4, _Y_AXIS, [atoms[pair[1]]])
            play(cz, pair, CZ_ANGLE)  # CZ = exp(iπ/4 (ZZ − Z − Z)), up to a phase
            builder.rotate(np.pi / 4, _Y_AXIS, [atoms[pair[1]]])

    gather()
    play(zz, LADDERS[len(atoms)][1], 0.0)
    gather()


def _lit_spans(sequence: pulser.Sequence) -> list[tuple[int, int]]:
    """Return the start and the end of each Rydberg pulse, in ns."""
    rydberg = (track for track in read_tracks(sequence) if track.channel.basis == RYDBERG_BASIS)
    return [(slot.start, slot.end) for track in rydberg for slot in track.slots if slot.pulse]
