"""A sequence as the atoms see it on a machine that is off its calibration.

Pulser's emulators play exactly what is written, so the machine's errors are written in.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pulser
from pulser.devices import VirtualDevice
from pulser.waveforms import CustomWaveform

from rydparity.common.arrays import Floats
from rydparity.common.errors import UnsupportedError, warn
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.measured.delivered_light import behind_modulator
from rydparity.hardware.measured.modulator import Modulator
from rydparity.hardware.measured.trap_array import values_at
from rydparity.hardware.profiles.profile import (
    NEEDS_PROFILE,
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Calibration,
    Profile,
)
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import Slot, Track, read_tracks


def apply_calibration_errors(
    sequence: pulser.Sequence, calibration: Calibration
) -> pulser.Sequence:
    """Return the sequence as the atoms feel it on the miscalibrated machine.

    Rydberg pulses get the error of Ω and of Δ, with the mean over the sites that they light, and
    pass through their channel's measured modulator. The register is rescaled to give the error of
    V. Every pulse keeps its time, unless a changed pulse dies away too late for one that waited for
    it: then all that follows waits. If the machine has no error, the sequence itself is returned.

    Raises:
        UnsupportedError: The sequence has EOM mode, a detuning map, an SLM mask or microwaves.
    """
    if calibration == Calibration():
        return sequence
    tracks, positions = read_tracks(sequence), positions_of(sequence.register)
    places = positions / calibration.interaction_scale ** (1 / 6)
    register = pulser.Register3D(dict(zip(sequence.register.qubit_ids, places, strict=True)))
    measured = _modulators_by_id(sequence, calibration)
    seen = pulser.Sequence(register, _without_retargeting_times(sequence, measured))
    ids = {str(name): name for name in register.qubit_ids}
    for track in tracks:
        _require_plain_pulses(track)
        first = [ids[name] for name in sorted(track.slots[0].targets)] if track.slots else None
        is_local = track.channel.addressing == "Local"
        seen.declare_channel(track.name, track.channel_id, first if is_local else None)
    where = dict(zip(ids, positions, strict=True))
    pulses = []
    for track in tracks:
        slots = [_with_laser_errors(s, track, where, calibration) for s in track.slots if s.pulse]
        if modulator := measured.get(track.channel_id):
            slots = list(behind_modulator(slots, modulator, track.channel))
        pulses += [(slot, slot.pulse, track) for slot in slots if slot.pulse]
    filtered = {
        (track, slot.start): slot.pulse
        for track in tracks
        if track.channel.basis == RYDBERG_BASIS and track.channel_id not in measured
        for slot in track.slots
        if slot.pulse
    }
    targets = {track: track.slots[0].targets for track in tracks if track.slots}
    lag, fading = 0, dict[str, tuple[int, int]]()  # When light has died away, as written and seen
    for slot, pulse, track in sorted(pulses, key=lambda entry: entry[0].start):
        if slot.targets != targets[track]:
            targets[track] = slot.targets
            seen.target([ids[name] for name in sorted(slot.targets)], track.name)
        lag = max(lag, seen.get_duration(track.name) - slot.start)
        lag = max([lag, *(dark - slot.start for due, dark in fading.values() if due <= slot.start)])
        _wait_until(seen, track.name, slot.start + lag)
        # The phase of a scheduled pulse already holds every phase shift before it.
        seen.add(
            pulser.Pulse(pulse.amplitude, pulse.detuning, pulse.phase),
            track.name,
            protocol="no-delay",
        )
        if written := filtered.get((track, slot.start)):
            due = slot.end + written.fall_time(track.channel)
            fading[track.name] = due, slot.end + lag + pulse.fall_time(track.channel)
    for track in targets:
        _wait_until(seen, track.name, sequence.get_duration(track.name) + lag)
    if sequence.is_measured():
        seen.measure(sequence.get_measurement_basis())
    return seen


def laser_errors(calibration: Calibration, lit: Floats) -> tuple[float, float]:
    """Return the factor on a Rydberg pulse's Ω, and what is added to its Δ in rad/µs.

    They are the means over the atoms that it lights, whose positions in µm are ``lit``.
    """
    scale, offset = calibration.amplitude_scale, calibration.detuning_offset
    if not calibration.sites:
        return scale, offset
    own = values_at(calibration.sites, lit)
    return scale * float(own.rabi_scale.mean()), offset + float(own.detuning.mean())


def _with_laser_errors(
    slot: Slot, track: Track, where: Mapping[str, Floats], calibration: Calibration
) -> Slot:
    if (pulse := slot.pulse) is None or track.channel.basis != RYDBERG_BASIS:
        return slot
    scale, offset = laser_errors(calibration, np.array([where[a] for a in sorted(slot.targets)]))
    detuning = CustomWaveform(pulse.detuning.samples.as_array() + offset)
    return replace(slot, pulse=pulser.Pulse(pulse.amplitude * scale, detuning, pulse.phase))


def _modulators_by_id(sequence: pulser.Sequence, calibration: Calibration) -> dict[str, Modulator]:
    """Return the measured modulators by the ids of the sequence's device, which may be another."""
    channels = sequence.device.channels
    return {
        name: modulator
        for modulator in calibration.modulators
        for name, channel in channels.items()
        if (channel.basis, channel.addressing) == (RYDBERG_BASIS, modulator.addressing)
        and (name == modulator.channel or modulator.channel not in channels)
    }


def real_c6(sequence: pulser.Sequence, profile: Profile) -> float:
    """Return C6 in rad/µs · µm⁶: the profile's own, or else the sequence's with its error of V."""
    if profile.own_atoms:
        return profile.c6
    return sequence.device.interaction_coeff * profile.calibration.interaction_scale


def warn_if_profile_is_needed(sequence: pulser.Sequence) -> None:
    """Warn of a sequence that is played without its profile, if that is known to matter."""
    if sequence.device.short_description == NEEDS_PROFILE:
        warn(
            f"the sequence was made for {sequence.device.name}, which has a C6 of its own or a "
            "calibration, but is played with Pulser's C6 and no calibration errors; give profile="
        )


def _require_plain_pulses(track: Track) -> None:
    """Refuse a channel that does something whose errors a calibration does not describe."""
    untreated = {
        "uses EOM mode": track.uses_eom,
        "is a detuning map or an SLM mask": track.weights is not None,
        "is a microwave channel": track.channel.basis not in (RYDBERG_BASIS, QUBIT_BASIS),
    }
    for what, found in untreated.items():
        if found:
            raise UnsupportedError(
                f"{track.name} {what}, for which the machine's calibration errors are not known; "
                "give a profile with no [calibration] to play it without them"
            )


def _without_retargeting_times(
    sequence: pulser.Sequence, measured: Collection[str]
) -> VirtualDevice:
    """Return a device on which Pulser adds no time of its own, since each pulse's time is given.

    The channels whose modulators are ``measured`` lose Pulser's model of one.
    """
    device = lift_limits(sequence.device, keep_clock=False)
    channels = tuple(
        replace(channel, min_retarget_interval=0, fixed_retarget_t=0)
        if channel.addressing == "Local"
        else channel
        for channel in device.channel_objects
    )
    ideal: dict[str, Any] = {"mod_bandwidth": None, "eom_config": None, "custom_phase_jump_time": 0}
    channels = tuple(
        replace(channel, **ideal) if name in measured else channel
        for name, channel in zip(device.channels, channels, strict=True)
    )
    return replace(device, channel_objects=channels)


def _wait_until(sequence: pulser.Sequence, channel: str, time: int) -> None:
    if (wait := time - sequence.get_duration(channel)) > 0:
        sequence.delay(wait, channel)
