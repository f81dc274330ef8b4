"""The search for waypoints, on a model of the gate that takes microseconds to evaluate.

Optimising the ramps for every candidate would take days. So the model has straight ramps, whose
time is estimated from a table of the (Ω, Δ) plane, and it is corrected by the real ramps once there
are any.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pulser.channels import Rydberg
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import differential_evolution

from rydparity.common.arrays import Floats
from rydparity.common.units import NS, TWO_PI
from rydparity.protocols.two_pause.cost import cost_of
from rydparity.protocols.two_pause.design import (
    TimedRamp,
    TwoPauseDesign,
    gate_conditions,
    join_waypoints,
    phase_rates,
)
from rydparity.protocols.two_pause.hold_times import least_total_hold, shortest_holds
from rydparity.protocols.two_pause.ramp_search import RampCost
from rydparity.protocols.two_pause.task import TwoPauseTask

_LATTICE_RULES = {2: (233, [1, 144]), 3: (185, [1, 26, 64])}  # Even samples of all phases.
_GRID = (41, 129)  # The table's points along Ω and along Δ.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2  # Along a ramp. Gaps narrow near its ends.
# The least Ω of a pause, over min(V, Ω_max). Only noise makes a weak drive worth its slow ramps.
_WEAKEST_PAUSE, _WEAKEST_PAUSE_AGAINST_NOISE = 0.25, 0.02
# An optimised ramp at ε = 1e-4 takes about this times √(adiabatic length / the Ω that it may use).
_RAMP_TIME_FACTOR = 14.0
_TYPICAL_OVER_LEAST_HOLD = 1.3
_MOST_WINDINGS = 3000  # Candidates with more sets of winding numbers are far too slow to matter.
_POPULATION = 40
_ANGLES = (np.arange(64) + 0.5) * np.pi / 128  # A period of γ.
_STRETCHES = 400
_MOST_STRETCH = 0.1  # of a ramp's duration


def slowdown(infidelity: float, new_infidelity: float) -> float:
    """Return about the factor by which an optimised ramp's duration changes with its ε."""
    return float((infidelity / new_infidelity) ** 0.15)


@dataclass(frozen=True, eq=False)
class _Correction:
    """How real ramps differ from the model's: a factor on each duration, and an added exposure."""

    factors: Floats | float = 1.0
    exposure: Floats | float = 0.0


