"""The paper's gate: three fixed ramps, and two pauses whose lengths set the angle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from rydparity.arrays import Floats, wrapped
from rydparity.errors import CheckFailedError
from rydparity.gates.cluster import Cluster, equal_interactions
from rydparity.gates.hold_times import hold_times
from rydparity.gates.protocol import GatePulse, as_played, gate_amplitudes, on_clock, z_corrections
from rydparity.gates.ramps import Bounds, Point, RampShape
from rydparity.gates.spectrum import Branch
from rydparity.units import NS, TWO_PI

_PHASE_TOLERANCE = 1e-4  # rad
_LONGEST_HOLD = 50  # times the ramps' total duration
_WINDINGS_TRIED = 12


def is_echoed(body: int) -> bool:
    """ΠZ is even under a flip of four atoms, but odd under a flip of three."""
    return body % 2 == 0


def gate_conditions(body: int) -> Floats:
    """Shape (2, body): the combinations of one pulse's phases φ₁…φ_body that Z cannot change.

    Z rotations add a phase linear in n, the number of atoms in |g⟩, so the second differences
    at n = 1 and 2 remain. An echoed pair gives sector n the phase φₙ + φ₄₋ₙ, which settles n = 3.
    """
    rows = np.diff(np.eye(body + 1), 2, axis=0)[:2]
    return (rows + rows[:, ::-1] if is_echoed(body) else rows)[:, 1:]


PAPER_CONDITIONS = np.array([[-1.0, 0, -1, 1], [-1, 2, -1, 0]])
"""The paper's δφ_a = φ₄ − φ₁ − φ₃ and δφ_b = 2φ₂ − φ₁ − φ₃."""


def phase_rates(branch: Branch, pauses: Floats, conditions: Floats) -> Floats:
    """Shape (2, 2): how fast each condition's phase grows in each pause, in rad/ns."""
    return -conditions @ branch.levels(*pauses.T)[0].T * NS


@dataclass(frozen=True)
class TimedRamp:
    """A finished ramp.

    Attributes:
        duration: In ns.
        points: (Ω, Δ) at equal steps of time. The ramp is the natural cubic spline through them.
        shape: What the points were made from.
    """

    duration: float
    points: tuple[Point, ...]
    shape: RampShape

    @cached_property
    def curve(self) -> CubicSpline:
        times = np.linspace(0, self.duration, len(self.points))
        return CubicSpline(times, self.points, bc_type="natural")


@dataclass(frozen=True)
class TwoPauseDesign:
    """The result of the one-time optimisation, for one body count.

    Attributes:
        body: Atoms in the plaquette.
        interaction: V in rad/µs.
        bounds: The limits of Ω and Δ.
        ramps: From the start to pause A, from A to B, and from B to the end.
    """

    body: int
    interaction: float
    bounds: Bounds
    ramps: tuple[TimedRamp, TimedRamp, TimedRamp]

    @property
    def waypoints(self) -> Floats:
        """Shape (4, 2): (Ω, Δ) at the start, in both pauses and at the end."""
        return np.array([self.ramps[0].points[0], *(ramp.points[-1] for ramp in self.ramps)])

    @cached_property
    def plaquette(self) -> Cluster:
        return Cluster(equal_interactions(self.body, self.interaction))

    def samples(self, holds: Floats, channel: Channel) -> tuple[Floats, Floats]:
        """Ω and Δ for each ns.

        The holds need not be whole nanoseconds: the curve is sampled wherever it falls, and the
        clock is met by waiting at Ω = 0, which adds no phase. Δ also waits at both ends for the
        modulator to settle.
        """
        settle = 2 + 2 * channel.rise_time
        durations = np.array([ramp.duration for ramp in self.ramps])
        starts = settle + np.append(0, np.cumsum(durations[:2] + holds))
        times = np.arange(on_clock(starts[-1] + durations[-1] + settle, channel))
        points = np.tile(self.waypoints[0], (len(times), 1))
        for start, ramp in zip(starts, self.ramps, strict=True):
            begun = times >= start
            points[begun] = ramp.curve(np.minimum(times[begun] - start, ramp.duration))
        rabi, detuning = self.bounds.clip(points.round(8)).T
        # Pulser rounds a detuning to six decimals before it compares it with the limit.
        return rabi, np.trunc(detuning * 1e6) / 1e6

    def holds_for(self, conditions: Floats, phases: Floats, channel: Channel) -> Floats:
        """The shortest (t_A, t_B), in ns, for which the pulse as played has these two phases.

        The linear equations give the winding numbers and a first answer. The small dependence of
        the ramps' phases on the holds, through sampling and diabatic error, is then solved away.
        """
        branch = Branch(self.body, self.interaction, self.waypoints[0, 1])
        rates = phase_rates(branch, self.waypoints[1:3], conditions)
        sectors = 2 ** (self.body - np.arange(1, self.body + 1)) - 1  # the first n atoms in |g⟩

        def miss(holds: Floats) -> Floats:
            drive = as_played(*self.samples(holds, channel), channel)
            found = np.angle(self.plaquette.return_amplitudes(drive)[sectors])
            return wrapped(conditions @ found - phases)

        probe = np.full(2, 8.0 + 2 * channel.rise_time)
        needed = rates @ probe - miss(probe)
        longest = _LONGEST_HOLD * sum(ramp.duration for ramp in self.ramps)
        for guess in hold_times(rates, needed % TWO_PI, longest)[:_WINDINGS_TRIED]:
            if (holds := _polished(miss, guess, rates)) is not None:
                return holds
        raise CheckFailedError(
            f"no hold times give the {self.body}-body phases ({phases[0]:.4f}, {phases[1]:.4f}); "
            "lower the profile's ramp_infidelity, or widen its detuning range"
        )


def _polished(miss: Callable[[Floats], Floats], guess: Floats, rates: Floats) -> Floats | None:
    fit = least_squares(
        miss, guess + 1e-6, lambda _: rates, bounds=(0, np.inf), gtol=1e-12, max_nfev=20
    )
    return fit.x if np.abs(fit.fun).max() < _PHASE_TOLERANCE else None


@dataclass(frozen=True)
class TwoPause:
    """The protocol, on one channel.

    Attributes:
        design: Gives the stored design for a body count.
        channel: The Rydberg channel that will play the pulses.
    """

    design: Callable[[int], TwoPauseDesign]
    channel: Channel

    def gate(self, plaquette: Cluster, gamma: float) -> GatePulse:
        design = self.design(len(plaquette.interactions))
        echoed = is_echoed(design.body)
        # Sector n must get the phase γ(−1)^(body − n), whose second differences are ±4γ.
        phases = 4 * gamma * (-1) ** design.body * np.array([1.0, -1.0])
        holds = design.holds_for(gate_conditions(design.body), phases, self.channel)
        rabi, detuning = design.samples(holds, self.channel)
        drive = as_played(rabi, detuning, self.channel)
        return GatePulse(
            plaquette=plaquette,
            gamma=gamma,
            rabi=rabi,
            detuning=detuning,
            drive=drive,
            echoed=echoed,
            z_angles=z_corrections(gate_amplitudes(plaquette, drive, echoed), gamma),
            settings={
                "hold_times_ns": holds.tolist(),
                "ramp_times_ns": [ramp.duration for ramp in design.ramps],
            },
        )
