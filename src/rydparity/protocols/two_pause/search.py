"""The one-time optimisation of a two-pause gate: waypoints and ramps, improved in turn."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.protocols.journal import Journal
from rydparity.protocols.library import StoredDesign
from rydparity.protocols.two_pause.design import (
    TimedRamp,
    TwoPauseDesign,
    gate_conditions,
    join_waypoints,
)
from rydparity.protocols.two_pause.ramp_search import improve_ramp, starting_shape
from rydparity.protocols.two_pause.ramps import Ramp, RampShape
from rydparity.protocols.two_pause.task import TwoPauseTask
from rydparity.protocols.two_pause.waypoints import GateModel, slowdown

Ramps = tuple[TimedRamp, ...]

# The length of a search at an effort of 1.
_EXPLORATIONS = 3  # independent searches for waypoints
_GENERATIONS = 40  # in each of them
_STARTS = 3  # descents for each ramp
_ITERATIONS = 20  # in each of them
_ROUNDS = 2  # in which the waypoints move, and the ramps follow

# How far a waypoint may move, as a share of each coordinate's range.
_NEAR_MINIMUM = 0.08  # from the smooth cost's minimum
_FIRST_REACH = 0.03  # in a round, until one fails

_ALLOWANCE = 1.4  # A ramp between two pauses begins with this times its estimated duration.


def design_two_pause(
    task: TwoPauseTask,
    *,
    seed: int = 0,
    progress: Progress = silent,
    effort: float = 1.0,
    journal: Journal | None = None,
) -> TwoPauseDesign:
    """Find the waypoints and ramps from nothing.

    Args:
        task: What the design is for.
        seed: Seeds the search. The result does not depend on the number of cores.
        progress: Is told of each finished step.
        effort: A factor on the length of the search.
        journal: Keeps the finished steps, so that an interrupted search can resume.

    Raises:
        CheckFailedError: No adiabatic ramp joins the waypoints.
    """
    explorations, starts = math.ceil(_EXPLORATIONS * effort), math.ceil(_STARTS * effort)
    search = _Search(task, seed, effort, progress, journal or Journal(), explorations, starts)
    candidates = search.run_steps(
        "coarse waypoints",
        lambda number: search.model.explore(search.rng(0, number), search.generations).tolist(),
        explorations,
    )
    coarse = min(map(np.array, candidates), key=search.model.estimate)
    waypoints = search.move_waypoints(coarse, (), 0, _NEAR_MINIMUM)
    shapes = [
        [starting_shape(ramp, number, seed) for number in range(starts)]
        for ramp in search.straight_ramps(waypoints)
    ]
    if (ramps := search.fit_ramps("first ramps", waypoints, shapes, ())) is None:
        raise CheckFailedError(
            f"no adiabatic ramp joins the {task.body}-body waypoints within the profile's limits; "
            "raise the effort, bring V closer to Ω_max, or widen the detuning range"
        )
    return search.finish(ramps)


def adapt_two_pause(
    task: TwoPauseTask, stored: StoredDesign, *, progress: Progress, journal: Journal
) -> TwoPauseDesign | None:
    """Find the design from that of a similar task, or return None if its ramps fail here."""
    search = _Search(task, 0, 1.0, progress, journal, explorations=0, starts=1)
    start: TwoPauseDesign = stored.design
    # Waypoints that are held by the limit of Ω scale with it. Others keep their ratio to V.
    scaled = start.at(start.interaction * task.bounds.rabi_max / start.bounds.rabi_max)
    clip, estimate = search.model.clip, search.model.estimate
    nearest = min(scaled, start, key=lambda design: estimate(clip(design.waypoints)))
    shapes = [[ramp.shape] for ramp in nearest.ramps]
    slower = slowdown(stored.task.ramp_infidelity, task.ramp_infidelity)
    before = tuple(replace(ramp, duration=slower * ramp.duration) for ramp in nearest.ramps)
    ramps = search.fit_ramps("first ramps", clip(nearest.waypoints), shapes, before)
    return search.finish(ramps) if ramps else None


class _Search:
    """The steps of one search, each of which is shared out, journalled and reported."""

    def __init__(
        self,
        task: TwoPauseTask,
        seed: int,
        effort: float,
        progress: Progress,
        journal: Journal,
        explorations: int,
        starts: int,
    ) -> None:
        self._task, self._seed, self._progress, self._journal = task, seed, progress, journal
        shortening = math.sqrt(min(effort, 1.0))
        self.generations = math.ceil(_GENERATIONS * shortening)
        self._iterations = math.ceil(_ITERATIONS * shortening)
        self._rounds = round(_ROUNDS * math.sqrt(effort))
        ramps = len(gate_conditions(task.branch)[0]) + 1
        self._done, self._steps = 0, explorations + bool(explorations) + starts * ramps
        self._steps += self._rounds * (1 + ramps)
        self._report()
        self.model = GateModel(task)

    def rng(self, *step: int) -> np.random.Generator:
        """Return the random numbers of one step, which do not depend on any other."""
        return np.random.default_rng([self._seed, *step])

    def run_steps(self, name: str, step: Callable[[int], Any], count: int) -> list[Any]:
        """Return the results of independent steps with the numbers below ``count``."""

        def remembered(number: int) -> Any:
            return self._journal.remember(f"{name} {number}", lambda: step(number))

        results = []
        for result in map_on_cores(remembered, range(count)):
            results.append(result)
            self._done += 1
            self._report()
        return results

    def move_waypoints(self, waypoints: Floats, ramps: Ramps, number: int, reach: float) -> Floats:
        """Return the best waypoints within reach of these, in the round with this number."""

        def move(_: int) -> Any:
            start, rng = self.model.clip(waypoints), self.rng(1, number)
            generations = self.generations // (3 if ramps else 1)
            return self.model.refine(start, ramps, rng, generations, reach).tolist()

        return np.array(self.run_steps(f"round {number} waypoints", move, 1)[0])

    def straight_ramps(self, waypoints: Floats) -> list[Ramp]:
        """Return the linear ramps from each waypoint to the next."""
        points = [(float(rabi), float(detuning)) for rabi, detuning in waypoints]
        task = self._task
        return [Ramp(task.branch, task.bounds, *ends) for ends in itertools.pairwise(points)]

    def fit_ramps(
        self, name: str, waypoints: Floats, shapes: Sequence[Sequence[RampShape]], before: Ramps
    ) -> Ramps | None:
        """Return the best ramps between the waypoints, or None if one of them is never adiabatic.

        ``shapes`` holds the first guesses for each ramp, and ``before`` the ramps so far, if any.
        """
        straight = self.straight_ramps(waypoints)
        costs = [self.model.ramp_cost(waypoints, before, index) for index in range(len(straight))]
        # The long ramps from and to Ω = 0 find their best shapes when they begin at their own pace.
        inner = (_ALLOWANCE * self.model.estimate_durations(waypoints)[1:-1]).tolist()
        expected: list[float | None] = [None, *inner, None]
        if before:
            expected = [ramp.duration for ramp in before]
        jobs = [(index, shape) for index, guesses in enumerate(shapes) for shape in guesses]

        def descend(number: int) -> Any:
            index, shape = jobs[number]
            ramp, duration = improve_ramp(
                replace(straight[index], shape=shape),
                self._task.ramp_infidelity,
                points=self._task.ramp_points,
                iterations=self._iterations,
                cost=costs[index],
                expected=expected[index],
            )
            if math.isinf(duration):
                return None
            cost = float(costs[index](ramp.points()[None], np.array([duration]))[0])
            return index, cost, duration, astuple(ramp.shape)

        found = sorted(filter(None, self.run_steps(name, descend, len(jobs))))
        ramps = []
        for index, results in itertools.groupby(found, key=lambda result: result[0]):
            _, _, duration, (q, bends, ease) = next(results)
            shape = RampShape(q, tuple(map(tuple, bends)), tuple(ease))
            points = replace(straight[index], shape=shape).points().round(8).tolist()
            ramps.append(TimedRamp(math.ceil(10 * duration) / 10, tuple(map(tuple, points)), shape))
        return tuple(ramps) if len(ramps) == len(straight) else None

    def finish(self, ramps: Ramps) -> TwoPauseDesign:
        """Move the waypoints and fit the ramps again, some times, and return the best design."""
        reach = _FIRST_REACH
        for number in range(1, self._rounds + 1):
            waypoints = self.move_waypoints(join_waypoints(ramps), ramps, number, reach)
            shapes = [[ramp.shape] for ramp in ramps]
            moved = self.fit_ramps(f"round {number} ramps", waypoints, shapes, ramps)
            if moved and self.model.evaluate(moved) < self.model.evaluate(ramps):
                ramps = moved
            else:
                reach /= 4
        task, against_noise = self._task, self._task.noise is not None
        design = TwoPauseDesign(
            task.geometry, task.body, task.interaction, task.bounds, ramps, against_noise
        )
        stretches = self.model.best_stretches(design, self.rng(2)).tolist()
        pairs = zip(ramps, stretches, strict=True)
        ramps = tuple(replace(r, duration=round(r.duration + more, 1)) for r, more in pairs)
        return replace(design, ramps=ramps)

    def _report(self) -> None:
        self._progress(f"{self._task.body}-body two-pause design", self._done, self._steps)