class GateModel:
    """The cost of a task's gate, as a function of its waypoints and of its ramps.

    Waypoints are rows (Ω, Δ) in rad/µs: the start, each pause and the end.
    """

    def __init__(self, task: TwoPauseTask) -> None:
        self._task, self._cost, bounds = task, cost_of(task), task.bounds
        self._conditions, self._targets = gate_conditions(task.branch)
        pauses = len(self._conditions)
        samples, generator = _LATTICE_RULES[pauses]
        turns = np.outer(np.arange(samples), generator) / samples % 1
        self._phases = TWO_PI * turns
        self._simplex = np.diff(np.sort(turns), prepend=0)
        self._rabi = min(task.interaction, bounds.rabi_max)
        weakest = self._rabi * (_WEAKEST_PAUSE_AGAINST_NOISE if task.noise else _WEAKEST_PAUSE)
        # The pulse starts and ends where the followed eigenstates are furthest from the others.
        ends = np.linspace(*task.start_detuning_range, 101)
        end = [(0.0, ends[task.branch.levels(0 * ends, ends)[1].min(axis=1).argmax()])] * 2
        pause = [(weakest, bounds.detuning_min), (bounds.rabi_max, bounds.detuning_max)]
        self._limits = np.array([end, *[pause] * pauses, end]).swapaxes(0, 1)
        corners = self._warp(np.array([(0, bounds.detuning_min), pause[1]]))
        axes = list(map(np.linspace, corners[0], corners[1], _GRID))
        grid = self._unwarp(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2))
        self._metric, self._exposure_rates = (
            RegularGridInterpolator(
                axes, table.reshape(*_GRID, *table.shape[1:]), bounds_error=False, fill_value=None
            )
            for table in (task.branch.mixing_metric(*grid.T), self._cost.exposure_rates(grid))
        )

    def explore(self, rng: np.random.Generator, generations: int) -> Floats:
        """Return waypoints near a low minimum of the cost, from all those that the task allows.

        Winding numbers make the cost rugged, so this takes the holds from their smooth bound.
        """
        box = self._to_vector(self._limits)
        start = rng.uniform(box[0], box[1], (_POPULATION, box.shape[1]))
        return self._evolve(start, box, rng, generations, _Correction(), smooth=True)

    def refine(
        self,
        waypoints: Floats,
        ramps: Sequence[TimedRamp],
        rng: np.random.Generator,
        generations: int,
        reach: float,
    ) -> Floats:
        """Return the best waypoints near these, in a model corrected by their real ramps if any.

        Each coordinate may move by the share ``reach`` of its range.
        """
        correction = _Correction()
        if ramps:
            (durations,), (exposures,) = self._straight_ramps(waypoints[None])
            factors = np.array([ramp.duration for ramp in ramps]) / durations
            correction = _Correction(factors, sum(map(self._exposure, ramps)) - factors @ exposures)
        low, high = self._to_vector(self._limits)
        centre = self._to_vector(waypoints)
        box = np.clip(centre + np.outer((-reach, reach), high - low), low, high)
        start = np.vstack([centre, rng.uniform(box[0], box[1], (_POPULATION - 1, len(centre)))])
        return self._evolve(start, box, rng, generations, correction, smooth=False)

    def clip(self, waypoints: Floats) -> Floats:
        """Return the nearest waypoints that the task allows."""
        return np.clip(waypoints, *self._limits)

    def estimate(self, waypoints: Floats) -> float:
        """Return the cost of a gate with these waypoints, as ``explore`` estimates it."""
        return float(self._estimates(waypoints[None], _Correction(), smooth=True)[0])

    def estimate_durations(self, waypoints: Floats) -> Floats:
        """Return about how many ns each ramp between these waypoints will take."""
        return self._straight_ramps(waypoints[None])[0][0]

    def evaluate(self, ramps: Sequence[TimedRamp]) -> float:
        """Return the cost of the gate with these ramps."""
        pauses, holds = self._pauses(join_waypoints(ramps)[None], smooth=False)
        exposure = np.sum([self._exposure(ramp) for ramp in ramps], axis=0, keepdims=True)
        return float(self._cost.total(exposure, pauses, holds)[0])

    def best_stretches(self, design: TwoPauseDesign, rng: np.random.Generator) -> Floats:
        """Return the ns by which to lengthen each ramp, so that the gate's own phases come cheaply.

        As γ varies, the phases run along one line through all those that the pauses can reach. The
        ramps' phases decide where that line lies, and so how long the holds are on it.
        """
        branch, ideal = self._task.branch, Rydberg.Global(None, None)
        rates = phase_rates(branch, design.waypoints[1:-1], self._conditions)
        played = self._conditions @ design.sector_phases(np.zeros(len(rates)), ideal)
        durations = np.array([ramp.duration for ramp in design.ramps])
        along = [phase_rates(branch, np.array(r.points), self._conditions) for r in design.ramps]
        slopes = np.trapezoid(along, axis=2) / (along[0].shape[1] - 1)
        shares = _MOST_STRETCH * rng.random((_STRETCHES, len(durations))) ** 3
        stretches = np.vstack([0 * durations, shares * durations]).round(1)
        needed = np.outer(_ANGLES, self._targets) - (played + stretches @ slopes)[:, None]
        least = float(least_total_hold(rates))
        holds = shortest_holds(rates, needed.reshape(-1, len(rates)) % TWO_PI, least, 8 * least)
        exposures = (1 + stretches / durations) @ [self._exposure(ramp) for ramp in design.ramps]
        pauses = self._exposure_rates(self._warp(design.waypoints[None, 1:-1]))
        costs = self._cost.total(exposures, pauses, holds.clip(0, 8 * least).reshape(needed.shape))
        return stretches[costs.argmin()]

    def ramp_cost(self, waypoints: Floats, ramps: Sequence[TimedRamp], index: int) -> RampCost:
        """Return the cost of one ramp, beside the other ``ramps`` or else the model's own."""
        pauses, holds = self._pauses(waypoints[None], smooth=False)
        exposures = [self._exposure(ramp) for ramp in ramps]
        others = np.delete(exposures or self._straight_ramps(waypoints[None])[1][0], index, axis=0)

        def cost(curves: Floats, durations: Floats) -> Floats:
            exposure = others.sum(axis=0) + self._exposures(curves, durations)
            # One ramp has a small share of the cost. The factor makes this as steep as log T.
            return 5 * np.log(self._cost.total(exposure, pauses, holds))

        return cost

    def _evolve(
        self,
        start: Floats,
        box: Floats,
        rng: np.random.Generator,
        generations: int,
        correction: _Correction,
        smooth: bool,
    ) -> Floats:
        """Return the best waypoints that differential evolution finds from a population."""
        result = differential_evolution(
            lambda vectors: self._estimates(self._to_waypoints(vectors.T), correction, smooth),
            box.T,
            strategy="randtobest1bin",
            maxiter=generations,
            tol=1e-3,
            recombination=0.9,
            rng=rng,
            polish=False,
            init=start,
            updating="deferred",
            vectorized=True,
        )
        return self._to_waypoints(result.x[None])[0]

    def _estimates(self, waypoints: Floats, correction: _Correction, smooth: bool) -> Floats:
        """Return the cost of each of several sets of waypoints."""
        _, exposures = self._straight_ramps(waypoints)
        ramps = (exposures * np.reshape(correction.factors, (-1, 1))).sum(axis=1)
        return self._cost.total(ramps + correction.exposure, *self._pauses(waypoints, smooth))

    def _straight_ramps(self, waypoints: Floats) -> tuple[Floats, Floats]:
        """Return the duration in ns and the exposure of each ramp, for sets of waypoints."""
        changes = np.diff(waypoints, axis=1)[:, :, None]
        along = (_NODES[1:, None] + _NODES[:-1, None]) / 2
        middles = self._warp(waypoints[:, :-1, None] + along * changes)
        products = changes[..., [0, 0, 1]] * changes[..., [0, 1, 1]]
        squares = (self._metric(middles) @ products[..., None]).max(axis=(-1, -2))
        lengths = np.sqrt(np.maximum(squares, 1e-30)) * np.diff(_NODES) / NS
        total = lengths.sum(axis=2)
        # A ramp may bend to the highest Ω, unless noise holds it near that of the pauses, and
        # below the weakest interaction.
        rabi = np.full(len(waypoints), self._rabi)
        if self._task.noise:
            interactions = self._task.branch.plaquette.interactions
            weakest = interactions[interactions > 0].min()
            rabi = np.minimum(rabi, waypoints[..., 0].max(axis=1)).clip(0, weakest)
        unit = 1 / (rabi[:, None] * NS)
        factor = _RAMP_TIME_FACTOR * slowdown(1e-4, self._task.ramp_infidelity)
        durations = factor * np.sqrt(total * unit)
        times = lengths * (durations / total)[..., None]
        return durations, np.einsum("grn,grnt->grt", times, self._exposure_rates(middles))

    def _pauses(self, waypoints: Floats, smooth: bool) -> tuple[Floats, Floats]:
        """Return the pauses' exposure rates, and their hold times for a sample of all phases."""
        points = waypoints[:, 1:-1]
        energies = self._task.branch.levels(*points.reshape(-1, 2).T)[0]
        rates = -self._conditions @ energies.reshape(*points.shape[:2], -1).swapaxes(1, 2) * NS
        least = least_total_hold(rates)
        holds = (_TYPICAL_OVER_LEAST_HOLD if smooth else 10) * least[:, None, None] * self._simplex
        windings = (1 + np.abs(rates[:, 1:]).max(axis=2) * least[:, None] / np.pi).prod(axis=1)
        solvable = (windings < _MOST_WINDINGS) & (np.linalg.cond(rates) < 1e9)
        for gate in [] if smooth else np.flatnonzero(solvable):
            found = shortest_holds(rates[gate], self._phases, least[gate], 4 * least[gate])[:, 0]
            holds[gate] = np.minimum(found, 4 * least[gate])
        return self._exposure_rates(self._warp(points)), holds

    def _exposure(self, ramp: TimedRamp) -> Floats:
        return self._exposures(np.array([ramp.points]), np.array([ramp.duration]))[0]

    def _exposures(self, curves: Floats, durations: Floats) -> Floats:
        rates = self._exposure_rates(self._warp(curves))
        return np.trapezoid(rates, axis=1) * durations[:, None] / (curves.shape[1] - 1)

    def _warp(self, points: Floats) -> Floats:
        """Return coordinates for (Ω, Δ) that stretch the narrow crossing at Ω = Δ = 0."""
        rabi, detuning = np.moveaxis(points / self._rabi, -1, 0)
        return np.stack([np.sqrt(rabi), np.arcsinh(5 * detuning)], axis=-1)

    def _unwarp(self, coordinates: Floats) -> Floats:
        first, second = np.moveaxis(coordinates, -1, 0)
        return self._rabi * np.stack([first**2, np.sinh(second) / 5], axis=-1)

    def _to_vector(self, waypoints: Floats) -> Floats:
        """Return the coordinates that are searched: those of the pauses, in one row."""
        return self._warp(waypoints[..., 1:-1, :]).reshape(*waypoints.shape[:-2], -1)

    def _to_waypoints(self, vectors: Floats) -> Floats:
        pauses = self._unwarp(vectors.reshape(len(vectors), -1, 2))
        return self.clip(np.pad(pauses, ((0, 0), (1, 1), (0, 0))))
