"""The search for smooth pulses: for a whole family, for one angle, or from stored pulses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.protocols.journal import Journal
from rydparity.protocols.optimal.descent import Candidate, descents_for
from rydparity.protocols.optimal.family import PulseFamily
from rydparity.protocols.optimal.guesses import draw_pulse, trim_pulse, vary_pulse
from rydparity.protocols.optimal.refine import refine_pulse
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse
from rydparity.protocols.optimal.task import ControlTask

_ANCHORS = 5  # angles of a family that are searched from random pulses
_STARTS = 9  # random pulses at each of those angles
_VARIATIONS = 16  # of the best pulses, in each generation
_GENERATIONS = 2
_LONE_STARTS, _LONE_VARIATIONS = 24, 8  # A lone angle has no neighbours to start from.
# For each pass: its length factor, and the diabatic error above which an angle goes on to the next.
_PASSES = ((1.0, 2e-4), (1.0, 1e-3), (1.5, 1e-3), (2.25, 2e-3))
_OVERSHOOT = 1.15  # A descent ends at up to this many times the error that its task accepts.
_FIRST_SCREENING, _SCREENING, _TRIAL, _DESCENT = 18, 20, 12, 50  # iterations
_PROMISING = 1.15  # times the cost to beat, after a trial descent
_NEW_MINIMUM = 0.99  # A pulse that gains less than this is not passed on again.

Job = Callable[[], Candidate]


class Search:
    """The best pulse so far for each of some angles γ, and the steps that look for better ones.

    Steps run in batches on all cores. Each has its own random numbers, and sees only what earlier
    batches found, so that the result depends neither on the cores nor on an interruption.
    """

    def __init__(
        self,
        task: ControlTask,
        angles: Sequence[float] | Floats,
        seed: int,
        journal: Journal,
        report: Callable[[int], None],
    ) -> None:
        """Begin with no pulses. ``report`` is told of the steps done."""
        _keep_freed_memory()
        self.task, self.angles, self.best = task, angles, dict[int, Candidate]()
        self.descents, self.done = descents_for(task), 0
        self._seed, self._journal, self._report = seed, journal, report
        self._tried_at: list[set[int]] = [set() for _ in angles]  # for each member's best pulse

    def start_at_random(self, members: Sequence[int], starts: int) -> None:
        """Screen so many random pulses for each angle, and refine the most promising."""
        descents, jobs = self.descents, list[tuple[int, Job]]()
        for member in np.repeat(members, starts).tolist():
            pulse = draw_pulse(descents, self._random(len(jobs)))
            jobs.append(
                (member, partial(descents.screen, self.angles[member], pulse, _FIRST_SCREENING))
            )
        screened = np.reshape(np.array(self._run(jobs)), (len(members), starts))
        self._keep_better(
            [
                (member, partial(self._follow, member, candidate.pulse))
                for member, found in zip(members, screened, strict=True)
                for candidate in sorted(found, key=lambda c: c.cost)[: _followed(starts)]
            ]
        )

    def start_from(self, pulses: Sequence[tuple[int, SmoothPulse]]) -> None:
        """Refine each of these pulses for the member that it is paired with."""
        self._keep_better([(member, partial(self._refine, member, p)) for member, p in pulses])

    def pass_to_neighbours(self) -> None:
        """Sweep up and down the angles at once, and try each one's pulse at the next."""
        last = len(self.angles) - 1
        for place in range(last):
            moves = [
                (source, target)
                for source, target in ((place, place + 1), (last - place, last - place - 1))
                if source in self.best and target not in self._tried_at[source]
            ]
            held = dict(self.best)
            for source, target in moves:
                self._tried_at[source].add(target)
            self.start_from([(target, held[source].pulse) for source, target in moves])
            for source, target in moves:
                if self.best[target] is not held.get(target):
                    self._tried_at[target].add(source)
            self.done += 2 - len(moves)

    def try_other_sign(self) -> None:
        """Under full blockade, reversing Δ reverses γ. A descent corrects what a finite V adds."""
        last = len(self.angles) - 1
        self.start_from([(last - k, c.pulse.mirrored()) for k, c in list(self.best.items())[::2]])

    def try_variations(self, count: int) -> None:
        """Descend from so many variations of the best pulses."""
        jobs: list[tuple[int, Job]] = []
        for number in range(count):
            rng = self._random(number)
            member, other = rng.choice(sorted(self.best), 2).tolist()
            varied = vary_pulse(self.descents, self.best[member].pulse, self.best[other].pulse, rng)
            jobs.append((member, partial(self._follow, member, varied)))
        self._keep_better(jobs)

    def finish(self) -> list[Candidate]:
        """Return each angle's pulse as it is stored.

        An angle that has no good pulse yet is searched again, with more time allowed.

        Raises:
            CheckFailedError: Some angle is left without a good pulse.
        """
        failed: list[int] = []
        for length_factor, good_enough in _PASSES:
            self.descents = descents_for(self.task, length_factor)
            if failed:
                chosen = np.linspace(0, len(failed) - 1, min(_ANCHORS, len(failed))).round()
                self.start_at_random([failed[int(k)] for k in chosen], _STARTS)
                self.pass_to_neighbours()
            found = self._run(
                [
                    (k, partial(self.descents.finish, gamma, self.best[k].pulse))
                    for k, gamma in enumerate(self.angles)
                ]
            )
            limit = good_enough + _OVERSHOOT * self.task.accepted_error
            if not (failed := [k for k, c in enumerate(found) if c.terms["diabatic"] > limit]):
                return found
        worst = max(failed, key=lambda k: found[k].terms["diabatic"])
        raise CheckFailedError(
            f"no smooth {self.task.body}-body pulse was found within the profile's limits on Ω and "
            f"Δ: at γ = {self.angles[worst]:.2f}, the best of up to {self.descents.longest} ns has "
            f"an error of {found[worst].terms['diabatic']:.1e} (limit: {limit:.1e})"
        )

    def _follow(self, member: int, pulse: SmoothPulse) -> Candidate:
        """Take a rough pulse to its local minimum, unless that is soon seen to be a poor one."""
        gamma = self.angles[member]
        candidate = self.descents.screen(gamma, pulse, _SCREENING)
        return self._refine(member, trim_pulse(self.descents, candidate.pulse), _PROMISING**2)

    def _refine(self, member: int, pulse: SmoothPulse, promising: float = _PROMISING) -> Candidate:
        """Refine a pulse for a member, unless a short descent shows that it will not win."""
        gamma, held = self.angles[member], self.best.get(member)
        found = self.descents.refine(gamma, pulse, _TRIAL)
        if held and found.cost > promising * held.cost:
            return found
        return self.descents.refine(gamma, found.pulse, _DESCENT)

    def _keep_better(self, jobs: Sequence[tuple[int, Job]]) -> None:
        for (member, _), found in zip(jobs, self._run(jobs), strict=True):
            to_beat = self.best[member].cost if member in self.best else math.inf
            if found.cost < to_beat:
                self.best[member] = found
            if found.cost < _NEW_MINIMUM * to_beat:
                self._tried_at[member].clear()

    def _run(self, jobs: Sequence[tuple[int, Job]]) -> list[Candidate]:
        """Run a batch of steps, or take their results from the journal."""

        def run(numbered: tuple[int, tuple[int, Job]]) -> Candidate:
            number, (member, job) = numbered
            name = f"step {number}, V {self.task.interaction:.6g}, γ {self.angles[member]:.6f}"
            (duration, *splines), cost, terms = self._journal.remember(name, lambda: astuple(job()))
            return Candidate(SmoothPulse.of(duration, np.array(splines)), cost, terms)

        found = []
        for candidate in map_on_cores(run, enumerate(jobs, self.done)):
            found.append(candidate)
            self.done += 1
            self._report(self.done)
        return found

    def _random(self, number: int) -> np.random.Generator:
        """Return the random numbers of a step of the next batch."""
        return np.random.default_rng([self._seed, self.done + number])


