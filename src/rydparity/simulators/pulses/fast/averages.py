"""Averages and shots over the branches of an emulation."""

from collections import Counter
from typing import Any

import numpy as np
from pulser.backend.state import Eigenstate

from rydparity.hardware.timeline import is_modulated
from rydparity.physics.noise.model import Noise
from rydparity.simulators.pulses.fast.engine import FastEngine
from rydparity.simulators.pulses.fast.trajectories import Branch
from rydparity.simulators.pulses.interface import Engine, PlayRequest, PlayResult

JUMP_TRAJECTORIES = 1000


class Mean:
    """The branches without events have exact weights; those with events share what is left."""

    def __init__(self) -> None:
        self._quiet: Any = 0.0
        self._struck: Any = 0.0
        self._quiet_weight, self._realisations, self._events = 0.0, 0, 0

    def add(self, branch: Branch, value: Any) -> None:
        if branch.weight is None:
            self._struck, self._events = self._struck + value, self._events + 1
        else:
            self._quiet = self._quiet + branch.weight * value
            self._quiet_weight += branch.weight
            self._realisations += 1

    @property
    def quiet_share(self) -> float:
        return min(self._quiet_weight / self._realisations, 1.0)

    def result(self, unsampled: Any = None) -> Any:
        """If no event was sampled, they count as ``unsampled``, or else like the other branches."""
        quiet = self._quiet / self._realisations
        if self._events:
            return quiet + (1 - self.quiet_share) / self._events * self._struck
        if unsampled is None:
            return quiet / (self.quiet_share or 1.0)
        return quiet + (1 - self.quiet_share) * unsampled


class Sampler:
    """Deals the shots out evenly among all the trajectories, as they come."""

    def __init__(
        self, shots: int, trajectories: int, noise: Noise, one_state: Eigenstate | None, seed: int
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._noise, self._one_state = noise, one_state
        self._rng = np.random.default_rng([seed, 2])
        self._shares = self._rng.permutation(
            (shots + np.arange(trajectories)) // max(trajectories, 1)
        )

    def add(self, branch: Branch) -> None:
        own, self._shares = np.split(self._shares, [branch.trajectories])
        if own.sum():
            self.counts += branch.state.sample(
                num_shots=int(own.sum()),
                one_state=self._one_state,
                p_false_pos=self._noise.false_one,
                p_false_neg=self._noise.false_zero,
                rng=self._rng,
            )


def measure_distribution(request: PlayRequest) -> PlayResult:
    """The probability of each string of the two levels, and shots in which the second reads 1.

    Without noise the qubit's probabilities come from the branch without events, so that they
    have no sampling error.
    """
    levels, shots, seed = request.levels, request.shots, request.seed
    engine = FastEngine(
        request.sequence,
        request.noise,
        modulation=is_modulated(request.sequence),
        memory_limit_gb=request.memory_limit_gb,
    )
    draws = request.draws if engine.noise.is_drawn else 1
    sampled = engine.noise != Noise() or "r" in levels
    jumps = -(-(JUMP_TRAJECTORIES if sampled else min(shots, JUMP_TRAJECTORIES)) // draws)
    mean = Mean()
    sampler = Sampler(shots, jumps * draws, engine.noise, levels[1], seed)
    done = 0
    for own in np.random.SeedSequence(seed).generate_state(draws).tolist():
        for branch in engine.play(own, jumps):
            sampler.add(branch)
            if sampled or branch.weight is not None:
                mean.add(branch, branch.state.probabilities(levels))
            done += branch.trajectories
            del branch  # Its state must not outlive the making of the next.
            request.progress("trajectories", done, jumps * draws)
    return PlayResult(mean.result(unsampled=0.0), sampler.counts, engine.error_estimate)


FAST_ENGINE = Engine(
    title="fast backend", play=measure_distribution, approximates=True, checks_up_to=22
)
