"""exp(+iγ ZZ) from pulses on one atom at a time: the baseline that the four-body gate replaces.

A π pulse lifts the control to |r⟩, the target makes a round trip unless it is blockaded, and a
second π pulse brings the control back (Jaksch et al., 2000). The round trip is two π pulses, and
the phase between them sets γ.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Complexes, Floats, spin_table
from rydparity.common.units import NS, TWO_PI
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster, G, R
from rydparity.physics.gate_pulse import (
    drive_at_atoms,
    ideal_gate,
    round_up_to_clock,
    z_corrections,
)
from rydparity.physics.noise.gate_errors import NoisyGate
from rydparity.physics.noise.terms import Perturbation, decay_shift
from rydparity.physics.propagator import propagate

_BLOCKADE = 5.0  # V over the target's peak Ω
_SHORTEST = 16  # ns


@dataclass(frozen=True, eq=False)
class BlockadeGate:
    """The resonant pulses that play exp(+iγ ZZ) on a control atom and a target atom.

    Attributes:
        gamma: The gate's angle γ, in rad.
        interaction: V between the two atoms, in rad/µs.
        channel: The channel that plays the pulses.
        lift: Ω of the control's π pulse in rad/µs, one sample for each ns.
        swing: Ω of the target's π pulse in rad/µs, one sample for each ns.
        phase: The laser phase of the target's second pulse, in rad.
    """

    gamma: float
    interaction: float
    channel: Channel
    lift: Floats
    swing: Floats
    phase: float = 0.0

    @cached_property
    def z_angles(self) -> Floats:
        """The θ of the exp(−iθZ) that completes the gate, on the control and on the target."""
        return z_corrections(self.amplitudes(), self.gamma)

    def amplitudes(
        self,
        scale: float = 1.0,
        levels: Iterable[complex] = (0.0, 0.0),
        shift: float = 0.0,
        wait: float = 0.0,
    ) -> Complexes:
        """Return ⟨s|U|s⟩ for the states gg, gh, hg and hh, with the control written first.

        Args:
            scale: Multiplies Ω.
            levels: Are added to the energy of the control's |r⟩ and of the target's, in rad/µs.
            shift: Is added to V.
            wait: The time between the control's two pulses, in ns.
        """

        def round_trip(rabi: Floats, energy: complex, between: float) -> tuple[complex, complex]:
            """Its parts through |r⟩ and through |g⟩. The pulse is symmetric in time."""
            drive = drive_at_atoms(scale * rabi, 0 * rabi, self.channel)
            atom = Cluster(np.zeros((1, 1)), energy).system
            once = propagate(atom, drive, np.eye(3, dtype=complex)[G])
            idle = between - (len(drive.rabi) - len(rabi))  # The drive has dark ends.
            return once[R] ** 2 * np.exp(-1j * energy * idle * NS), once[G] ** 2

        control, target = levels
        trips = (
            round_trip(self.swing, target + v, 2 * self.channel.rise_time)
            for v in (0, self.interaction + shift)
        )
        free, blocked = (up * np.exp(-1j * self.phase) + down for up, down in trips)
        up, down = round_trip(self.lift, control, wait)
        return np.array([up * blocked + down * free, up + down, free, 1.0])


@dataclass(frozen=True, eq=False)
class NoisyBlockadeGate(NoisyGate):
    """A blockade gate under noise. ``wait`` is the time between the control's pulses, in ns."""

    gate: BlockadeGate
    positions: Floats
    wait: float

    def diabatic_factors(self) -> Complexes:
        target = ideal_gate(2, self.gate.gamma) * np.exp(1j * spin_table(2) @ self.gate.z_angles)
        return self.gate.amplitudes(wait=self.wait)[None] / target

    def decay_factors(self, decay: Decay) -> Complexes:
        return self._factors([(1.0, [decay_shift(decay)] * 2, 0.0)])

    def perturbed_factors(self, perturbation: Perturbation) -> Complexes:
        return self._factors((1 + row[0], row[1:3], row[3]) for row in perturbation.coefficients())

    def pulse_areas(self) -> Floats:
        return 2 * NS * np.array([self.gate.lift.sum(), self.gate.swing.sum()])

    def _factors(self, changes: Iterable[tuple[float, Iterable[complex], float]]) -> Complexes:
        played = [self.gate.amplitudes(*change, wait=self.wait) for change in changes]
        return np.array(played) / self.gate.amplitudes(wait=self.wait)


def blockade_gate(
    gamma: float, interaction: float, rabi_max: float, channel: Channel
) -> BlockadeGate:
    """Return the gate for γ in rad, given V and the largest Ω in rad/µs.

    The phase between the target's pulses also makes up for the light shift of a blockaded target.
    """
    lift, swing = (
        _pi_pulse(peak, channel) for peak in (rabi_max, min(rabi_max, interaction / _BLOCKADE))
    )
    plain = BlockadeGate(gamma, interaction, channel, lift, swing)
    both, control, target, _ = plain.amplitudes()
    return replace(plain, phase=float(4 * gamma - np.angle(both / control / target)) % TWO_PI)


def _pi_pulse(peak: float, channel: Channel) -> Floats:
    """Return the samples of a short sin² pulse of area π that stays below the peak Ω."""
    duration = round_up_to_clock(max(TWO_PI / (peak * NS) + 2, _SHORTEST), channel)
    shape = np.sin(np.linspace(0, np.pi, duration)) ** 2
    return np.pi * shape / (shape.sum() * NS)
