"""The plan of protocols that light whole plaquettes, in rounds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Profile, channel_id
from rydparity.hardware.register_atoms import nearest_distance
from rydparity.physics.error_budget import GateBudget, list_causes
from rydparity.physics.noise.gate_errors import idle_errors, raman_errors
from rydparity.physics.noise.sensitivity import Sensitivity
from rydparity.physics.plaquette import plaquette_pair
from rydparity.protocols.plan import GateTrial, PairTrial, PlacedGate, PulseShape, build_pair_trial
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.layer import Block, build_gates_alone, play_layer
from rydparity.sequences.schedule import Schedule


@dataclass(frozen=True, eq=False)
class PlaquettePlan:
    """A ``Plan`` with one schedule for each body count, on atoms at ``positions`` in µm."""

    schedules: tuple[Schedule, ...]
    positions: Floats
    profile: Profile

    @property
    def rounds(self) -> Rounds:
        return tuple(members for schedule in self.schedules for members in schedule.rounds)

    @property
    def crosstalk(self) -> Floats:
        return np.concatenate([np.zeros(0), *(schedule.errors for schedule in self.schedules)])

    def lit(self) -> list[list[list[int]]]:
        return [lit for s in self.schedules for lit in next(iter(s.blocks.values())).lit_atoms()]

    def play(self, builder: SequenceBuilder, gamma: float, z_angles: Floats, alpha: float) -> None:
        play_layer(builder, self._layer(gamma), z_angles, alpha)

    def trials(self) -> list[GateTrial | PairTrial]:
        trials: list[GateTrial | PairTrial] = []
        for block in self._blocks():
            pulse, places = block.pulse, self.positions[block.plaquettes[0]]
            trials.append(GateTrial(build_gates_alone([places], pulse, self.profile), pulse.gamma))
        return trials + [
            build_pair_trial(s.worst, self.positions[s.closest_pair], self.profile)
            for s in self.schedules
            if s.closest_pair is not None
        ]

    def gate_budgets(self, gammas: Sequence[float]) -> list[GateBudget]:
        budgets = []
        for block, plays in Counter(b for gamma in gammas for b in self._layer(gamma)).items():
            pulse = block.pulse
            errors = self._sensitivities[block].pulse_errors(self.profile)
            errors |= idle_errors(self.profile, pulse.body, pulse.rydberg_duration)
            errors |= raman_errors(self.profile, *self._count_flips(block))
            errors["crosstalk"] = float(block.crosstalk.errors.mean())
            errors = {cause: errors.get(cause, 0.0) for cause in list_causes()}
            count = plays * len(block.plaquettes)
            budgets.append(
                GateBudget(body=pulse.body, gamma=pulse.gamma, count=count, errors=errors)
            )
        return budgets

    def placed_gates(self, gamma: float) -> list[PlacedGate]:
        return [
            PlacedGate(self._sensitivities[block], atoms, block.flips)
            for block in self._layer(gamma)
            for atoms in block.plaquettes
        ]

    def shapes(self) -> list[PulseShape]:
        return [
            PulseShape(
                f"{pulse.body}-body, γ = {pulse.gamma:+.4f}{', played twice' * pulse.echoed}",
                pulse.rabi,
                pulse.detuning,
                pulse.settings.get("pauses_ns", ()),
            )
            for pulse in (block.pulse for block in self._blocks())
        ]

    def pulses(self) -> list[dict[str, Any]]:
        return [
            {
                "body": pulse.body,
                "gamma": pulse.gamma,
                "rydberg_duration_ns": pulse.rydberg_duration,
                "echoed": pulse.echoed,
                "flipped": pulse.flipped,
                **pulse.settings,
                "z_angles": pulse.z_angles.tolist(),
            }
            for pulse in (block.pulse for block in self._blocks())
        ]

    @cached_property
    def _sensitivities(self) -> dict[Block, Sensitivity]:
        """Each block's response to noise, with the mean number of atoms around its plaquettes."""
        tree = KDTree(self.positions[:, :2])
        reach = 1.5 * nearest_distance(tree.data)
        found = {}
        for block in self._blocks():
            body = block.pulse.body
            near = [
                set().union(*tree.query_ball_point(tree.data[atoms], reach))
                for atoms in block.plaquettes
            ]
            places = plaquette_pair(self.profile.geometry, body, self.profile.spacing, 2)[0]
            found[block] = Sensitivity(block.pulse, places, fmean(map(len, near)) - body)
        return found

    def _count_flips(self, block: Block) -> tuple[float, float]:
        """Count the local and the global spin flips of one gate, on all its atoms together.

        A flipped pulse stands between two flips of some atoms, each time that it is played. An echo
        adds two flips of every atom. A flip of the whole register uses the global beam, if any.
        """
        pulse = block.pulse
        flipped = np.isin(block.plaquettes, list(block.flips)).sum(axis=1).mean()
        some, every = 2 * (1 + pulse.echoed) * float(flipped), 2.0 * pulse.body * pulse.echoed
        if not channel_id(self.profile.device, QUBIT_BASIS, "Global"):
            return some + every, 0.0
        return (0.0, some + every) if len(block.flips) == len(self.positions) else (some, every)

    def _layer(self, gamma: float) -> list[Block]:
        return [schedule.blocks[gamma] for schedule in self.schedules]

    def _blocks(self) -> list[Block]:
        return [block for schedule in self.schedules for block in schedule.blocks.values()]