def _followed(starts: int) -> int:
    """Return how many of so many random pulses are followed to their local minima."""
    return 1 + starts // 5


def design_family(
    task: ControlTask,
    *,
    seed: int = 0,
    progress: Progress = silent,
    effort: float = 1.0,
    journal: Journal | None = None,
) -> PulseFamily:
    """Search a few angles from random pulses, then pass on and vary the best pulses by turns."""
    family = PulseFamily.empty(task)
    count, starts = len(family.angles), max(1, round(_STARTS * effort))
    anchors = np.unique(np.linspace(0, count - 1, _ANCHORS).round().astype(int)).tolist()
    generations = round(_GENERATIONS * effort)
    mirrored = not family.uses_flips and (task.strongly_blockaded or task.robust)
    total = len(anchors) * (starts + _followed(starts)) + count + mirrored * ((count + 1) // 2)
    total += generations * _VARIATIONS + (generations + 1) * 2 * (count - 1)
    stage = f"{task.body}-body {task.protocol} pulses from nothing"
    progress(stage, 0, total)

    def report(done: int) -> None:  # A search that must try again takes more steps than planned.
        progress(stage, done, total if done <= total else done + count)

    search = Search(task, family.angles, seed, journal or Journal(), report)
    search.start_at_random(anchors, starts)
    search.pass_to_neighbours()
    if mirrored:
        search.try_other_sign()
    for _ in range(generations):
        search.try_variations(_VARIATIONS)
        search.pass_to_neighbours()
    return replace(family, pulses=tuple(found.pulse for found in search.finish()))


def design_member(
    task: ControlTask,
    gamma: float,
    starts: Sequence[SmoothPulse],
    *,
    at_random: bool,
    journal: Journal,
    report: Callable[[float], None],
    seed: int = 0,
) -> Candidate:
    """Search for the pulse of one angle.

    Args:
        task: What the pulse is for.
        gamma: The angle, in rad.
        starts: Pulses to descend from.
        at_random: Whether to search from random pulses too.
        journal: Keeps the finished steps.
        report: Is told what share of the search is done.
        seed: Seeds the random pulses.
    """
    total = len(starts) + 1
    total += at_random * (_LONE_STARTS + _followed(_LONE_STARTS) + _GENERATIONS * _LONE_VARIATIONS)
    search = Search(task, [gamma], seed, journal, lambda done: report(min(done / total, 1.0)))
    search.start_from([(0, pulse) for pulse in starts])
    if at_random:
        search.start_at_random([0], _LONE_STARTS)
        for _ in range(_GENERATIONS):
            search.try_variations(_LONE_VARIATIONS)
    return search.finish()[0]


def design_pulse(task: ControlTask, gamma: float, error: float, *, seed: int = 0) -> SmoothPulse:
    """Search from random pulses, and return the first whose diabatic error is below ``error``.

    That is besides what the task accepts. Little is done to lower the other errors.
    """
    _keep_freed_memory()
    rng, limit = np.random.default_rng(seed), error + task.accepted_error
    for length_factor, _ in _PASSES:
        descents = descents_for(task, length_factor)
        for _ in range(_LONE_STARTS):
            found = descents.refine(gamma, draw_pulse(descents, rng), 2 * _TRIAL)
            if found.terms["diabatic"] < 10 * limit:
                pulse = descents.finish(gamma, found.pulse, _TRIAL // 2).pulse
                bounds = task.search_bounds
                left, corrected = refine_pulse(
                    task.plaquette, gamma, pulse, bounds, task.channel, limit, echoed=task.echoed
                )
                if left < limit and corrected.samples()[0].mean() >= task.least_mean_rabi:
                    return corrected
    raise CheckFailedError(f"no pulse with an error below {limit:g} was found")


def _keep_freed_memory() -> None:
    """Allocate and free a large block, after which glibc keeps smaller freed ones for reuse.

    Otherwise the search spends half its time on page faults for its temporary arrays.
    """
    np.empty(30 << 20, np.uint8)
