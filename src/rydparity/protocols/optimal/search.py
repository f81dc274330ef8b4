"""The one-time search for a family of smooth pulses, one for each of a grid of angles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.common.units import NS
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.optimal.cost import Cost
from rydparity.protocols.optimal.family import PulseFamily, family_angles
from rydparity.protocols.optimal.refine import refine_pulse
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, modulated_basis, spline_basis
from rydparity.protocols.optimal.task import ControlTask

_ANCHORS = 5  # angles that are searched from random pulses
_STARTS = 5  # random pulses at each of those angles
# For each pass: its patience, and the diabatic error above which a member goes on to the next.
_PASSES = ((1.0, 2e-4), (1.0, 1e-3), (1.5, 1e-3), (2.25, 2e-3))
_WORTH_PASSING_ON = 0.93
_STRETCH_SCALE = 3.0
_PRICE_OF_ROUGHNESS = 2e-6  # for a second difference of 1 rad between splines


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pulse with its cost, and that cost's terms."""

    pulse: SmoothPulse
    cost: float
    terms: dict[str, float]


@dataclass(frozen=True, eq=False)
class Search:
    """The gradient descents that look for the pulses of one task.

    ``patience`` scales the longest duration and the number of splines.
    """

    task: ControlTask
    patience: float = 1.0

    @cached_property
    def cost(self) -> Cost:
        """The task's cost, before any change of emphasis."""
        return self.task.cost()

    @cached_property
    def longest(self) -> int:
        """The longest duration that a pulse may have, in ns."""
        return round_up_to_clock(self.task.longest * self.patience, self.task.channel)

    def random_pulse(self, rng: np.random.Generator) -> SmoothPulse:
        """Draw a pulse within the bounds, to start a descent from."""
        duration, rabi = self.task.first_guess(self.longest, rng)
        count = round(self.task.splines * self.patience)
        drawn = rabi * np.column_stack([rng.uniform(0.4, 1, count), rng.uniform(-0.5, 0.8, count)])
        drawn[:, 1] += rng.uniform(0, 0.5) * rabi
        on_clock = round_up_to_clock(duration, self.task.channel)
        return SmoothPulse.of(on_clock, self.task.bounds.clip(drawn).T)

    def scout(self, gamma: float, rng: np.random.Generator) -> Candidate:
        """Descend from a random pulse. Crosstalk is slow to compute, so the cost leaves it out."""
        cost = _with_emphasis(
            replace(self.cost, neighbour=None), 3 if self.task.robust else 10, gamma
        )
        return self.descend(cost, gamma, self.random_pulse(rng), 120)

    def refine(self, gamma: float, pulse: SmoothPulse, effort: float = 1.0) -> Candidate:
        """Improve a pulse for γ, first with its duration free and then with it fixed."""
        wide = self.descend(_with_emphasis(self.cost, 2, gamma), gamma, pulse, round(90 * effort))
        final = _with_emphasis(self.cost, self.task.final_emphasis, gamma)
        return self.descend(final, gamma, wide.pulse, 90, fixed=True)

    def descend(
        self, cost: Cost, gamma: float, pulse: SmoothPulse, iterations: int, fixed: bool = False
    ) -> Candidate:
        """Take quasi-Newton steps in the coefficients and, unless ``fixed``, in the duration."""
        task = self.task
        count = len(pulse.rabi)
        basis, step = modulated_basis(
            count, pulse.duration, task.channel, task.step(pulse.duration)
        )
        scale = 5 * count / (pulse.duration * NS)  # A unit of one coefficient is about 5 rad.
        bending = 5 * np.diff(np.eye(count), 2)
        terms: dict[str, float] = {}

        def objective(x: Floats) -> tuple[float, Floats]:
            stretch = np.exp(x[-1] / _STRETCH_SCALE)
            rabi, detuning = scale * x[:-1].reshape(2, -1) @ basis.T
            found = cost(gamma, rabi, detuning, step * stretch)
            terms.update(found.terms)
            waiting = cost.emphasis * task.price_of_time * pulse.duration * stretch
            by_splines = scale * np.array([found.by_rabi, found.by_detuning]) @ basis
            by_stretch = (found.by_stretch + waiting) / _STRETCH_SCALE
            bends = x[:-1].reshape(2, -1) @ bending
            price = cost.emphasis * _PRICE_OF_ROUGHNESS
            by_splines += 2 * price * bends @ bending.T
            value = found.total + waiting + price * np.sum(bends**2)
            return 5 * value, 5 * np.append(by_splines, by_stretch)

        bounds = task.bounds
        limits = [(0.0, bounds.rabi_max / scale)] * count
        limits += [(bounds.detuning_min / scale, bounds.detuning_max / scale)] * count
        reach = (0.0, 0.0) if fixed else np.log([0.6, min(self.longest / pulse.duration, 1.5)])
        limits.append((_STRETCH_SCALE * reach[0], _STRETCH_SCALE * reach[1]))
        start = np.clip(np.append(pulse.coefficients / scale, 0.0), *np.transpose(limits))
        options = {"maxiter": iterations, "ftol": 3e-8}
        mean = np.pad(spline_basis(count, pulse.duration).mean(axis=0), (0, count + 1))
        # The margin is for refine_pulse, which does not know of this limit.
        floor = [LinearConstraint(mean, 1.1 * task.least_mean_rabi / scale)]
        x = minimize(
            objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=limits,
            constraints=floor if task.least_mean_rabi else (),
            options=options,
        ).x
        x = np.clip(x, *np.transpose(limits))
        value = objective(x)[0] / 5
        exact = pulse.duration * np.exp(x[-1] / _STRETCH_SCALE)
        duration = round_up_to_clock(exact - task.clock / 2, task.channel)
        return Candidate(SmoothPulse.of(duration, scale * x[:-1]), value, dict(terms))

    def best_of_starts(self, gamma: float, rng: np.random.Generator, starts: int) -> Candidate:
        """Scout from ``starts`` random pulses, refine the most promising, and return the best."""
        scouts = sorted((self.scout(gamma, rng) for _ in range(starts)), key=lambda c: c.cost)
        refined = (self.refine(gamma, scout.pulse, 2.0) for scout in scouts[: 1 + starts // 5])
        return min(refined, key=lambda candidate: candidate.cost)


def _with_emphasis(cost: Cost, emphasis: float, gamma: float) -> Cost:
    """Return the cost with this emphasis, or with a lower one near γ = 0.

    There, no pulse at all would win if the other terms outweighed the gate itself.
    """
    return replace(cost, emphasis=min(emphasis, 10 * np.sin(2 * gamma) ** 2))


def design_pulse(task: ControlTask, gamma: float, error: float, *, seed: int = 0) -> SmoothPulse:
    """Search from random pulses, and return the first whose diabatic error is below ``error``."""
    _keep_freed_memory()
    search = Search(task)
    rng = np.random.default_rng(seed)
    cost = replace(search.cost, neighbour=None)
    for _ in range(100):
        pulse = search.random_pulse(rng)
        for hopeless in (0.08, 0.01, 0.003):
            found = search.descend(cost, gamma, pulse, 30)
            if found.terms["diabatic"] > hopeless:
                break
            left, mended = refine_pulse(
                cost.plaquette, gamma, pulse := found.pulse, task.bounds, task.channel
            )
            if left < error and mended.samples()[0].mean() >= task.least_mean_rabi:
                return mended
    raise CheckFailedError(f"no pulse with an error below {error:g} was found")


def design_family(
    task: ControlTask, *, seed: int = 0, progress: Progress = silent, effort: float = 1.0
) -> PulseFamily:
    """Search a few angles from random pulses, then pass each good pulse on to its neighbours.

    If some angle is left without a good pulse, it is searched again with more time allowed.
    """
    _keep_freed_memory()
    angles = family_angles(task.geometry, task.body)
    rng = np.random.default_rng(seed)
    best: dict[int, Candidate] = {}
    slack = 2 if task.robust else 1
    wanted = list(range(len(angles)))
    for patience, good_enough in _PASSES:
        search = Search(task, patience)
        name = f"{task.body}-body {task.protocol} pulses"
        anchors = np.linspace(0, len(wanted) - 1, min(_ANCHORS, len(wanted))).round().astype(int)
        wanted = [wanted[k] for k in anchors]
        fresh = []
        for done, member in enumerate(wanted):
            progress(f"{name} from nothing", done, len(wanted))
            found = search.best_of_starts(angles[member], rng, max(1, round(_STARTS * effort)))
            if member not in best or found.cost < best[member].cost:
                best[member] = found
                fresh.append(member)
        for done in _pass_to_neighbours(search, angles, best, fresh):
            progress(f"{name} by continuation", done, len(angles))
        wanted = [k for k in sorted(best) if best[k].terms["diabatic"] > good_enough * slack]
        if not wanted:
            pulses = tuple(best[member].pulse for member in range(len(angles)))
            return PulseFamily(task.geometry, task.body, task.interaction, task.bounds, pulses)
    raise CheckFailedError(
        f"no smooth {task.body}-body pulse was found within the profile's limits; bring V closer "
        "to Ω_max, or widen the detuning range"
    )


def _pass_to_neighbours(
    search: Search, angles: Floats, best: dict[int, Candidate], fresh: list[int]
) -> Iterator[int]:
    """Refine each fresh pulse for the next angles, for as long as it beats the pulses there.

    It updates ``best``, and yields the number of members reached so far.
    """
    moves = [(member, direction) for member in fresh for direction in (-1, 1)]
    reached = set(fresh)
    while moves:
        member, direction = moves.pop(int(np.argmin([best[m].cost for m, _ in moves])))
        if 0 <= (other := member + direction) < len(angles):
            found = search.refine(angles[other], best[member].pulse)
            held = best.get(other)
            travels = held is None or found.cost < _WORTH_PASSING_ON * held.cost
            if travels and (other, direction) not in moves:
                moves.append((other, direction))
            best[other] = found if held is None or found.cost < held.cost else held
            reached.add(other)
            yield len(reached)


def _keep_freed_memory() -> None:
    """Allocate and free a large block, after which glibc keeps smaller freed ones for reuse.

    Otherwise the search spends half its time on page faults for its temporary arrays.
    """
    np.empty(30 << 20, np.uint8)
