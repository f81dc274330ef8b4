"""The paper's gate: fixed ramps, and pauses whose lengths set the angle.

A tetrahedron takes two pauses, and a square a third.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from rydparity.common.arrays import Floats, bit_table, spin_table, wrap_angles
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import NS, TWO_PI
from rydparity.hardware.profiles.profile import Geometry
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import (
    GatePulse,
    drive_at_atoms,
    gate_amplitudes,
    round_up_to_clock,
    z_corrections,
)
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.two_pause.hold_times import hold_times
from rydparity.protocols.two_pause.ramps import Point, RampShape

_PHASE_TOLERANCE = 1e-4  # rad
_LONGEST_HOLD = 50  # times the ramps' total duration


def is_echoed(body: int) -> bool:
    """Return whether the pulse is played twice around a spin flip.

    ΠZ is even under a flip of four atoms, but odd under a flip of three.
    """
    return body % 2 == 0


def gate_conditions(branch: AdiabaticBranch) -> tuple[Floats, Floats]:
    """Return the combinations of one pulse's phases that Z cannot change, and their targets.

    They are the connected phases Σ_{T ⊆ S} (−1)^{|S| − |T|} φ_T of two or more atoms S in |g⟩.
    An echoed pair adds the phase of the flipped state, which makes that of all four redundant.
    Two are left on a tetrahedron and three on a square: one pause for each.

    Returns:
        The coefficients of the combinations, of shape (pauses, kinds of sector), and the value in
        rad that each must take for γ = 1.
    """
    body = len(branch.plaquette.interactions)
    movable = 1 - bit_table(body)
    within = (movable <= movable[branch.examples, None]).all(axis=2)
    connected = within * (-1.0) ** (branch.sizes[:, None] - movable.sum(axis=1))
    connected = connected[(branch.sizes == 2) | (branch.sizes == 3)]
    phases = np.eye(len(branch.sizes) + 1)[branch.kinds][:, :-1]
    phases = phases + phases[::-1] if is_echoed(body) else phases
    return connected @ phases, connected @ spin_table(body).prod(axis=1)


PAPER_CONDITIONS = np.array([[-1.0, 0, -1, 1], [-1, 2, -1, 0]])
"""The paper's δφ_a = φ₄ − φ₁ − φ₃ and δφ_b = 2φ₂ − φ₁ − φ₃."""


def phase_rates(branch: AdiabaticBranch, pauses: Floats, conditions: Floats) -> Floats:
    """Return how fast each condition's phase (row) grows in each pause (column), in rad/ns."""
    return -conditions @ branch.levels(*pauses.T)[0].T * NS


@dataclass(frozen=True)
class TimedRamp:
    """An optimised ramp, with its duration.

    Attributes:
        duration: The length of the ramp, in ns.
        points: (Ω, Δ) in rad/µs at equal steps of time. The ramp is the natural cubic spline
            through them.
        shape: The parameters that the points were made from.
    """

    duration: float
    points: tuple[Point, ...]
    shape: RampShape

    @cached_property
    def curve(self) -> CubicSpline:
        """(Ω, Δ) in rad/µs as a function of the time in ns since the ramp began."""
        times = np.linspace(0, self.duration, len(self.points))
        return CubicSpline(times, self.points, bc_type="natural")


def join_waypoints(ramps: Sequence[TimedRamp]) -> Floats:
    """Return a row (Ω, Δ) in rad/µs for the start of the first ramp, and for the end of each."""
    return np.array([ramps[0].points[0], *(ramp.points[-1] for ramp in ramps)])


