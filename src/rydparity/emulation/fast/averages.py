"""Averages and shots over the branches of an emulation."""

from collections import Counter
from contextlib import nullcontext
from typing import Any

import numpy as np
from pulser.backend.state import Eigenstate

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.compute.threads import single_threaded
from rydparity.emulation.fast.engine import FastEngine
from rydparity.emulation.fast.trajectories import FinalState
from rydparity.emulation.interface import Engine, PlayRequest, PlayResult
from rydparity.hardware.timeline import is_modulated
from rydparity.physics.noise.model import Noise

JUMP_TRAJECTORIES = 1000


class Mean:
    """The mean of a quantity over the branches of an emulation.

    The branches without events have exact weights, and those with events share the remaining
    probability equally.

    Attributes:
        events: How many of the branches so far have met an event.
    """

    def __init__(self) -> None:
        self._no_event: Any = 0.0
        self._with_event: Any = 0.0
        self._no_event_weight, self._realisations, self.events = 0.0, 0, 0

    def add(self, branch: FinalState, value: Any) -> None:
        """Count the value that the quantity has on one branch."""
        if branch.weight is None:
            self._with_event, self.events = self._with_event + value, self.events + 1
        else:
            self._no_event = self._no_event + branch.weight * value
            self._no_event_weight += branch.weight
            self._realisations += 1

    def merge(self, other: "Mean") -> None:
        """Count the branches of another mean as well."""
        self._no_event += other._no_event
        self._with_event += other._with_event
        self._no_event_weight += other._no_event_weight
        self._realisations += other._realisations
        self.events += other.events

    def result(self, unsampled: Any = None) -> Any:
        """Return the mean over the branches that have been added.

        If none of them met an event, the events are given the value ``unsampled``, or by default
        the mean of the branches without events.
        """
        no_event = self._no_event / self._realisations
        no_event_share = min(self._no_event_weight / self._realisations, 1.0)
        if self.events:
            return no_event + (1 - no_event_share) / self.events * self._with_event
        if unsampled is None:
            return no_event / (no_event_share or 1.0)
        return no_event + (1 - no_event_share) * unsampled


class Sampler:
    """Draws shots into ``counts``, dealing them out evenly among the trajectories as they come."""

    def __init__(
        self,
        shots: int,
        trajectories: int,
        noise: Noise,
        one_state: Eigenstate | None,
        seed: int,
        positions: Floats | None = None,
        stream: int = 0,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._noise, self._one_state = noise, one_state
        self._readout: Any = noise.readout_errors(
            np.zeros((1, 3)) if positions is None else positions
        )
        self._rng = np.random.default_rng([seed, 2 + stream])
        shares = (shots + np.arange(trajectories)) // max(trajectories, 1)
        self._shares = self._rng.permutation(shares)

    def add(self, branch: FinalState) -> None:
        """Draw the shots that fall to this branch's trajectories, with readout error."""
        own, self._shares = np.split(self._shares, [branch.trajectories])
        if own.sum():
            counts = branch.state.sample(
                num_shots=int(own.sum()),
                one_state=self._one_state,
                p_false_pos=self._readout[0],
                p_false_neg=self._readout[1],
                rng=self._rng,
            )
            empty = branch.empty_traps if self._noise.sees_loss else ()
            for bits, count in counts.items():
                read = (
                    "".join("x" if k in empty else b for k, b in enumerate(bits)) if empty else bits
                )
                self.counts[read] += count


def measure_distribution(request: PlayRequest) -> PlayResult:
    """Play a request on the fast engine, and return its probabilities and its shots.

    Without noise the qubit's probabilities come from the branch without events, so that they
    have no sampling error.
    """
    levels, shots, seed = request.levels, request.shots, request.seed
    engine = FastEngine(
        request.sequence,
        request.noise,
        modulation=is_modulated(request.sequence),
        c6=request.c6,
        memory_limit_gb=request.memory_limit_gb,
    )
    draws = request.draws
    if not engine.shots_differ:
        draws = min(draws, engine.draws_for_dephasing())
    sampled = engine.noise != Noise() or "r" in levels
    jumps = -(-(JUMP_TRAJECTORIES if sampled else min(shots, JUMP_TRAJECTORIES)) // draws)
    seeds = np.random.SeedSequence(seed).generate_state(draws).tolist()
    in_threads = engine.suits_threads and draws > 1
    mean, counts, done = Mean(), Counter[str](), 0

    def advance(trajectories: int) -> None:
        nonlocal done
        done += trajectories
        request.progress("trajectories", done, jumps * draws)

    def play_draw(number: int) -> tuple[Mean, Counter[str]]:
        own, share = Mean(), (shots + number) // draws
        sampler = Sampler(share, jumps, engine.noise, levels[1], seed, engine.positions, number)
        with single_threaded() if in_threads else nullcontext():
            for branch in engine.play(seeds[number], jumps):
                sampler.add(branch)
                if sampled or branch.weight is not None:
                    own.add(branch, branch.state.probabilities(levels))
                if not in_threads:
                    advance(branch.trajectories)
                del branch  # Its state must not outlive the making of the next.
        return own, sampler.counts

    for own, found in (map_on_cores if in_threads else map)(play_draw, range(draws)):
        mean.merge(own)
        counts.update(found)
        del own
        if in_threads:
            advance(jumps)
    engine.warn_if_rough()
    probabilities, error = mean.result(unsampled=0.0), engine.error_estimate
    if "r" in levels and mean.events:
        # Each trajectory then ends in one string, whose share is off by about 0.8·√(p/N).
        error += 0.4 * float(np.sqrt(probabilities[1:] / (jumps * draws)).sum())
    return PlayResult(probabilities, counts, min(error, 1.0))


FAST_ENGINE = Engine(
    title="fast backend", play=measure_distribution, approximates=True, checks_up_to=22
)
