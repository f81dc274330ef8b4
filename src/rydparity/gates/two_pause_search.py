"""The one-time optimisation of a two-pause gate: waypoints first, then the ramps between them."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import basinhopping, minimize

from rydparity.arrays import Floats
from rydparity.errors import CheckFailedError, InputError
from rydparity.gates.hold_times import shortest_holds
from rydparity.gates.ramps import Bounds, Ramp, RampShape, optimize_ramp
from rydparity.gates.spectrum import Branch, branch_interval
from rydparity.gates.two_pause import TimedRamp, TwoPauseDesign, gate_conditions, phase_rates
from rydparity.hardware.profile import Profile
from rydparity.progress import Progress, silent
from rydparity.units import MHZ, NS, TWO_PI

_PHASE_PAIRS = TWO_PI * (np.outer(np.arange(233), [1, 144]) / 233 % 1)  # a Fibonacci lattice
_HOPS = 100
_WEAKEST_PAUSE = 0.25  # Below this Ω the avoided crossings are too narrow for the time estimate.
_RAMP_EVALUATIONS = 900
# An optimised ramp at ε = 1e-4 takes about this times √(estimated time / min(V, Ω_max)).
_RAMP_TIME_FACTOR = 16.0


@dataclass(frozen=True)
class TwoPauseTask:
    """Everything that a design depends on, in rad/µs. ``Profile`` explains the fields."""

    body: int
    interaction: float
    bounds: Bounds
    start_detuning_range: tuple[float, float]
    ramp_infidelity: float
    ramp_points: int

    @classmethod
    def of(cls, profile: Profile, body: int) -> "TwoPauseTask":
        channel = profile.rydberg_channel
        assert channel.max_amp and channel.max_abs_detuning
        reach, interaction = channel.max_abs_detuning, profile.interaction
        low, high = profile.detuning_range
        if math.isinf(low):
            low, high = -3 * interaction, interaction
        bounds = Bounds(channel.max_amp, max(low, -reach), min(high, reach))
        first, last = np.clip(profile.start_detuning_range, -reach, reach).tolist()
        below, above = branch_interval((first + last) / 2, interaction, body)
        if not below - 1e-9 <= first < last <= above + 1e-9:
            raise InputError(
                f"profile {profile.name}: two_pause.start_detuning_range_mhz must lie within the "
                "channel's detuning limit and on one eigenstate branch; the branch changes at 0 "
                f"and at multiples of V/2 = {interaction / 2 / MHZ:g} MHz"
            )
        epsilon, points = profile.ramp_infidelity, profile.ramp_points
        return cls(body, interaction, bounds, (first, last), epsilon, points)

    @property
    def branch(self) -> Branch:
        return Branch(self.body, self.interaction, sum(self.start_detuning_range) / 2)


def design_two_pause(
    task: TwoPauseTask, *, seed: int = 0, progress: Progress = silent, effort: float = 1.0
) -> TwoPauseDesign:
    """Find the waypoints and ramps. ``effort`` scales the length of both searches."""
    waypoints = _hop(task, seed, max(1, round(_HOPS * effort)), progress)
    ramps = []
    for done, ramp in enumerate(_straight_ramps(task, task.branch, waypoints)):
        progress(f"{task.body}-body ramps", done, 3)
        ramps.append(_anneal(task, ramp, round(_RAMP_EVALUATIONS * effort), seed))
    progress(f"{task.body}-body ramps", 3, 3)
    return TwoPauseDesign(task.body, task.interaction, task.bounds, (ramps[0], ramps[1], ramps[2]))


def _straight_ramps(task: TwoPauseTask, branch: Branch, waypoints: Floats) -> list[Ramp]:
    points = [(float(rabi), float(detuning)) for rabi, detuning in waypoints]
    return [Ramp(branch, task.bounds, *ends) for ends in itertools.pairwise(points)]


def _hop(task: TwoPauseTask, seed: int, hops: int, progress: Progress) -> Floats:
    """Basin hopping on the duration of the pulse for its worst pair of phases.

    Annealing three ramps at every step would take days, so their time is estimated here.
    """
    branch, bounds, conditions = task.branch, task.bounds, gate_conditions(task.body)
    weakest = _WEAKEST_PAUSE * min(task.interaction, bounds.rabi_max)
    pause = [(weakest, bounds.rabi_max), (bounds.detuning_min, bounds.detuning_max)]
    low, high = np.transpose([task.start_detuning_range, *pause, *pause, task.start_detuning_range])
    unit = 1 / (min(task.interaction, bounds.rabi_max) * NS)

    def waypoints(x: Floats) -> Floats:
        values = low + (high - low) * np.clip(x, 0, 1)
        return np.array([0, *values[:5], 0, values[5]]).reshape(4, 2)

    def log_duration(x: Floats, smooth: bool = False) -> float:
        points = waypoints(x)
        estimates = np.array([r.estimated_time() for r in _straight_ramps(task, branch, points)])
        # The estimate steps over a gap that closes only at Ω = 0, where the branch changes.
        gaps = branch.levels(*points[[0, 3]].T)[1].min(axis=1) * NS
        estimates[[0, 2]] = np.maximum(estimates[[0, 2]], 1 / (gaps**2 * unit + 1e-30))
        ramps = _RAMP_TIME_FACTOR * np.sqrt(estimates * unit).sum()
        rates = phase_rates(branch, points[1:3], conditions)
        # The holds must cover an area of (2π)², which takes at least this long.
        least = TWO_PI * np.sqrt(2 / max(abs(np.linalg.det(rates)), 1e-30))
        if smooth or least > 300 * unit:
            return float(np.log(ramps + (1.5 if smooth else 10) * least))
        return float(np.log(ramps + shortest_holds(rates, _PHASE_PAIRS, 10 * least).max()))

    rng, count = np.random.default_rng(seed), itertools.count()
    # Winding numbers make the duration rugged. Its smooth lower bound finds the right valley.
    valleys = [
        minimize(log_duration, x, args=(True,), bounds=[(0, 1)] * 6, options={"maxfun": 300})
        for x in sorted(rng.random((3 * hops, 6)), key=log_duration)[: 1 + hops // 12]
    ]
    result = basinhopping(
        log_duration,
        min(valleys, key=lambda valley: valley.fun).x,
        niter=hops,
        T=0.02,
        take_step=lambda x: np.clip(x + rng.normal(size=6) * 10 ** rng.uniform(-1.7, -0.5), 0, 1),
        minimizer_kwargs={
            "method": "Nelder-Mead",
            "bounds": [(0, 1)] * 6,
            "options": {"maxfev": 100},
        },
        callback=lambda *_: progress(f"{task.body}-body waypoints", next(count), hops),
        rng=rng,
    )
    return waypoints(result.x)


def _anneal(task: TwoPauseTask, ramp: Ramp, evaluations: int, seed: int) -> TimedRamp:
    """Add one spline point at a time."""
    epsilon = task.ramp_infidelity
    ramp = replace(ramp, shape=RampShape(q=0.8, ease=(1.0, 1.0)))
    for points in range(task.ramp_points + 1):
        budget = evaluations if points else evaluations // 6
        ramp = optimize_ramp(ramp, epsilon, points=points, evaluations=budget, seed=seed)
    duration = ramp.adiabatic_time(epsilon)
    if math.isinf(duration):
        raise CheckFailedError(
            f"no adiabatic ramp joins the {task.body}-body waypoints within the profile's limits; "
            "bring V closer to Ω_max, or widen the detuning range"
        )
    curve = tuple((rabi, detuning) for rabi, detuning in ramp.points().round(8).tolist())
    return TimedRamp(math.ceil(10 * duration) / 10, curve, ramp.shape)
