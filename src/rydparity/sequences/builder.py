"""Rotations, light shifts and Rydberg pulses, played strictly one after another."""

import math
from collections.abc import Sequence

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.register.base_register import BaseRegister
from pulser.waveforms import BlackmanWaveform, ConstantWaveform, CustomWaveform, Waveform

from rydparity.circuits.layers import NEGLIGIBLE, Rotations
from rydparity.common.arrays import Floats, wrap_angles
from rydparity.common.units import NS, TWO_PI
from rydparity.geometry.grids import SpotGrid
from rydparity.geometry.register import register_at
from rydparity.hardware.calibration_errors import laser_errors
from rydparity.hardware.learnt_response import site_angles
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.profile import (
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Deflector,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.hardware.pulser_internals import BaseDevice
from rydparity.hardware.register_atoms import positions_of
from rydparity.physics.correction import correct_pulse
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.sequences.global_rotations import (
    RamanStep,
    Tilt,
    by_one_global_pulse,
    by_two_global_pulses,
)
from rydparity.sequences.light_shifts import BLACKMAN_MEAN, ShiftingBeam
from rydparity.sequences.pulse_order import PulseAppender

_SHORTEST_SMOOTH_PULSE = 16  # ns
_LONGEST_SMOOTH_PULSE = 50_000  # ns. Pulser holds a sample for each, so longer ones are constant.
_LONGEST_PIECE = 100_000  # ns


class SequenceBuilder:
    """Adds pulses to its ``sequence``, on the profile's device or on a copy without its limits.

    Where the local beam only shifts levels, rotations wait until a Rydberg pulse needs them, and
    are then played together by global pulses. ``finish`` plays those that are still waiting.
    With ``spare_others``, those pulses come in pairs that leave any further atoms as they were.
    """

    def __init__(
        self,
        register: BaseRegister,
        profile: Profile,
        device: BaseDevice,
        spare_others: bool = False,
    ) -> None:
        self.sequence = pulser.Sequence(register, device)
        self._atoms = len(register.qubit_ids)
        self._channels = profile.device.channels
        self._profile, self._positions = profile, positions_of(register)
        self._rydberg = str(plaquette_channel_id(profile.device))
        self._single = str(channel_id(profile.device, RYDBERG_BASIS, "Local"))
        self._local = str(channel_id(profile.device, QUBIT_BASIS, "Local"))
        self._raman = channel_id(profile.device, QUBIT_BASIS, "Global") or self._local
        self._known_pulses: dict[object, pulser.Pulse] = {}
        deflector = profile.deflector or Deflector((), 0)
        self._appender = PulseAppender(self.sequence, deflector.channels, deflector.settling)
        places = positions_of(register)
        self._grids = {name: grid_for(profile, name, places) for name in self._channels}
        self._sign, self._spare_others = profile.light_shift_sign, spare_others
        self._gathers = only_shifts_locally(profile)
        self._waiting = Rotations.alike(np.zeros(self._atoms)).unitaries
        self._last_lit: Sequence[int] = ()
        self._in_new_layer = False
        self.rydberg_pulses = 0

    @property
    def shifter(self) -> ShiftingBeam:
        """The beam that plays the light shifts."""
        return ShiftingBeam(self._channels[self._local], self._sign)

    def rotate(self, angle: float, axis: float = 0.0, atoms: Sequence[int] | None = None) -> None:
        """Play exp(−i·angle·X), up to a phase, on these atoms or on all.

        ``angle`` and ``axis`` are in rad. An axis of −π/2 turns X into Y.
        """
        atoms = range(self._atoms) if atoms is None else atoms
        if self._gathers:
            (unitary,) = Rotations.alike(np.zeros(1), angle, axis).unitaries
            self._waiting[list(atoms)] = unitary @ self._waiting[list(atoms)]
        else:
            self._play_tilt(Tilt(angle, axis, atoms))

    def shift(self, angles: Floats) -> None:
        """Play exp(−iθZ) with each atom's own θ in rad, as light shifts."""
        if self._gathers:
            self._waiting = Rotations.alike(angles).unitaries @ self._waiting
        else:
            self._play_shifts(angles)

    def play_steps(self, steps: Sequence[RamanStep]) -> None:
        """Play these rotations and light shifts in turn."""
        for step in steps:
            if isinstance(step, Tilt):
                self.rotate(step.angle, step.phase, step.atoms)
            else:
                self.shift(step)

    def count_pulses(self, steps: Sequence[RamanStep]) -> int:
        """Return how many pulses these steps take, if they are played as they stand."""
        lit: list[tuple[str, Sequence[int]]] = []
        for step in steps:
            if isinstance(step, Tilt):
                lit.append((self._channel_for(step.atoms), step.atoms))
            else:
                lit += [(self._local, atoms.tolist()) for _, atoms in self.shifter.groups(step)]
        return sum(len(self._split_targets(name, atoms)) for name, atoms in lit)

    def begin_layer(self) -> None:
        """Keep the next Rydberg pulse apart from the last, so that a check can tell the layers."""
        self._in_new_layer = True

    def prepare(self, atoms: Sequence[int]) -> bool:
        """Play the waiting tilts if a gate on these atoms needs them, and say whether it did."""
        needed = self._gathers and np.abs(self._waiting[list(atoms), 0, 1]).max() >= NEGLIGIBLE
        if needed:
            self._play_waiting_tilts()
        return bool(needed)

    def finish(self) -> None:
        """Play the rotations that are still waiting, with all their Z angles."""
        if not self._gathers:
            return
        wanted = Rotations.of(self._waiting)
        if wanted.is_one_tilt and not self._spare_others:
            self._play_shifts(wanted.z)
            self._play_tilt(Tilt(wanted.tilts[0], wanted.phases[0], range(self._atoms)))
        else:
            self._play_shifts(self._play_waiting_tilts())
        self._waiting = Rotations.alike(0 * wanted.z).unitaries

    def _play_waiting_tilts(self) -> Floats:
        """Play every tilt that is waiting, and return the Z angles that still wait."""
        wanted = Rotations.of(self._waiting)
        if np.ptp(wanted.tilts) < NEGLIGIBLE and not self._spare_others:
            steps, owed = by_one_global_pulse(wanted, self.shifter)
        else:
            steps, owed = by_two_global_pulses(wanted, self.shifter, self._spare_others)
        for step in steps:
            if isinstance(step, Tilt):
                self._play_tilt(step)
            else:
                self._play_shifts(step)
        self._waiting = Rotations.alike(owed).unitaries
        return owed

    def _channel_for(self, atoms: Sequence[int]) -> str:
        return self._raman if len(atoms) == self._atoms else self._local

    def _play_tilt(self, tilt: Tilt) -> None:
        name, area = self._channel_for(tilt.atoms), float(wrap_angles(2 * tilt.angle))
        channel = self._channels[name]
        if abs(area) < 1e-9 or not tilt.atoms:
            return
        pieces = _shape_rotation(abs(area), channel)
        if abs(area) / (sum(piece.duration for piece in pieces) * NS) < channel.min_avg_amp:
            area -= np.copysign(TWO_PI, area)  # Too weak to play: go round the other way.
            pieces = _shape_rotation(abs(area), channel)
        pulse = pulser.Pulse.ConstantDetuning(pieces[0], 0.0, tilt.phase + np.pi * (area < 0))
        for turn in self._split_targets(name, tilt.atoms):
            for _ in pieces:
                self.play(pulse, name, turn)

    def _play_shifts(self, angles: Floats) -> None:
        for area, atoms in self.shifter.groups(angles):
            self._shift_atoms(area, atoms.tolist())

    def _shift_atoms(self, area: float, atoms: Sequence[int]) -> None:
        channel = self._channels[self._local]
        waveform = _shortest_blackman(area, channel.max_abs_detuning, channel)
        pulse = pulser.Pulse.ConstantAmplitude(0.0, waveform, 0.0)
        for turn in self._split_targets(self._local, atoms):
            self.play(pulse, self._local, turn)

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
        if not self.prepare(atoms) and self._in_new_layer and atoms == self._last_lit:
            self.finish()
        self._last_lit, self._in_new_layer = atoms, False
        angles = np.zeros(self._atoms)  # A tuning may have found that some atoms differ.
        if self._profile.measured_gates:
            places = self._positions[list(atoms)]
            angles[list(atoms)] = site_angles(self._profile, rabi, detuning, places)
        errors = laser_errors(self._profile.calibration, self._positions[list(atoms)])
        key = (rabi.tobytes(), detuning.tobytes(), phase, name, errors)
        if key not in self._known_pulses:
            rabi, detuning = correct_pulse(rabi, detuning, errors, name, self._profile)
            waveforms = CustomWaveform(rabi), CustomWaveform(detuning)
            self._known_pulses[key] = pulser.Pulse(*waveforms, phase)
        self.play(self._known_pulses[key], name, atoms)
        if angles.any():
            self.shift(angles)

    def stay_dark(self) -> None:
        """Play a Rydberg pulse of no light if there has been none, so that emulators keep |r⟩."""
        if RYDBERG_BASIS not in self.sequence.get_addressed_bases():
            channel = self._channels[self._rydberg]
            detuning = -min(TWO_PI, channel.max_abs_detuning or TWO_PI)
            pulse = pulser.Pulse.ConstantPulse(round_up_to_clock(1, channel), 0.0, detuning, 0.0)
            self.play(pulse, self._rydberg, [0])

    def keep_all_levels(self) -> None:
        """Address both transitions, since Pulser's emulators drop a level that no pulse uses."""
        self.stay_dark()
        if QUBIT_BASIS not in self.sequence.get_addressed_bases():
            self._shift_atoms((self._sign or 1) * TWO_PI, [0])

    def _split_targets(self, name: str, atoms: Sequence[int]) -> list[Sequence[int]]:
        """Share atoms out among as many turns as the channel's limit on targets needs."""
        most = self._channels[name].max_targets or len(atoms)
        if grid := self._grids[name]:
            turns = grid.share_out(np.array(atoms)[:, None], most)
            return [[atoms[k] for k in turn] for turn in turns]
        return [atoms[first : first + most] for first in range(0, len(atoms), most)]

    def play(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        """Play a finished pulse as it stands, on the channel with this id."""
        if name not in self.sequence.declared_channels:
            self.sequence.declare_channel(name, name)
        self._appender.append(pulse, name, atoms)
        self.rydberg_pulses += self._channels[name].basis == RYDBERG_BASIS


def grid_for(profile: Profile, channel: str | None, positions: Floats) -> SpotGrid | None:
    """Return the atoms' columns and rows, if crossed deflectors steer the channel of this id."""
    deflector = profile.deflector
    crossed = deflector and deflector.crossed and channel in deflector.channels
    return SpotGrid(positions) if crossed else None


def only_shifts_locally(profile: Profile) -> bool:
    """Tell whether the lab's local Raman channel cannot rotate atoms."""
    local = channel_id(profile.device, QUBIT_BASIS, "Local")
    return local is not None and profile.device.channels[local].max_amp == 0


def _shape_rotation(area: float, channel: Channel) -> list[Waveform]:
    """Return one smooth waveform of this area or, if that would be slow, equal constant pieces."""
    shortest = area / ((channel.max_amp or np.inf) * NS)
    if shortest / BLACKMAN_MEAN <= _LONGEST_SMOOTH_PULSE:
        return [_shortest_blackman(area, channel.max_amp, channel)]
    longest = min(channel.max_duration or _LONGEST_PIECE, _LONGEST_PIECE)
    count = math.ceil((shortest + 1) / (longest // channel.clock_period * channel.clock_period))
    duration = round_up_to_clock((shortest + 1) / count, channel)
    return [ConstantWaveform(duration, area / (count * duration * NS))] * count


def _shortest_blackman(area: float, peak: float | None, channel: Channel) -> BlackmanWaveform:
    """Return the shortest smooth pulse of this area that is below the peak and on the clock."""
    least = abs(area) / (BLACKMAN_MEAN * (peak or np.inf) * NS) + 2
    return BlackmanWaveform(
        round_up_to_clock(max(least, _SHORTEST_SMOOTH_PULSE, 2 * channel.rise_time), channel), area
    )


def trial_builder(
    positions: Floats, profile: Profile, spare_others: bool = False
) -> SequenceBuilder:
    """Return a builder for just the atoms at these positions in µm, with no device limits."""
    return SequenceBuilder(
        register_at(positions), profile, lift_limits(profile.device), spare_others
    )
