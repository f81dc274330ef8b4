"""exp(+iγ ZZ) from pulses on one atom at a time: the baseline that the four-body gate replaces.

A π pulse lifts the control to |r⟩, the target makes one round trip unless it is blockaded, and a
second π pulse brings the control back (Jaksch et al., 2000). The round trip's detuning sets γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.optimize import least_squares

from rydparity.arrays import Complexes, Floats, spin_table
from rydparity.errors import CheckFailedError
from rydparity.gates.cluster import Cluster, G, R
from rydparity.gates.propagator import propagate
from rydparity.gates.protocol import as_played, ideal_gate, on_clock, z_corrections
from rydparity.gates.ramps import Bounds
from rydparity.units import NS, TWO_PI

_BLOCKADE = 4.0  # V over the target's peak Ω
_LARGEST_AREA = 1.25 * TWO_PI
_MEAN_OVER_PEAK = 0.5


@dataclass(frozen=True, eq=False)
class BlockadeGate:
    """Samples are one for each ns, in rad/µs.

    Attributes:
        gamma: γ in rad.
        interaction: V between the two atoms.
        channel: What plays the pulses.
        lift: Ω of the control's π pulse.
        rabi: Ω of the target's pulse.
        detuning: Its Δ.
    """

    gamma: float
    interaction: float
    channel: Channel
    lift: Floats
    rabi: Floats
    detuning: Floats

    @cached_property
    def z_angles(self) -> Floats:
        """The θ of the exp(−iθZ) that completes it, on the control and on the target."""
        return z_corrections(self.amplitudes(), self.gamma)

    @property
    def target(self) -> Complexes:
        """The diagonal that the three pulses should make, up to a global phase."""
        return ideal_gate(2, self.gamma) * np.exp(1j * spin_table(2) @ self.z_angles)

    def amplitudes(
        self, scale: float = 1.0, level: complex = 0.0, shift: float = 0.0, wait: float = 0.0
    ) -> Complexes:
        """⟨s|U|s⟩ for gg, gh, hg and hh, the control first.

        Args:
            scale: Multiplies Ω.
            level: Is added to the energy of |r⟩. −iΓ/2 makes it decay.
            shift: Is added to V.
            wait: The time between the control's two pulses, in ns.
        """

        def after(rabi: Floats, detuning: Floats, energy: complex) -> Complexes:
            drive = as_played(scale * rabi, detuning, self.channel)
            atom = Cluster(np.zeros((1, 1)), energy + level).system
            return propagate(atom, drive, np.eye(3, dtype=complex)[G])

        free, blocked = (
            after(self.rabi, self.detuning, v)[G] for v in (0, self.interaction + shift)
        )
        lifted = after(self.lift, 0 * self.lift, 0)
        dark = len(as_played(self.lift, self.lift, self.channel).rabi) - len(self.lift)
        up = lifted[R] ** 2 * np.exp(-1j * level * max(wait - dark, 0) * NS)
        down = lifted[G] ** 2
        return np.array([up * blocked + down * free, up + down, free, 1.0])


def blockade_gate(
    gamma: float, interaction: float, bounds: Bounds, channel: Channel
) -> BlockadeGate:
    """Solve for the area and detuning at which the target returns with the right phase."""
    lift = np.pi * _bump(np.pi, bounds.rabi_max, channel)
    reach = max(min(-bounds.detuning_min, bounds.detuning_max), bounds.rabi_max / 100)
    shape = _bump(_LARGEST_AREA, min(bounds.rabi_max, interaction / _BLOCKADE, 2 * reach), channel)
    turn = 1 / (len(shape) * NS)  # the detuning that adds one radian

    def gate(x: Floats) -> BlockadeGate:
        samples = bounds.playable(x[0] * shape, np.full(len(shape), x[1] * turn))
        return BlockadeGate(gamma, interaction, channel, lift, *samples)

    def miss(x: Floats) -> Floats:
        both, control, target, _ = gate(x).amplitudes()
        left = both / control / abs(both) - target * np.exp(4j * gamma)
        return np.array([left.real, left.imag])

    limits = ([0, bounds.detuning_min / turn], [_LARGEST_AREA, bounds.detuning_max / turn])
    starts = [np.clip([a, d], *limits) for a in (2.0, 4.0, TWO_PI) for d in np.arange(-16, 17, 2.0)]
    for start in sorted(starts, key=lambda x: np.abs(miss(x)).sum())[:6]:
        if (fit := least_squares(miss, start, bounds=limits, diff_step=1e-4)).cost < 1e-6:
            return gate(fit.x)
    raise CheckFailedError(
        f"no blockade gate for γ = {gamma:.4f} lies within the profile's detuning range; widen it"
    )


def _bump(area: float, peak: float, channel: Channel) -> Floats:
    """A sin² pulse of unit area, long enough to carry ``area`` below the peak."""
    duration = on_clock(max(area / (_MEAN_OVER_PEAK * peak * NS) + 2, 16), channel)
    shape = np.sin(np.linspace(0, np.pi, duration)) ** 2
    return shape / (shape.sum() * NS)
