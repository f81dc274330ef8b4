"""Rotations, light shifts and Rydberg pulses, played strictly one after another."""

from collections.abc import Sequence

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.register.base_register import BaseRegister
from pulser.waveforms import BlackmanWaveform, CustomWaveform

from rydparity.common.arrays import Floats, wrap_angles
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
from rydparity.sequences.light_shifts import light_shift_groups

_BLACKMAN_MEAN = 0.42
_SHORTEST_SMOOTH_PULSE = 16  # ns


class SequenceBuilder:
    """Writes to ``sequence``, which is on ``device``: the profile's own, or its unlimited twin."""

    def __init__(self, register: BaseRegister, profile: Profile, device: BaseDevice) -> None:
        self.sequence = pulser.Sequence(register, device)
        self._ids = list(register.qubit_ids)
        self._channels = profile.device.channels
        self._calibration = profile.calibration
        self._rydberg = str(plaquette_channel_id(profile.device))
        self._single = str(channel_id(profile.device, RYDBERG_BASIS, "Local"))
        self._local = str(channel_id(profile.device, QUBIT_BASIS, "Local"))
        self._raman = channel_id(profile.device, QUBIT_BASIS, "Global") or self._local

    def rotate(self, angle: float, axis: float = 0.0, atoms: Sequence[int] | None = None) -> None:
        """exp(−i·angle·X) on these atoms or all, up to a phase. An axis of −π/2 makes X into Y."""
        atoms = range(len(self._ids)) if atoms is None else atoms
        name = self._raman if len(atoms) == len(self._ids) else self._local
        area = float(wrap_angles(2 * angle))
        channel = self._channels[name]
        if abs(area) < 1e-9 or not atoms:
            return
        waveform = _blackman(abs(area), channel.max_amp, channel)
        if abs(area) / (waveform.duration * NS) < channel.min_avg_amp:
            area -= np.copysign(TWO_PI, area)  # Too weak to play: go round the other way.
            waveform = _blackman(abs(area), channel.max_amp, channel)
        pulse = pulser.Pulse.ConstantDetuning(waveform, 0.0, axis + np.pi * (area < 0))
        self._play_on_atoms(pulse, name, atoms)

    def shift(self, angles: Floats) -> None:
        """exp(−iθZ) with each atom's own θ. Raman detuning δ gives exp(+iδt·Z/2)."""
        channel = self._channels[self._local]
        groups = light_shift_groups(-2 * angles)
        if not groups and QUBIT_BASIS not in self.sequence.get_addressed_bases():
            groups = [(TWO_PI, np.zeros(1, np.int64))]  # A whole turn keeps |h⟩ in emulators.
        for area, atoms in groups:
            waveform = _blackman(area, channel.max_abs_detuning, channel)
            pulse = pulser.Pulse.ConstantAmplitude(0.0, waveform, 0.0)
            self._play_on_atoms(pulse, self._local, atoms.tolist())

    def illuminate(self, rabi: Floats, detuning: Floats, atoms: Sequence[int]) -> None:
        """A Rydberg pulse as the atoms should see it, on the channel for plaquettes."""
        self._play(self._commanded(rabi, detuning, self._rydberg), self._rydberg, atoms)

    def excite(self, rabi: Floats, atom: int, phase: float = 0.0) -> None:
        """A resonant one on one atom, with the local channel."""
        self._play(self._commanded(rabi, 0 * rabi, self._single, phase), self._single, [atom])

    def _commanded(
        self, rabi: Floats, detuning: Floats, name: str, phase: float = 0.0
    ) -> pulser.Pulse:
        """What makes the machine deliver these samples."""
        channel, calibration = self._channels[name], self._calibration
        reach = channel.max_abs_detuning or np.inf
        # The pulse was designed within the limits; only rounding can take it past them.
        rabi, detuning = Bounds(channel.max_amp or np.inf, -reach, reach).clip_samples(
            rabi / calibration.amplitude_scale, detuning - calibration.detuning_offset
        )
        return pulser.Pulse(CustomWaveform(rabi), CustomWaveform(detuning), phase)

    def stay_dark(self) -> None:
        """A Rydberg pulse of no light, so that a program with no plaquettes still has |r⟩.

        Pulser's emulators drop unused levels, and every export should give the same three.
        """
        channel = self._channels[self._rydberg]
        detuning = -min(TWO_PI, channel.max_abs_detuning or TWO_PI)
        pulse = pulser.Pulse.ConstantPulse(round_up_to_clock(1, channel), 0.0, detuning, 0.0)
        self._play(pulse, self._rydberg, [0])

    def _play_on_atoms(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        most = self._channels[name].max_targets or len(atoms)
        for first in range(0, len(atoms), most):
            self._play(pulse, name, atoms[first : first + most])

    def _play(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        channel, sequence = self._channels[name], self.sequence
        if name not in sequence.declared_channels:
            sequence.declare_channel(name, name)
        if channel.addressing == "Local":
            sequence.target([self._ids[atom] for atom in atoms], name)
        # Pulser inserts the wait for the other channels as one delay, which may be too long.
        longest = (channel.max_duration or 10**15) // channel.clock_period * channel.clock_period
        while full_duration(sequence) - sequence.get_duration(name) > longest:
            if longest < channel.min_duration:
                break
            sequence.delay(longest, name)
        sequence.add(pulse, name, protocol="wait-for-all")


def _blackman(area: float, peak: float | None, channel: Channel) -> BlackmanWaveform:
    """The shortest smooth pulse of this area that stays below the peak and is on the clock."""
    least = abs(area) / (_BLACKMAN_MEAN * (peak or np.inf) * NS) + 2
    return BlackmanWaveform(
        round_up_to_clock(max(least, _SHORTEST_SMOOTH_PULSE, 2 * channel.rise_time), channel), area
    )


def trial_builder(positions: Floats, profile: Profile) -> SequenceBuilder:
    """For a few atoms of a register on their own, on the device's twin with no limits."""
    return SequenceBuilder(register_at(positions), profile, lift_limits(profile.device))
