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
        self._longest_fall = 2 * max(channel.rise_time for channel in self._channels.values())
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

    def _play_on_atoms(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        """Play a pulse on all these atoms, in as many turns as the channel's target limit needs."""
        most = self._channels[name].max_targets or len(atoms)
        for first in range(0, len(atoms), most):
            self._play(pulse, name, atoms[first : first + most])

    def _play(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        channel, sequence = self._channels[name], self.sequence
        if name not in sequence.declared_channels:
            sequence.declare_channel(name, name)
        if channel.addressing == "Local":
            sequence.target_index([int(atom) for atom in atoms], name)  # Names are slow to export.
        # Pulser inserts the wait for the other channels as one delay, which may be too long.
        longest = (channel.max_duration or 10**15) // channel.clock_period * channel.clock_period
        at_most = sequence.get_duration() + self._longest_fall  # It is quicker than the fall time.
        while at_most - (own := sequence.get_duration(name)) > longest >= channel.min_duration:
            if full_duration(sequence) - own <= longest:
                break
            sequence.delay(longest, name)
        sequence.add(pulse, name, protocol="wait-for-all")
        self.rydberg_pulses += channel.basis == RYDBERG_BASIS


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
