"""Rotations, light shifts and Rydberg pulses, played strictly one after another."""

from collections.abc import Iterator, Sequence

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.devices._device_datacls import BaseDevice
from pulser.register.base_register import BaseRegister
from pulser.waveforms import BlackmanWaveform, CustomWaveform

from rydparity.arrays import Floats, wrapped
from rydparity.gates.protocol import on_clock
from rydparity.gates.ramps import Bounds
from rydparity.hardware.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.hardware.timeline import full_duration
from rydparity.hardware.violation import Violation
from rydparity.sequences.light_shifts import light_shift_groups
from rydparity.units import NS, TWO_PI

_BLACKMAN_MEAN = 0.42
_SHORTEST_SMOOTH_PULSE = 16  # ns


def missing_channels(profile: Profile, *, cz: bool, whole: bool) -> Iterator[Violation]:
    """The channels that a program needs and the profile lacks.

    Args:
        profile: The machine.
        cz: Whether plaquettes are made of two-body gates.
        whole: Whether the register is one plaquette, which a global beam can light.
    """
    channels = profile.device.channels
    present = ", ".join(f"{c.addressing.lower()} {c.name}" for c in channels.values())

    def usable(name: str | None) -> bool:
        return bool(name and channels[name].max_amp and channels[name].max_abs_detuning)

    local = channel_id(profile.device, RYDBERG_BASIS, "Local")
    plaquettes = plaquette_channel_id(profile.device)
    remedy = "use a profile that has one"
    globally = whole and not cz and plaquettes != local and usable(plaquettes)
    if usable(plaquettes):
        remedy += "; `rydparity calibrate` runs on this device"
    if not usable(local) and not globally:
        yield Violation("channels", "needs a local Rydberg channel", present, "device", remedy)
    elif local and not cz and not globally and (most := channels[local].max_targets or 4) < 4:
        yield Violation(
            "targets", "needs 4 atoms lit at once", f"{most}", local, "use --protocol cz"
        )
    if not usable(channel_id(profile.device, QUBIT_BASIS, "Local")):
        yield Violation("channels", "needs a local Raman channel", present, "device", remedy)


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
        area = float(wrapped(2 * angle))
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
        rabi, detuning = Bounds(channel.max_amp or np.inf, -reach, reach).playable(
            rabi / calibration.amplitude_scale, detuning - calibration.detuning_offset
        )
        return pulser.Pulse(CustomWaveform(rabi), CustomWaveform(detuning), phase)

    def stay_dark(self) -> None:
        """A Rydberg pulse of no light, so that a program with no plaquettes still has |r⟩.

        Pulser's emulators drop unused levels, and every export should give the same three.
        """
        channel = self._channels[self._rydberg]
        detuning = -min(TWO_PI, channel.max_abs_detuning or TWO_PI)
        pulse = pulser.Pulse.ConstantPulse(on_clock(1, channel), 0.0, detuning, 0.0)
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
        on_clock(max(least, _SHORTEST_SMOOTH_PULSE, 2 * channel.rise_time), channel), area
    )
