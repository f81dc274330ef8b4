"""What a two-pause design depends on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.profile import Geometry, Profile
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.plaquette import plaquette_cluster
from rydparity.physics.spectrum import AdiabaticBranch
from rydparity.protocols.design_noise import DesignNoise

REFERENCE_INTERACTION = 40 * MHZ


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
        noise: The noise that the gate is designed against, or None for the shortest gate.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    start_detuning_range: tuple[float, float]
    ramp_infidelity: float
    ramp_points: int
    noise: DesignNoise | None = None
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
            DesignNoise.of(profile, scale) if profile.against_noise else None,
        )
        below, above = task.branch.interval
        if not below - 1e-9 <= first < last <= above + 1e-9:
            raise InputError(
                f"profile {profile.name}: two_pause.start_detuning_range_mhz must lie within the "
                "channel's detuning limit and on one eigenstate branch; that of its middle runs "
                f"from {below / scale / MHZ:g} to {above / scale / MHZ:g} MHz"
            )
        return task

    @cached_property
    def branch(self) -> AdiabaticBranch:
        """The eigenstates that a pulse follows from the middle of the starting range."""
        plaquette = plaquette_cluster(self.geometry, self.body, self.interaction)
        return AdiabaticBranch(plaquette, sum(self.start_detuning_range) / 2)

    def distance_to(self, other: "TwoPauseTask") -> float:
        """Return how unlike the other task is, in units of Ω_max.

        It is about the logarithm of the factor by which the best waypoints differ. It is infinite
        if the other design has another aim, or follows other eigenstates.
        """
        if (self.noise is None) != (other.noise is None) or self.branch.ranks != other.branch.ranks:
            return math.inf
        return float(np.linalg.norm(self._coordinates - other._coordinates))

    @property
    def _coordinates(self) -> Floats:
        """Numbers for what the task says, each weighted by how far it moves the waypoints."""
        rabi, bounds = self.bounds.rabi_max, self.bounds
        detunings = np.array([bounds.detuning_min, bounds.detuning_max, *self.start_detuning_range])
        return np.hstack(
            [
                math.log(self.interaction / rabi),
                np.arcsinh(2 * detunings / rabi) * (0.2, 0.7, 0.2, 0.1),
                0.05 * math.log(self.ramp_infidelity),
                0.02 * self.ramp_points,
                0.25 * self.noise.log_strengths(rabi) if self.noise else [],
            ]
        )
