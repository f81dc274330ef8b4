"""The descents that improve one smooth pulse."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.optimal.cost import Cost, PulseEvaluation
from rydparity.protocols.optimal.least_squares import Point, minimise
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, spline_basis, step_basis
from rydparity.protocols.optimal.task import ControlTask

_STRETCH_UNIT = 1 / 15  # A change of log T that does about as much as a radian of one spline.
_STRETCH_REACH = (0.75, 1.25)  # The steps of one descent would not suit a greater change.
_MEAN_RABI_MARGIN = 1.1  # for refine_pulse, which does not know of the limit on the mean Ω
_CONVERGED = 1e-3
_SCREENING_EMPHASIS = 0.3  # with a blockaded diagonal


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pulse, the cost that it will have once its gate is exact, and the terms of its error."""

    pulse: SmoothPulse
    cost: float
    terms: dict[str, float]


@dataclass(frozen=True, eq=False)
class Descents:
    """The ways to improve a pulse for one task, from the roughest to the finest.

    A descent lowers the diabatic error plus an *emphasis* times all else. A high emphasis makes
    the minima broad, and a low one trades little of the gate for the other terms.

    ``length_factor`` scales the longest duration and the number of splines.
    """

    task: ControlTask
    length_factor: float = 1.0

    @cached_property
    def cost(self) -> Cost:
        """The task's cost."""
        return self.task.cost()

    @cached_property
    def longest(self) -> int:
        """The longest duration that a pulse may have, in ns."""
        return round_up_to_clock(self.task.longest * self.length_factor, self.task.channel)

    @property
    def splines(self) -> int:
        """The number of splines in each of Ω and Δ of a new pulse."""
        return round(self.task.splines * self.length_factor)

    def screen(self, gamma: float, pulse: SmoothPulse, iterations: int) -> Candidate:
        """Descend coarsely from a rough pulse. The cost compares only with others from here."""
        return self.descend(self.cost, gamma, pulse, 4.0, iterations)

    def refine(self, gamma: float, pulse: SmoothPulse, iterations: int) -> Candidate:
        """Improve a pulse that is near a gate for γ, with its duration free."""
        return self.descend(self.cost, gamma, pulse, self.task.final_emphasis, iterations)

    def finish(self, gamma: float, pulse: SmoothPulse, iterations: int = 15) -> Candidate:
        """Make a refined pulse nearly exact for γ, at its duration and on finer steps."""
        emphasis = self.task.final_emphasis / 10
        return self.descend(self.cost, gamma, pulse, emphasis, iterations, final=True)

    def other_errors(self, gamma: float, pulse: SmoothPulse) -> float:
        """Return a pulse's error from decay and noise."""
        terms = self.descend(self.cost, gamma, pulse, 1.0, 0, final=True).terms
        return terms["decay"] + terms["noise"]

    def descend(
        self,
        cost: Cost,
        gamma: float,
        pulse: SmoothPulse,
        emphasis: float,
        iterations: int,
        final: bool = False,
    ) -> Candidate:
        """Descend in the coefficients and, unless this is ``final``, in the duration."""
        task, count = self.task, len(pulse.rabi)
        steps = 8 * math.ceil(task.count_steps(cost, pulse) * (1.3 if final else 1) / 8)
        basis = step_basis(count, pulse.duration, task.channel, steps)
        units = np.append(np.full(2 * count, count / (pulse.duration * NS)), _STRETCH_UNIT)
        # Near γ = 0, no pulse at all would win if the other terms outweighed the gate itself.
        weight = min(emphasis, 10 * math.sin(2 * gamma) ** 2 + 1e-6) ** -0.5
        mean = np.pad(spline_basis(count, 8 * count).mean(axis=0), (0, count + 1))
        least = _MEAN_RABI_MARGIN * task.least_mean_rabi

        def evaluate(x: Floats) -> Point[dict[str, float]]:
            values = x * units
            stretch = math.exp(values[-1])
            found = PulseEvaluation(cost, gamma, values[:-1].reshape(2, -1), basis, stretch)
            waiting = task.price_of_time * pulse.duration * stretch
            too_weak = max(1 - mean @ values / least, 0.0) if least else 0.0

            def slopes() -> tuple[Floats, Floats]:
                misses, noises, rest = found.slopes()
                rest[-1] += waiting
                stronger = -mean / least if too_weak else 0 * mean
                return np.vstack([weight * misses, noises, stronger]) * units, rest * units

            residuals = np.concatenate([weight * found.misses, found.noises, [too_weak]])
            return Point(residuals, found.rest + waiting, slopes, found.terms)

        limits = task.search_bounds
        shortest, longest = (1.0, 1.0) if final else _STRETCH_REACH
        longest = min(longest, max(self.longest / pulse.duration, shortest))
        low = np.append(np.repeat([0.0, limits.detuning_min], count), math.log(shortest))
        high = np.append(
            np.repeat([limits.rabi_max, limits.detuning_max], count), math.log(longest)
        )
        x, value, terms = minimise(
            evaluate,
            np.append(pulse.coefficients, 0.0) / units,
            (low / units, high / units),
            2 * task.price_of_roughness * _roughness(count),
            iterations,
            _CONVERGED,
        )
        exact = pulse.duration * math.exp(x[-1] * _STRETCH_UNIT)
        duration = round_up_to_clock(exact - task.clock / 2, task.channel)
        coefficients = (x * units)[:-1].reshape(2, -1) * (exact - 1) / (duration - 1)
        # To first order, making the gate exact costs twice what its error has saved.
        corrected = value + weight**2 * terms["diabatic"]
        return Candidate(SmoothPulse.of(duration, limits.clip(coefficients.T).T), corrected, terms)


