"""The gradient descents that improve one smooth pulse."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.optimal.cost import Cost
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, modulated_basis, spline_basis
from rydparity.protocols.optimal.task import ControlTask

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

    def step(self, cost: Cost, pulse: SmoothPulse) -> float:
        """Return the step in ns at which this cost samples this pulse."""
        return self.task.step(pulse.duration)

    def finish(self, gamma: float, found: Candidate) -> Candidate:
        """Return the pulse that is stored for γ, given the best one that the search found."""
        return found

    def random_pulse(self, rng: np.random.Generator) -> SmoothPulse:
        """Draw a pulse within the bounds, to start a descent from."""
        duration, rabi = self.task.first_guess(self.longest, rng)
        count = round(self.task.splines * self.patience)
        drawn = rabi * np.column_stack([rng.uniform(0.4, 1, count), rng.uniform(-0.5, 0.8, count)])
        drawn[:, 1] += rng.uniform(0, 0.5) * rabi
        on_clock = round_up_to_clock(duration, self.task.channel)
        return SmoothPulse.of(on_clock, self.task.search_bounds.clip(drawn).T)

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
        basis, step = modulated_basis(count, pulse.duration, task.channel, self.step(cost, pulse))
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

        bounds = task.search_bounds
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
