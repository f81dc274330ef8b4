"""What a family of smooth pulses depends on, and the scales that its search takes from that."""

import math
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property

import numpy as np
from pulser.channels import Rydberg
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.common.units import MHZ, NS
from rydparity.hardware.profiles.profile import QUBIT_BASIS, Geometry, Profile, channel_id
from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import Echo
from rydparity.physics.noise.terms import SHOT_TERMS, draw_normals, perturb, term_slopes
from rydparity.physics.plaquette import plaquette_cluster, plaquette_pair
from rydparity.protocols.design_noise import DesignNoise
from rydparity.protocols.library import ADDED_FIELD
from rydparity.protocols.optimal.cost import Cost
from rydparity.protocols.optimal.echo import ROW
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse

# The stride of the neighbour that is penalised, and the weight of its crosstalk. At stride 3 the
# tetrahedra are too strongly coupled for first order, and what helps at 4 helps there too.
_NEIGHBOUR = {"tetrahedral": (4, 0.4), "square": (3, 0.6)}
_STRONG_BLOCKADE = 8.0  # V / Ω_max
_FAR_OVER_RABI = 20.0  # Under strong blockade, the search eliminates the states above this.
_DETUNING_OVER_RABI = 5.0  # Under strong blockade, the search keeps |Δ| below this.
_POSITION_DRAWS = 20_000
_DIAGONAL_OVER_RABI = 20.0  # At this ratio, a blockaded diagonal leaves about the accepted error.
_NEGLIGIBLE_DIAGONAL = 50.0  # V/8 over Ω_max, above which one pulse at Ω_max leaves about 3e-4.
_WEAK_DIAGONAL = 2.0  # V/8 over Ω_max, below which a pulse at Ω_max excites the diagonal.
_POSITION_ERROR_FLOOR = 4.0  # over (δV/V)². With the noise of evered-2023, designs have 5 to 10.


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
        noise: For a robust pulse, the standard deviations of x and of y as a share of the
            spacing, of Ω as a share of itself, and of Δ in rad/µs.
        least_mean_rabi: The channel's minimum average amplitude, in rad/µs.
        doppler: For a robust pulse, the standard deviation of each atom's own detuning, in rad/µs.
        axial: For a robust pulse, the standard deviation of z as a share of the spacing, unless it
            is that of x and y.
        scattering: The rate at which a lit atom scatters from the intermediate state, over Ω.
        echoed: As in ``GatePulse``. The module ``echo`` says what an echo is for.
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
    axial: float | None = None
    scattering: float = 0.0
    echoed: Echo = field(default=False, metadata=ADDED_FIELD)

    @classmethod
    def of(cls, profile: Profile, body: int, robust: bool) -> "ControlTask":
        """Return the task for a profile. A robust one is refused if the profile has no noise."""
        channel, lab = profile.rydberg_channel, DesignNoise.of(profile)
        radial, _, axial = lab.position
        if robust and not lab.as_noise().changes_hamiltonian:
            raise InputError(
                f"profile {profile.name}: the robust protocol needs position, amplitude or "
                "detuning noise in the profile's [noise] section; without any, use optimal"
            )
        task = cls(
            profile.geometry,
            body,
            profile.interaction,
            Bounds.of(profile),
            channel.clock_period,
            channel.min_duration,
            float(channel.mod_bandwidth) if channel.mod_bandwidth else None,
            lab.lifetime,
            (radial, lab.amplitude, lab.detuning) if robust else None,
            channel.min_avg_amp * profile.calibration.amplitude_scale,
            lab.doppler if robust else 0.0,
            axial if robust and axial != radial else None,
            lab.scattering,
        )
        flips_a_row = channel_id(profile.device, QUBIT_BASIS, "Local") is not None
        return replace(task, echoed=ROW) if flips_a_row and task._suits_echo else task

    @property
    def _suits_echo(self) -> bool:
        """Whether one pulse would be inexact or, for a robust task, spoilt by the atoms' motion."""
        square = (self.geometry, self.body) == ("square", 4) and self.strongly_blockaded
        felt = self.diagonal_interaction < _NEGLIGIBLE_DIAGONAL * self.bounds.rabi_max
        return square and felt and (self.robust or self.diagonal_blockaded)

    @property
    def rivals(self) -> list["ControlTask"]:
        """For the echo of a row, the tasks of the other exact gates, which may have less error."""
        single = replace(self, echoed=False)
        if self.echoed != ROW or single.diagonal_blockaded:
            return []
        weak = self.diagonal_interaction < _WEAK_DIAGONAL * self.bounds.rabi_max
        return [replace(self, echoed=True), single] if weak else [single]

    @property
    def least_error(self) -> float:
        """A floor under the error of one pulse that excites a diagonal, or else zero.

        The pair gathers a phase in |rr⟩, which varies as its V does.
        """
        if self.echoed or not self.excites_diagonal:
            return 0.0
        spread_of_v = 6 * self._design_noise.position[0]  # √2 for two atoms, 1/√2 for the diagonal
        return min(_POSITION_ERROR_FLOOR * spread_of_v**2, 0.1)

    @property
    def robust(self) -> bool:
        """Whether the pulses are designed against noise."""
        return self.noise is not None

    @property
    def protocol(self) -> str:
        """The name of the protocol that plays these pulses."""
        return "robust" if self.robust else "optimal"

    @property
    def strongly_blockaded(self) -> bool:
        """Whether V is so far above Ω_max that Ω alone sets the scales of the search."""
        return self.interaction > _STRONG_BLOCKADE * self.bounds.rabi_max

    @property
    def diagonal_interaction(self) -> float:
        """V across a square's diagonal, in rad/µs."""
        return self.interaction / 8

    @property
    def diagonal_blockaded(self) -> bool:
        """Whether this is one pulse on a square whose diagonal pairs no Δ of a search excites."""
        rabi, _, highest = astuple(self.bounds)
        reach = min(highest, _DETUNING_OVER_RABI * rabi) + rabi
        strong = self.strongly_blockaded and self.diagonal_interaction > max(reach, 3 * rabi)
        return self.geometry == "square" and strong and not self.echoed

    @property
    def excites_diagonal(self) -> bool:
        """Whether the plaquette is a square whose pulses excite pairs across its diagonal."""
        return self.geometry == "square" and not self.diagonal_blockaded and self.echoed != ROW

    @property
    def may_dress_diagonal(self) -> bool:
        """Whether Ω_max leaves a square's diagonal nearly blockaded, while Δ can reach it."""
        strong = self.diagonal_interaction >= _WEAK_DIAGONAL * self.bounds.rabi_max
        return strong and self.excites_diagonal

    @property
    def accepted_error(self) -> float:
        """The diabatic error that a pulse may keep because it cannot be exact, or zero.

        Two atoms across a blockaded diagonal are shifted eight times as much as two along a side,
        always in the same direction, but the gate needs equal phases. The difference goes as Ω²T/V,
        so the error falls only as 1/T² when the pulse is slowed, while decay and noise grow.
        """
        if not self.diagonal_blockaded:
            return 0.0
        return 1.8e-3 if self.robust else 1e-3

    @property
    def typical_rabi(self) -> float:
        """The scale of Ω in the pulses, in rad/µs. A blockaded diagonal keeps it below Ω_max."""
        limit = self.interaction
        if self.diagonal_blockaded:
            limit = self.diagonal_interaction / _DIAGONAL_OVER_RABI
        return min(limit, self.bounds.rabi_max)

    def distance_to(self, other: "ControlTask") -> float:
        """Return how unlike another task is, in units of Ω: a weighted sum of logarithms of ratios.

        It is infinite if that task's pulses work in another way, across a square's diagonal.
        """
        if (self.diagonal_blockaded, self.echoed) != (other.diagonal_blockaded, other.echoed):
            return math.inf
        return float(np.abs(self._coordinates - other._coordinates).sum())

    @property
    def _design_noise(self) -> DesignNoise:
        """The noise as one record. The fields keep their own form, which stored names hash."""
        radial, amplitude, detuning = self.noise or (0.0, 0.0, 0.0)
        spread = (radial, radial, radial if self.axial is None else self.axial)
        return DesignNoise(
            self.lifetime, spread, amplitude, detuning, self.doppler, self.scattering
        )

    @cached_property
    def _coordinates(self) -> Floats:
        """The logarithms of all that shapes a pulse. Each levels off where it ceases to matter."""
        unit, bounds = self.typical_rabi, self.search_bounds
        noise = self._design_noise
        radial, _, axial = noise.position
        spreads = np.array([radial, noise.amplitude, noise.detuning / unit, noise.doppler / unit])
        rates = np.array([1 / (self.lifetime * unit), self.scattering])
        limits = np.array([bounds.rabi_max, -bounds.detuning_min, bounds.detuning_max]) / unit
        blur = unit / (self.bandwidth * MHZ) if self.bandwidth else 0.0
        return np.concatenate(
            [
                3 * np.log([self.interaction / unit]),
                np.log(spreads + 2e-4),
                np.log([axial + 2e-4]) / 4,
                np.log(rates + 2e-6),
                np.log(np.clip(limits, 0.05, 2)),
                np.log([blur + 0.2, self.least_mean_rabi / unit + 0.2]),
            ]
        )

    @cached_property
    def search_bounds(self) -> Bounds:
        """The bounds that the pulses keep to. Under strong blockade Δ stays of the order of Ω."""
        if not self.strongly_blockaded:
            return self.bounds
        rabi, low, high = astuple(self.bounds)
        reach = _DETUNING_OVER_RABI * self.typical_rabi
        return Bounds(rabi, max(low, min(high, 0.0) - reach), min(high, max(low, 0.0) + reach))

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

    @property
    def plaquette(self) -> Cluster:
        """The atoms that the pulses are for."""
        return plaquette_cluster(self.geometry, self.body, self.interaction)

    def cost(self) -> Cost:
        """Return the cost to minimise. Its lengths are in units of the spacing, so C6 is V.

        Under strong blockade it leaves out crosstalk: no pulse would let near plaquettes share a
        round, and that between far ones falls with the time in |r⟩, as decay does.
        """
        stride, weight = _NEIGHBOUR[self.geometry]
        pair = plaquette_pair(self.geometry, self.body, 1.0, stride)
        cost = Cost(
            plaquette=self.plaquette,
            decay_rate=1 / self.lifetime,
            scattering=self.scattering,
            far_from=_FAR_OVER_RABI * self.bounds.rabi_max if self.strongly_blockaded else math.inf,
            echoed=self.echoed,
        )
        if self.robust:
            return replace(cost, noise=self._noise_slopes(pair[0]))
        if self.strongly_blockaded:
            return cost
        couplings = van_der_waals(pair.reshape(-1, 3), self.interaction)
        return replace(cost, neighbour=couplings[: self.body, self.body :], crosstalk_weight=weight)

    def _noise_slopes(self, positions: Floats) -> Floats:
        """Return ``Perturbation.coefficients`` for each independent part of the noise."""
        noise = self._design_noise.as_noise()
        slopes = {
            term: term_slopes(noise, term, positions, self.interaction) for term in SHOT_TERMS
        }
        if self.axial is not None:
            # Motion out of a plane changes V only to second order, so slopes would miss it. Take
            # rows with the same second moments as the changes in many draws.
            draws = draw_normals(["position"], self.body, np.random.default_rng(0), _POSITION_DRAWS)
            changes = perturb(noise, draws, positions, self.interaction).coefficients()
            slopes["position"] = np.linalg.qr(changes, "r") / np.sqrt(_POSITION_DRAWS)
        return np.vstack(list(slopes.values()))

    @property
    def longest(self) -> float:
        """The longest duration that the search tries at first, in ns.

        A square's diagonal needs 25/V for half a turn, which sets the scale on that lattice.
        """
        if self.strongly_blockaded:
            return {3: 45, 4: 70}[self.body] * self._unit + 2 * self.channel.rise_time
        longest = 32 * self._unit
        if self.geometry == "square":
            longest = max(longest, 50 / (self.interaction * NS))
        if self.robust:
            longest = max(2.5 * longest, 300 / (self.interaction * NS))
        return longest + 2 * self.channel.rise_time

    @property
    def splines(self) -> int:
        """The number of B-splines in each of Ω and Δ."""
        if self.echoed:
            return 24
        if self.strongly_blockaded:
            return {3: 20, 4: 32}[self.body] + 6 * self.excites_diagonal
        return {"tetrahedral": (24, 32), "square": (38, 44)}[self.geometry][self.robust]

    @property
    def price_of_time(self) -> float:
        """The cost of a nanosecond, which keeps a pulse from idling."""
        return (0.03 if self.robust else 0.1) * NS / self.lifetime

    @property
    def price_of_roughness(self) -> float:
        """The cost of a second difference of 1 rad between splines, which keeps a pulse smooth."""
        return 3e-7 if self.robust and not self.strongly_blockaded else 2e-6

    @property
    def final_emphasis(self) -> float:
        """The emphasis at which pulses are refined and compared."""
        if self.strongly_blockaded:
            return 0.08
        return 0.5 if self.robust else 0.3

    def count_steps(self, cost: Cost, pulse: SmoothPulse) -> float:
        """Return the number of steps in time on which a cost must sample a pulse.

        Sums over time must not alias the turning of the states that are kept. Unless the blockade
        is strong, those of three atoms in |r⟩ count too.
        """
        fastest = self.interaction / 1.4
        if self.strongly_blockaded:
            fastest = (cost.blocks.terms[:, 0].max() + self.typical_rabi) / 3.5
        return max(2.5 * len(pulse.rabi), fastest * pulse.duration * NS)

    def first_guess(self, longest: int, rng: np.random.Generator) -> tuple[float, float]:
        """Return a duration in ns, and a peak Ω in rad/µs that gives about the gate's area."""
        if self.echoed:
            rabi = rng.uniform(0.7, 1.2) * self.typical_rabi
            return rng.uniform(20, 30) * longest / self.longest / (rabi * NS), rabi
        if self.strongly_blockaded:
            shares = (0.27, 0.4) if self.diagonal_blockaded else (0.4, 0.7)
            return longest * rng.uniform(*shares), 1.35 * self.typical_rabi
        if not self.robust:
            return 0.9 * longest, 1 / (self._unit * NS) * (0.8 if self.geometry == "square" else 1)
        shares = (0.25, 0.5) if self.geometry == "square" else (0.35, 0.65)
        duration = longest * rng.uniform(*shares)
        return duration, min(rng.uniform(30, 48) / duration, 1 / self._unit) / NS

    @property
    def _unit(self) -> float:
        """The natural time scale 1/Ω, in ns."""
        return 1 / (self.typical_rabi * NS)