@dataclass(frozen=True)
class TwoPauseDesign:
    """The result of the one-time optimisation, for one body count.

    Attributes:
        geometry: The lattice.
        body: The number of atoms in the plaquette.
        interaction: V between nearest atoms, in rad/µs.
        bounds: The limits of Ω and Δ.
        ramps: The ramps from the start to pause A, from each pause to the next, and on to the end.
        against_noise: Whether it was designed for the least error under noise.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    ramps: tuple[TimedRamp, ...]
    against_noise: bool = False
    shortest_hold: ClassVar[float] = 0.0  # ns

    @property
    def waypoints(self) -> Floats:
        """A row (Ω, Δ) in rad/µs for the start, for each pause and for the end."""
        return join_waypoints(self.ramps)

    @property
    def plaquette(self) -> Cluster:
        """The atoms that the design is for."""
        return plaquette_cluster(self.geometry, self.body, self.interaction)

    @cached_property
    def branch(self) -> AdiabaticBranch:
        """The eigenstates that the pulse follows."""
        return AdiabaticBranch(self.plaquette, self.waypoints[0, 1])

    def at(self, interaction: float) -> "TwoPauseDesign":
        """Return the same gate for another V. Frequencies scale as V, and times as 1/V."""
        factor = interaction / self.interaction
        ramps = tuple(
            replace(
                ramp,
                duration=ramp.duration / factor,
                points=tuple((factor * rabi, factor * detuning) for rabi, detuning in ramp.points),
                shape=ramp.shape.scaled(factor),
            )
            for ramp in self.ramps
        )
        return replace(
            self, interaction=interaction, bounds=self.bounds.scaled(factor), ramps=ramps
        )

    def ramp_starts(self, holds: Floats, channel: Channel) -> Floats:
        """Return when each ramp begins, in ns from the start of the pulse, for these hold times."""
        durations = np.array([ramp.duration for ramp in self.ramps[:-1]])
        return 2 + 2 * channel.rise_time + np.append(0, np.cumsum(durations + holds))

    def samples(self, holds: Floats, channel: Channel) -> tuple[Floats, Floats]:
        """Return Ω and Δ in rad/µs, one sample for each ns, for these hold times in ns.

        The holds need not be whole nanoseconds: the curve is sampled wherever it falls, and the
        clock is met by waiting at Ω = 0, which adds no phase. Δ also waits at both ends for the
        modulator to settle.
        """
        starts = self.ramp_starts(holds, channel)
        duration = starts[-1] + self.ramps[-1].duration + starts[0]
        times = np.arange(round_up_to_clock(duration, channel))
        points = np.tile(self.waypoints[0], (len(times), 1))
        for start, ramp in zip(starts, self.ramps, strict=True):
            begun = times >= start
            points[begun] = ramp.curve(np.minimum(times[begun] - start, ramp.duration))
        return self.bounds.clip_samples(*points.T)

    def sector_phases(self, holds: Floats, channel: Channel) -> Floats:
        """Return the phase in rad that one pulse gives each kind of sector, for holds in ns."""
        drive = drive_at_atoms(*self.samples(holds, channel), channel)
        return np.angle(self.plaquette.return_amplitudes(drive)[self.branch.examples])

    def holds_for(self, conditions: Floats, phases: Floats, channel: Channel) -> Floats:
        """Return the shortest holds, in ns, for which the pulse as played has these phases.

        The linear equations give the winding numbers and a first answer. The small dependence of
        the ramps' phases on the holds, through sampling and diabatic error, is then solved away.
        """
        rates = phase_rates(self.branch, self.waypoints[1:-1], conditions)

        def misfit(holds: Floats) -> Floats:
            return wrap_angles(conditions @ self.sector_phases(holds, channel) - phases)

        probe = np.full(len(rates), 2 / (self.interaction * NS) + 2 * channel.rise_time)
        needed = rates @ (probe - self.shortest_hold) - misfit(probe)
        longest = _LONGEST_HOLD * sum(ramp.duration for ramp in self.ramps)
        for guess in hold_times(rates, needed % TWO_PI, longest):
            first, bounds = guess + self.shortest_hold + 1e-6, (self.shortest_hold, np.inf)
            fit = least_squares(misfit, first, lambda _: rates, bounds, gtol=1e-12, max_nfev=20)
            if np.abs(fit.fun).max() < _PHASE_TOLERANCE:
                return fit.x
        raise CheckFailedError(
            f"no hold times give the {self.body}-body phases {phases.round(4).tolist()}; "
            "lower the profile's ramp_infidelity, or widen its detuning range"
        )


def solve_two_pause(
    design: TwoPauseDesign, plaquette: Cluster, gamma: float, channel: Channel
) -> GatePulse:
    """Return the design's pulse, with the hold times that make it play exp(+iγ ΠZ)."""
    echoed = is_echoed(design.body)
    conditions, targets = gate_conditions(design.branch)
    holds = design.holds_for(conditions, gamma * targets, channel)
    rabi, detuning = design.samples(holds, channel)
    drive = drive_at_atoms(rabi, detuning, channel)
    ends = design.ramp_starts(holds, channel)[1:]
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
            "pauses_ns": np.column_stack([ends - holds, ends]).round(3).tolist(),
            **({"against_noise": True} if design.against_noise else {}),
        },
    )
