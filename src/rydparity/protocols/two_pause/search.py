"""The one-time optimisation of a two-pause gate: waypoints first, then the ramps between them."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import basinhopping, minimize

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError, InputError
from rydparity.common.progress import Progress, silent
from rydparity.common.units import MHZ, NS, TWO_PI
from rydparity.hardware.profiles.profile import Geometry, Profile
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import Branch
from rydparity.protocols.two_pause.design import (
    TimedRamp,
    TwoPauseDesign,
    gate_conditions,
    phase_rates,
)
from rydparity.protocols.two_pause.hold_times import least_total_hold, shortest_holds
from rydparity.protocols.two_pause.ramps import Ramp, RampShape, optimize_ramp

_LATTICE_RULES = {2: (233, [1, 144]), 3: (185, [1, 26, 64])}  # Even samples of all phases.
REFERENCE_INTERACTION = 40 * MHZ
_HOPS = 100
_WEAKEST_PAUSE = 0.25  # Below this Ω the avoided crossings are too narrow for the time estimate.
_RAMP_EVALUATIONS = 900
# An optimised ramp at ε = 1e-4 takes about this times √(estimated time / min(V, Ω_max)).
_RAMP_TIME_FACTOR = 16.0


@dataclass(frozen=True)
class TwoPauseTask:
    """Everything that a two-pause design depends on. Frequencies are in rad/µs.

    Only their ratios matter, so all frequencies are scaled to the paper's V, and profiles with the
    same proportions share one design.

    Attributes:
        geometry: The lattice.
        body: The number of atoms in the plaquette.
        interaction: V between nearest atoms.
        bounds: The limits of Ω and Δ.
        start_detuning_range: The detunings between which the pulse may start and end.
        ramp_infidelity: The infidelity ε that each ramp may have.
        ramp_points: The number M of spline points between the ends of a ramp.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    start_detuning_range: tuple[float, float]
    ramp_infidelity: float
    ramp_points: int
    protocol = "two-pause"  # It has no annotation, so that it is no field and is not hashed.

    @classmethod
    def of(cls, profile: Profile, body: int) -> "TwoPauseTask":
        """Return the task for a profile. A starting range that spans two branches is refused."""
        bounds = Bounds.of(profile)
        ends = np.clip(profile.start_detuning_range, bounds.detuning_min, bounds.detuning_max)
        scale = REFERENCE_INTERACTION / profile.interaction
        first, last = (scale * ends).tolist()
        task = cls(
            profile.geometry,
            body,
            REFERENCE_INTERACTION,
            bounds.scaled(scale),
            (first, last),
            profile.ramp_infidelity,
            profile.ramp_points,
        )
        below, above = task.branch.interval
        if not below - 1e-9 <= first < last <= above + 1e-9:
            raise InputError(
                f"profile {profile.name}: two_pause.start_detuning_range_mhz must lie within the "
                "channel's detuning limit and on one eigenstate branch; that of its middle runs "
                f"from {below / scale / MHZ:g} to {above / scale / MHZ:g} MHz"
            )
        return task

    @property
    def branch(self) -> Branch:
        """The eigenstates that a pulse follows from the middle of the starting range."""
        plaquette = plaquette_cluster(self.geometry, self.body, self.interaction)
        return Branch(plaquette, sum(self.start_detuning_range) / 2)


def design_two_pause(
    task: TwoPauseTask, *, seed: int = 0, progress: Progress = silent, effort: float = 1.0
) -> TwoPauseDesign:
    """Find the waypoints and ramps. ``effort`` scales the length of both searches."""
    waypoints = _find_waypoints(task, seed, max(1, round(_HOPS * effort)), progress)
    ramps = []
    for done, ramp in enumerate(_straight_ramps(task, task.branch, waypoints)):
        progress(f"{task.body}-body ramps", done, len(waypoints) - 1)
        ramps.append(_find_ramp(task, ramp, round(_RAMP_EVALUATIONS * effort), seed))
    progress(f"{task.body}-body ramps", len(ramps), len(ramps))
    return TwoPauseDesign(task.geometry, task.body, task.interaction, task.bounds, tuple(ramps))


def _straight_ramps(task: TwoPauseTask, branch: Branch, waypoints: Floats) -> list[Ramp]:
    points = [(float(rabi), float(detuning)) for rabi, detuning in waypoints]
    return [Ramp(branch, task.bounds, *ends) for ends in itertools.pairwise(points)]


def _find_waypoints(task: TwoPauseTask, seed: int, hops: int, progress: Progress) -> Floats:
    """Find the waypoints by basin hopping on the pulse's duration for its worst set of phases.

    Annealing the ramps at every step would take days, so their time is estimated here.
    """
    branch, bounds = task.branch, task.bounds
    conditions, _ = gate_conditions(branch)
    samples, generator = _LATTICE_RULES[len(conditions)]
    phases = TWO_PI * (np.outer(np.arange(samples), generator) / samples % 1)
    weakest = _WEAKEST_PAUSE * min(task.interaction, bounds.rabi_max)
    pause = [(weakest, bounds.rabi_max), (bounds.detuning_min, bounds.detuning_max)]
    ends = task.start_detuning_range
    low, high = np.transpose([ends, *pause * len(conditions), ends])
    box = [(0, 1)] * len(low)
    unit = 1 / (min(task.interaction, bounds.rabi_max) * NS)

    def waypoints(x: Floats) -> Floats:
        values = low + (high - low) * np.clip(x, 0, 1)
        return np.array([0, *values[:-1], 0, values[-1]]).reshape(-1, 2)

    def log_duration(x: Floats, smooth: bool = False) -> float:
        points = waypoints(x)
        estimates = np.array([r.estimated_time() for r in _straight_ramps(task, branch, points)])
        # The estimate steps over a gap that closes only at Ω = 0, where the branch changes.
        gaps = branch.levels(*points[[0, -1]].T)[1].min(axis=1) * NS
        estimates[[0, -1]] = np.maximum(estimates[[0, -1]], 1 / (gaps**2 * unit + 1e-30))
        ramps = _RAMP_TIME_FACTOR * np.sqrt(estimates * unit).sum()
        rates = phase_rates(branch, points[1:-1], conditions)
        least = least_total_hold(rates)
        if smooth or least > 300 * unit:
            return float(np.log(ramps + (1.5 if smooth else 10) * least))
        return float(np.log(ramps + shortest_holds(rates, phases, least, 4 * least).max()))

    rng = np.random.default_rng(seed)
    count = itertools.count()
    # Winding numbers make the duration rugged. Its smooth lower bound finds the right valley.
    valleys = [
        minimize(log_duration, x, args=(True,), bounds=box, options={"maxfun": 300})
        for x in sorted(rng.random((3 * hops, len(box))), key=log_duration)[: 1 + hops // 12]
    ]
    result = basinhopping(
        log_duration,
        min(valleys, key=lambda valley: valley.fun).x,
        niter=hops,
        T=0.02,
        take_step=lambda x: np.clip(
            x + rng.normal(size=len(x)) * 10 ** rng.uniform(-1.7, -0.5), 0, 1
        ),
        minimizer_kwargs={"method": "Nelder-Mead", "bounds": box, "options": {"maxfev": 100}},
        callback=lambda *_: progress(f"{task.body}-body waypoints", next(count), hops),
        rng=rng,
    )
    return waypoints(result.x)


def _find_ramp(task: TwoPauseTask, ramp: Ramp, evaluations: int, seed: int) -> TimedRamp:
    """Optimise a ramp with one more spline point at a time, and fix its duration."""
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