@dataclass(frozen=True, eq=False)
class BlockadedDiagonalDescents(Descents):
    """Descents that lower decay and noise, and bring the diabatic error to the accepted one.

    The error from a blockaded diagonal goes as 1/T² when a pulse is slowed to the duration T. Decay
    goes as T, and noise at most as T². These laws set each descent's duration and emphasis, and
    compare pulses whose diabatic errors differ.
    """

    @cached_property
    def _coarse_cost(self) -> Cost:
        """The cost with the diagonal eliminated too, which takes fewer steps."""
        far_from = min(self.cost.far_from, 0.99 * self.task.diagonal_interaction)
        return replace(self.cost, far_from=far_from)

    def screen(self, gamma: float, pulse: SmoothPulse, iterations: int) -> Candidate:
        # Near γ = 0, no pulse at all would win at a higher emphasis.
        emphasis = min(_SCREENING_EMPHASIS, math.sin(2 * gamma) ** 2)
        return self.descend(self._coarse_cost, gamma, pulse, emphasis, iterations)

    def refine(self, gamma: float, pulse: SmoothPulse, iterations: int) -> Candidate:
        return self._settle(self._coarse_cost, gamma, pulse, [iterations // 2] * 2, final=False)

    def finish(self, gamma: float, pulse: SmoothPulse, iterations: int = 15) -> Candidate:
        return self._settle(self.cost, gamma, pulse, [iterations // 2] * 3, final=True)

    def _settle(
        self, cost: Cost, gamma: float, pulse: SmoothPulse, rounds: list[int], final: bool
    ) -> Candidate:
        """Descend for so many iterations, and slow the pulse to the accepted error, by turns."""
        accepted = self.task.accepted_error
        terms = self.descend(cost, gamma, pulse, 1.0, 0).terms
        for done, iterations in enumerate(rounds):
            if done:
                pulse = self._slow_down(pulse, math.sqrt(terms["diabatic"] / accepted))
            # At this emphasis, a change of speed gains nothing at the accepted error.
            emphasis = min(2 * accepted / (terms["decay"] + 2 * terms["noise"] + accepted), 0.3)
            found = self.descend(cost, gamma, pulse, emphasis, iterations, final)
            pulse, terms = found.pulse, found.terms
        slowing = max(math.sqrt(terms["diabatic"] / accepted), 0.9)
        rest = terms["decay"] * slowing + terms["noise"] * slowing**2
        # A pulse that is far from the gate cannot be corrected by slowing it.
        return replace(found, cost=rest + 10 * max(terms["diabatic"] - 2 * accepted, 0.0))

    def _slow_down(self, pulse: SmoothPulse, factor: float) -> SmoothPulse:
        """Return the pulse played more slowly, as nearly by this factor as the limits allow."""
        factor = max(factor, 0.95 * max(pulse.rabi) / self.task.bounds.rabi_max, 0.7)
        wanted = min(min(factor, 1.5) * pulse.duration, self.longest)
        return pulse.lasting(round_up_to_clock(wanted, self.task.channel))


@lru_cache(maxsize=16)
def descents_for(task: ControlTask, length_factor: float = 1.0) -> Descents:
    """Return the descents that suit a task."""
    return (BlockadedDiagonalDescents if task.diagonal_blockaded else Descents)(task, length_factor)


@lru_cache(maxsize=8)
def _roughness(count: int) -> Floats:
    """Return the quadratic form of the squared second differences between a pulse's splines."""
    bends = np.diff(np.eye(count), 2)
    return np.pad(np.kron(np.eye(2), bends @ bends.T), (0, 1))
