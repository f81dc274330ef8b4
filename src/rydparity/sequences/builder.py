"""Rotations, light shifts and Rydberg pulses, played strictly one after another."""

from collections.abc import Sequence

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.register.base_register import BaseRegister
from pulser.waveforms import BlackmanWaveform, CustomWaveform

from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.common.units import NS, TWO_PI
from rydparity.geometry.register import register_at
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.hardware.pulser_internals import BaseDevice
from rydparity.hardware.timeline import full_duration
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import round_up_to_clock

PHASE_BITS = 12
_BLACKMAN_MEAN = 0.42
_SHORTEST_SMOOTH_PULSE = 16  # ns


class SequenceBuilder:
    """Adds pulses to its ``sequence``, on the profile's device or on a copy without its limits."""

    def __init__(self, register: BaseRegister, profile: Profile, device: BaseDevice) -> None:
        self.sequence = pulser.Sequence(register, device)
        self._atoms = len(register.qubit_ids)
        self._channels = profile.device.channels
        self._calibration = profile.calibration
        self._rydberg = str(plaquette_channel_id(profile.device))
        self._single = str(channel_id(profile.device, RYDBERG_BASIS, "Local"))
        self._local = str(channel_id(profile.device, QUBIT_BASIS, "Local"))
        self._raman = channel_id(profile.device, QUBIT_BASIS, "Global") or self._local
        self._known_pulses: dict[object, pulser.Pulse] = {}
        self.rydberg_pulses = 0

    def rotate(self, angle: float, axis: float = 0.0, atoms: Sequence[int] | None = None) -> None:
        """Play exp(−i·angle·X), up to a phase, on these atoms or on all.

        ``angle`` and ``axis`` are in rad. An axis of −π/2 turns X into Y.
        """
        atoms = range(self._atoms) if atoms is None else atoms
        name = self._raman if len(atoms) == self._atoms else self._local
        area = float(wrap_angles(2 * angle))
        channel = self._channels[name]
        if abs(area) < 1e-9 or not atoms:
            return
        waveform = _shortest_blackman(abs(area), channel.max_amp, channel)
        if abs(area) / (waveform.duration * NS) < channel.min_avg_amp:
            area -= np.copysign(TWO_PI, area)  # Too weak to play: go round the other way.
            waveform = _shortest_blackman(abs(area), channel.max_amp, channel)
        pulse = pulser.Pulse.ConstantDetuning(waveform, 0.0, axis + np.pi * (area < 0))
        self._play_on_atoms(pulse, name, atoms)

    def shift(self, angles: Floats) -> None:
        """Play exp(−iθZ) with each atom's own θ in rad, as light shifts.

        A Raman detuning δ that lasts a time t gives exp(+iδt·Z/2).
        """
        for area, atoms in light_shift_groups(-2 * angles):
            self._shift_atoms(area, atoms.tolist())

    def count_rotation(self, atoms: Sequence[int]) -> int:
        """Return how many pulses ``rotate`` takes for these atoms."""
        name = self._raman if len(atoms) == self._atoms else self._local
        return len(self._split_targets(name, atoms))

    def count_shift(self, angles: Floats) -> int:
        """Return how many pulses ``shift`` takes for these angles."""
        groups = light_shift_groups(-2 * angles)
        return sum(len(self._split_targets(self._local, atoms.tolist())) for _, atoms in groups)

    def _shift_atoms(self, area: float, atoms: Sequence[int]) -> None:
        channel = self._channels[self._local]
        waveform = _shortest_blackman(area, channel.max_abs_detuning, channel)
        self._play_on_atoms(pulser.Pulse.ConstantAmplitude(0.0, waveform, 0.0), self._local, atoms)

    def illuminate(self, rabi: Floats, detuning: Floats, atoms: Sequence[int]) -> None:
        """Play a Rydberg pulse on these atoms, with the channel for plaquettes.

        The samples are what the atoms should see, in rad/µs, one for each ns.
        """
        self._play_rydberg(rabi, detuning, 0.0, self._rydberg, atoms)

    def excite(
        self, rabi: Floats, detuning: Floats, atoms: Sequence[int], phase: float = 0.0
    ) -> None:
        """Play such a pulse with the local channel, even if that takes few targets."""
        self._play_rydberg(rabi, detuning, phase, self._single, atoms)

    def _play_rydberg(
        self, rabi: Floats, detuning: Floats, phase: float, name: str, atoms: Sequence[int]
    ) -> None:
        """Play the pulse that makes the machine, with its calibration, deliver these samples."""
        if (key := (rabi.tobytes(), detuning.tobytes(), phase, name)) not in self._known_pulses:
            channel, calibration = self._channels[name], self._calibration
            reach = channel.max_abs_detuning or np.inf
            # The pulse was designed within the limits; only rounding can take it past them.
            rabi, detuning = Bounds(channel.max_amp or np.inf, -reach, reach).clip_samples(
                rabi / calibration.amplitude_scale, detuning - calibration.detuning_offset
            )
            waveforms = CustomWaveform(rabi), CustomWaveform(detuning)
            self._known_pulses[key] = pulser.Pulse(*waveforms, phase)
        self._play(self._known_pulses[key], name, atoms)

    def stay_dark(self) -> None:
        """Play a Rydberg pulse of no light if there has been none, so that emulators keep |r⟩."""
        if RYDBERG_BASIS not in self.sequence.get_addressed_bases():
            channel = self._channels[self._rydberg]
            detuning = -min(TWO_PI, channel.max_abs_detuning or TWO_PI)
            pulse = pulser.Pulse.ConstantPulse(round_up_to_clock(1, channel), 0.0, detuning, 0.0)
            self._play(pulse, self._rydberg, [0])

    def keep_all_levels(self) -> None:
        """Address both transitions, since Pulser's emulators drop a level that no pulse uses."""
        self.stay_dark()
        if QUBIT_BASIS not in self.sequence.get_addressed_bases():
            self._shift_atoms(TWO_PI, [0])

    def _split_targets(self, name: str, atoms: Sequence[int]) -> list[Sequence[int]]:
        """Share atoms out among as many turns as the channel's limit on targets needs."""
        most = self._channels[name].max_targets or len(atoms)
        return [atoms[first : first + most] for first in range(0, len(atoms), most)]

    def _play_on_atoms(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        for turn in self._split_targets(name, atoms):
            self._play(pulse, name, turn)

    def _play(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        if name not in self.sequence.declared_channels:
            self.sequence.declare_channel(name, name)
        append_pulse(self.sequence, pulse, name, atoms)
        self.rydberg_pulses += self._channels[name].basis == RYDBERG_BASIS


def append_pulse(
    sequence: pulser.Sequence, pulse: pulser.Pulse, name: str, atoms: Sequence[int]
) -> None:
    """Play a pulse on a declared channel and on these atoms, after all other light has ended."""
    channels = sequence.declared_channels
    if (channel := channels[name]).addressing == "Local":
        sequence.target_index([int(atom) for atom in atoms], name)  # Names are slow to export.
    # Pulser inserts the wait for the other channels as one delay, which may be too long.
    longest = (channel.max_duration or 10**15) // channel.clock_period * channel.clock_period
    # This bound is quicker to find than the fall time.
    at_most = sequence.get_duration() + 2 * max(each.rise_time for each in channels.values())
    while at_most - (own := sequence.get_duration(name)) > longest >= channel.min_duration:
        if full_duration(sequence) - own <= longest:
            break
        sequence.delay(longest, name)
    sequence.add(pulse, name, protocol="wait-for-all")


def light_shift_groups(phases: Floats) -> list[tuple[float, Ints]]:
    """Return light shifts, as (phase, atoms), that add up to each atom's phase modulo 2π.

    The number of pulses does not depend on the number of atoms.

    Atoms with equal phases share a pulse, which is exact. If that takes more pulses than binary
    weights π, π/2, π/4, … do, those are used, and a phase is off by at most π/4096.
    """
    exact = wrap_angles(phases)
    exact[exact > np.pi - 1e-8] = -np.pi
    values, group = np.unique(exact.round(8), return_inverse=True)
    if np.count_nonzero(values) <= PHASE_BITS:
        return [(float(v), np.flatnonzero(group == k)) for k, v in enumerate(values) if v]
    steps = np.rint(exact / TWO_PI * 2**PHASE_BITS).astype(np.int64)
    groups = [
        (TWO_PI / 2 ** (PHASE_BITS - bit), np.flatnonzero(steps >> bit & 1))
        for bit in range(PHASE_BITS)
    ]
    return [(phase, atoms) for phase, atoms in reversed(groups) if len(atoms)]


def _shortest_blackman(area: float, peak: float | None, channel: Channel) -> BlackmanWaveform:
    """Return the shortest smooth pulse of this area that is below the peak and on the clock."""
    least = abs(area) / (_BLACKMAN_MEAN * (peak or np.inf) * NS) + 2
    return BlackmanWaveform(
        round_up_to_clock(max(least, _SHORTEST_SMOOTH_PULSE, 2 * channel.rise_time), channel), area
    )


def trial_builder(positions: Floats, profile: Profile) -> SequenceBuilder:
    """Return a builder for just the atoms at these positions in µm, with no device limits."""
    return SequenceBuilder(register_at(positions), profile, lift_limits(profile.device))
