"""What a family of smooth pulses depends on, and the scales that its search takes from that."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pulser.channels import Rydberg
from pulser.channels.base_channel import Channel

from rydparity.common.errors import InputError
from rydparity.common.units import NS
from rydparity.hardware.profiles.profile import Geometry, Profile
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise
from rydparity.physics.noise.terms import SHOT_TERMS, term_slopes
from rydparity.physics.plaquette import plaquette_cluster, plaquette_pair
from rydparity.protocols.optimal.cost import Cost

# The stride of the neighbour that is penalised, and the weight of its crosstalk. At stride 3 the
# tetrahedra are too strongly coupled for first order, and what helps at 4 helps there too.
_NEIGHBOUR = {"tetrahedral": (4, 0.4), "square": (3, 0.6)}


@dataclass(frozen=True)
class ControlTask:
    """Everything that a family of smooth pulses depends on.

    Attributes:
        geometry: The lattice.
        body: The number of atoms in the plaquette.
        interaction: V between nearest atoms, in rad/µs.
        bounds: The limits of Ω and Δ.
        clock: The channel's clock period, in ns.
        shortest: The channel's minimum duration, in ns.
        bandwidth: The channel's modulation bandwidth in MHz, if it has one.
        lifetime: The Rydberg lifetime, in µs.
        noise: For a robust pulse, the standard deviations of each coordinate as a share of the
            spacing, of Ω as a share of itself, and of Δ in rad/µs.
        least_mean_rabi: The channel's minimum average amplitude, in rad/µs.
        doppler: For a robust pulse, the standard deviation of each atom's own detuning, in rad/µs.
    """

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    clock: int
    shortest: int
    bandwidth: float | None
    lifetime: float
    noise: tuple[float, float, float] | None
    least_mean_rabi: float = 0.0
    doppler: float = 0.0

    @classmethod
    def of(cls, profile: Profile, body: int, robust: bool) -> "ControlTask":
        """Return the task for a profile. A robust one is refused if the profile has no noise."""
        channel, lab = profile.rydberg_channel, lab_noise(profile)
        noise = (lab.position[0] / profile.spacing, lab.amplitude, lab.detuning)
        if robust and not lab.changes_hamiltonian:
            raise InputError(
                f"profile {profile.name}: the robust protocol needs position, amplitude or "
                "detuning noise in the profile's [noise] section; without any, use optimal"
            )
        assert lab.decay
        return cls(
            profile.geometry,
            body,
            profile.interaction,
            Bounds.of(profile),
            channel.clock_period,
            channel.min_duration,
            float(channel.mod_bandwidth) if channel.mod_bandwidth else None,
            lab.decay.lifetime,
            noise if robust else None,
            channel.min_avg_amp * profile.calibration.amplitude_scale,
            lab.doppler if robust else 0.0,
        )

    @property
    def robust(self) -> bool:
        """Whether the pulses are designed against noise."""
        return self.noise is not None

    @property
    def protocol(self) -> str:
        """The name of the protocol that plays these pulses."""
        return "robust" if self.robust else "optimal"

    @cached_property
    def channel(self) -> Channel:
        """A channel with the task's clock and bandwidth, and no limits on Ω and Δ."""
        return Rydberg.Global(
            None,
            None,
            clock_period=self.clock,
            min_duration=self.shortest,
            mod_bandwidth=self.bandwidth,
        )

    def cost(self) -> Cost:
        """Return the cost to minimise. Its lengths are in units of the spacing, so C6 is V."""
        stride, weight = _NEIGHBOUR[self.geometry]
        pair = plaquette_pair(self.geometry, self.body, 1.0, stride)
        plaquette = plaquette_cluster(self.geometry, self.body, self.interaction)
        cost = Cost(plaquette=plaquette, decay_rate=1 / self.lifetime)
        if self.noise is None:
            couplings = van_der_waals(pair.reshape(-1, 3), self.interaction)
            neighbour = couplings[: self.body, self.body :]
            return replace(cost, neighbour=neighbour, crosstalk_weight=weight)
        position, amplitude, detuning = self.noise
        noise = Noise(
            position=(position,) * 3, amplitude=amplitude, detuning=detuning, doppler=self.doppler
        )
        slopes = np.vstack(
            [term_slopes(noise, term, pair[0], self.interaction) for term in SHOT_TERMS]
        )
        return replace(cost, amplitude=float(np.linalg.norm(slopes[:, 0])), shifts=slopes[:, 1:])

    @property
    def longest(self) -> float:
        """The longest duration that the search tries at first, in ns.

        A square's diagonal needs 25/V for half a turn, which sets the scale on that lattice.
        """
        longest = 32 * self._unit
        if self.geometry == "square":
            longest = max(longest, 50 / (self.interaction * NS))
        if self.robust:
            longest = max(2.5 * longest, 300 / (self.interaction * NS))
        return longest + 2 * self.channel.rise_time

    @property
    def splines(self) -> int:
        """The number of B-splines in each of Ω and Δ."""
        return {"tetrahedral": (24, 32), "square": (38, 38)}[self.geometry][self.robust]

    @property
    def price_of_time(self) -> float:
        """The cost of a nanosecond, which keeps a pulse from idling."""
        return (0.03 if self.robust else 0.1) * NS / self.lifetime

    @property
    def final_emphasis(self) -> float:
        """The ``Cost.emphasis`` of the last descent.

        It is below 1, so that little diabatic error is traded for the other terms.
        """
        return 0.5 if self.robust else 0.12

    def step(self, duration: int) -> float:
        """Return the step in ns at which the cost samples a pulse of this duration."""
        return max(
            min(duration / (2.5 * self.splines), 1.6 / (self.interaction * NS)), duration / 300
        )

    def first_guess(self, longest: int, rng: np.random.Generator) -> tuple[float, float]:
        """Return a duration in ns, and a peak Ω in rad/µs that gives about the gate's area."""
        if not self.robust:
            return 0.9 * longest, 1 / (self._unit * NS) * (0.8 if self.geometry == "square" else 1)
        shares = (0.2, 0.6) if self.geometry == "square" else (0.6, 1)
        duration = longest * rng.uniform(*shares)
        return duration, min(48 / duration, 1 / self._unit) / NS

    @property
    def _unit(self) -> float:
        """The natural time scale 1/min(V, Ω_max), in ns."""
        return 1 / (min(self.interaction, self.bounds.rabi_max) * NS)
