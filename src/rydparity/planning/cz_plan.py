"""Plaquettes as ladders of two-body gates, one after another."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pulser

from rydparity.arrays import Complexes, Floats
from rydparity.emulation.checks import check_gate, trial_builder
from rydparity.emulation.error_budget import CAUSES, ErrorBudget, GateBudget, combined, summed
from rydparity.gates.blockade import BlockadeGate, blockade_gate
from rydparity.gates.plaquette import in_order
from rydparity.gates.ramps import Bounds
from rydparity.gates.sensitivity import GAUSSIAN, dephasing_error, table_errors
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.as_seen import as_seen
from rydparity.hardware.bare_device import offered_interaction
from rydparity.hardware.profile import RYDBERG_BASIS, Profile, channel_id
from rydparity.hardware.timeline import full_duration, tracks
from rydparity.parity.layout import Layout
from rydparity.planning.plan import Job, PulseShape
from rydparity.qaoa.model import ParityModel
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.ladder import CZ_ANGLE, LADDERS, play_ladder, play_pair

_STRONGEST_USEFUL = 8  # V over Ω_max. Beyond, the blockade gains nothing and emulation slows.


def blockading(profile: Profile) -> Profile:
    """The profile with its atoms as close as it allows, for the strongest blockade."""
    device = profile.device
    local = channel_id(profile.device, RYDBERG_BASIS, "Local")
    if local is None:
        return profile
    limits = [
        profile.c6 / (device.min_atom_distance + 1e-5) ** 6,
        profile.interaction_max or np.inf,
        _STRONGEST_USEFUL * (device.channels[local].max_amp or np.inf),
    ]
    scale = profile.calibration.interaction_scale
    return replace(profile, interaction=scale * offered_interaction(device, min(limits) / scale))


@dataclass(frozen=True, eq=False)
class CzPlan:
    """A ``Plan`` that lights one atom at a time, so that it has no crosstalk."""

    layout: Layout
    positions: Floats
    gammas: tuple[float, ...]
    profile: Profile
    _solved: dict[float, BlockadeGate] = field(default_factory=dict, repr=False)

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
            atoms = in_order(members, self.layout.sites)
            play_ladder(builder, atoms, self._gate(CZ_ANGLE), self._gate(gamma))
        builder.shift(z_angles)
        builder.rotate(alpha)

    def checks(self, max_gate_error: float) -> list[Job]:
        return [
            partial(
                check_gate,
                as_seen(self._alone(*kind), self.profile.calibration),
                kind[1],
                max_gate_error,
            )
            for kind in self._kinds()
        ]

    def budget(
        self, gammas: Sequence[float], duration: int, circuit: tuple[ParityModel, Floats] | None
    ) -> ErrorBudget:
        counts = Counter((len(m), gamma) for m in self.layout.constraints for gamma in gammas)
        pairs = {g: self._pair_errors(self._gate(g)) for g in {CZ_ANGLE, *gammas}} if counts else {}
        gates = []
        for body, gamma in (kind for kind in self._kinds() if kind in counts):
            steps = [pairs[CZ_ANGLE]] * (2 * len(LADDERS[body][0])) + [pairs[gamma]]
            errors = {cause: combined(step.get(cause, 0.0) for step in steps) for cause in CAUSES}
            length = self._alone(body, gamma).get_duration()
            errors["dephasing"] = dephasing_error(body, length, self.profile)
            gates.append(
                GateBudget(body=body, gamma=gamma, count=counts[body, gamma], errors=errors)
            )
        idle = dephasing_error(len(self.positions), duration, self.profile)
        budget = summed(gates, idle, "cz")
        return replace(budget, method=f"{budget.method}; stray light is not modelled")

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
            for body, gamma in self._kinds()
            for alone in [self._alone(body, gamma)]
        ]

    def _kinds(self) -> list[tuple[int, float]]:
        bodies = sorted(set(map(len, self.layout.constraints)), reverse=True)
        return [(body, gamma) for body in bodies for gamma in dict.fromkeys(self.gammas)]

    def _gate(self, gamma: float) -> BlockadeGate:
        if gamma not in self._solved:
            profile = self.profile
            channel = profile.device.channels[
                str(channel_id(profile.device, RYDBERG_BASIS, "Local"))
            ]
            rabi_max = Bounds.of(profile, channel).rabi_max
            self._solved[gamma] = blockade_gate(gamma, profile.interaction, rabi_max, channel)
        return self._solved[gamma]

    def _alone(self, body: int, gamma: float) -> pulser.Sequence:
        members = next(m for m in self.layout.constraints if len(m) == body)
        builder = trial_builder(self.positions[in_order(members, self.layout.sites)], self.profile)
        play_ladder(builder, range(body), self._gate(CZ_ANGLE), self._gate(gamma))
        return builder.sequence

    def _pair_errors(self, gate: BlockadeGate) -> dict[str, float]:
        """Of one two-body gate. Any decay counts as a loss."""
        profile, (nodes, weights) = self.profile, GAUSSIAN
        builder = trial_builder(np.array([[0, 0, 0], [profile.spacing, 0, 0]]), profile)
        play_pair(builder, gate, 0, 1)
        first, *_, last = _lit_spans(builder.sequence)
        played = partial(gate.amplitudes, wait=last[0] - first[1])
        clean = played()
        noise = profile.noise

        def error(tables: list[Complexes]) -> float:
            found = table_errors(np.array(tables) / clean)
            return float(found @ weights if len(found) > 1 else found[0])

        apart = 1 + np.sqrt(2) * noise.position / profile.spacing * nodes
        return {
            "diabatic": float(table_errors((clean / gate.target)[None])[0]),
            "decay": error([played(level=-0.5j / profile.decay.lifetime)]),
            "position": error([played(shift=gate.interaction * (r**-6 - 1)) for r in apart]),
            "amplitude": error([played(scale=1 + noise.amplitude * x) for x in nodes]),
            "detuning": error([played(level=noise.detuning * x) for x in nodes]),
        }


def _lit_spans(sequence: pulser.Sequence) -> list[tuple[int, int]]:
    rydberg = (track for track in tracks(sequence) if track.channel.basis == RYDBERG_BASIS)
    return [(slot.start, slot.end) for track in rydberg for slot in track.slots if slot.pulse]
