"""What every gate protocol delivers: sampled pulses and Z corrections."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Complexes, Floats, Ints, place_values, spin_table
from rydparity.physics.cluster import Cluster
from rydparity.physics.propagator import Drive
from rydparity.physics.response import Response

RINGING = 6  # ns after which the spline through a step has died down to 4e-4 of it

Echo = bool | tuple[int, ...]
"""Which atoms are flipped between two plays of a pulse: none and no second play, all, or these."""


@dataclass(frozen=True, eq=False)
class GatePulse:
    """The pulse and the Z corrections that play exp(+iγ ΠZ) on one plaquette.

    Attributes:
        plaquette: The atoms that the pulse was solved for.
        gamma: The gate's angle γ, in rad.
        rabi: The samples of Ω in rad/µs, one for each ns.
        detuning: The samples of Δ in rad/µs, one for each ns.
        drive: Ω and Δ as the atoms see them, behind the channel's modulator.
        echoed: If false, the pulse is played once. Otherwise it is played as pulse, X, pulse, X,
            with X on every atom if this is True, or else on the atoms that it lists.
        z_angles: For each atom, the θ in rad of the exp(−iθZ) that completes the gate, inside those
            flips.
        flipped: Whether the pulse makes −γ, between two flips of an odd number of its atoms.
        settings: What the protocol chose, for the manifest.
        interaction_scale: The V of ``plaquette`` over the profile's, where a tuning has learnt it.
        qubit_angle: The part of each of ``z_angles`` that undoes a light shift of the qubit, which
            a tuning has learnt and ``drive`` does not hold.
    """

    plaquette: Cluster
    gamma: float
    rabi: Floats
    detuning: Floats
    drive: Drive
    echoed: Echo
    z_angles: Floats
    flipped: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    interaction_scale: float = 1.0
    qubit_angle: float = 0.0

    @property
    def body(self) -> int:
        """The number of atoms in the plaquette."""
        return len(self.plaquette.interactions)

    @cached_property
    def response(self) -> Response:
        """The first-order response of the pulse to extra terms in the Hamiltonian."""
        return Response(self.plaquette, self.drive)

    @property
    def target(self) -> Complexes:
        """The diagonal that the Rydberg pulses should make, up to a global phase."""
        gate = ideal_gate(self.body, -self.gamma if self.flipped else self.gamma)
        return gate * np.exp(1j * spin_table(self.body) @ (self.z_angles - self.qubit_angle))

    @property
    def rydberg_duration(self) -> int:
        """The total duration of the gate's Rydberg pulses, in ns."""
        return len(self.rabi) * (2 if self.echoed else 1)


def ideal_gate(body: int, gamma: float) -> Complexes:
    """Return the diagonal of exp(+iγ ΠZ) on ``body`` atoms, for γ in rad."""
    return np.exp(1j * gamma * spin_table(body).prod(axis=1))


def flipped_atoms(body: int, echoed: Echo) -> list[int]:
    """Return those of ``body`` atoms that an echo flips."""
    return list(echoed if isinstance(echoed, tuple) else range(body * echoed))


def flipped_states(body: int, echoed: Echo) -> Ints:
    """Return the qubit state that an echo's flips turn each one into."""
    return np.arange(2**body) ^ int(place_values(body)[flipped_atoms(body, echoed)].sum())


def gate_amplitudes(cluster: Cluster, drive: Drive, echoed: Echo) -> Complexes:
    """Return ⟨s|U|s⟩ for each qubit state s, of one pulse or of the echoed pair.

    The second pulse of an echo acts on flipped atoms.
    """
    once = cluster.return_amplitudes(drive)
    return once * once[flipped_states(len(cluster.interactions), echoed)] if echoed else once


def z_corrections(amplitudes: Complexes, gamma: float) -> Floats:
    """Return each atom's θ for which exp(−iθZ) brings a diagonal gate closest to exp(+iγ ΠZ)."""
    body = len(amplitudes).bit_length() - 1
    excess = (amplitudes * ideal_gate(body, gamma).conj()).reshape((2,) * body)
    overlaps = [np.vdot(excess.take(0, atom), excess.take(1, atom)) for atom in range(body)]
    return (-np.angle(overlaps) / 2).round(10) + 0.0


def round_up_to_clock(duration: float, channel: Channel) -> int:
    """Round a duration in ns up to the next one that the channel accepts."""
    ticks = math.ceil(max(duration, channel.min_duration) / channel.clock_period)
    return ticks * channel.clock_period


def drive_at_atoms(rabi: Floats, detuning: Floats, channel: Channel) -> Drive:
    """Return what reaches the atoms when the channel plays these samples between two silences."""
    samples = [np.pad(values, RINGING + channel.rise_time) for values in (rabi, detuning)]
    if channel.mod_bandwidth:
        samples = [channel.modulate(values).as_array() for values in samples]
    return Drive.through(samples[0], samples[1])
