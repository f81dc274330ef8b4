"""A sequence as the atoms see it on a machine that is off its calibration.

Pulser's emulators play exactly what is written, so the machine's errors are written in.
"""

from dataclasses import replace

import pulser
from pulser.devices import VirtualDevice
from pulser.waveforms import CustomWaveform

from rydparity.common.errors import UnsupportedError, warn
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.profile import (
    NEEDS_PROFILE,
    QUBIT_BASIS,
    RYDBERG_BASIS,
    Calibration,
    Profile,
)
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import Track, read_tracks


def apply_calibration_errors(
    sequence: pulser.Sequence, calibration: Calibration
) -> pulser.Sequence:
    """Return the sequence as the atoms feel it on the miscalibrated machine.

    Rydberg pulses get the error of Ω and of Δ, and the register is rescaled to give the error of V.
    Every pulse keeps its time, unless a changed pulse dies away too late for its channel to take
    the next target: then all that follows waits. If the machine has no error, the sequence itself
    is returned.

    Raises:
        UnsupportedError: The sequence has EOM mode, a detuning map, an SLM mask or microwaves.
    """
    if calibration == Calibration():
        return sequence
    tracks = read_tracks(sequence)
    places = positions_of(sequence.register) / calibration.interaction_scale ** (1 / 6)
    register = pulser.Register3D(dict(zip(sequence.register.qubit_ids, places, strict=True)))
    seen = pulser.Sequence(register, _without_retargeting_times(sequence))
    ids = {str(name): name for name in register.qubit_ids}
    for track in tracks:
        _require_plain_pulses(track)
        first = [ids[name] for name in sorted(track.slots[0].targets)] if track.slots else None
        is_local = track.channel.addressing == "Local"
        seen.declare_channel(track.name, track.channel_id, first if is_local else None)
    pulses = [(slot, slot.pulse, t) for t in tracks for slot in t.slots if slot.pulse is not None]
    targets = {track: track.slots[0].targets for track in tracks if track.slots}
    lag = 0
    for slot, pulse, track in sorted(pulses, key=lambda entry: entry[0].start):
        if slot.targets != targets[track]:
            targets[track] = slot.targets
            seen.target([ids[name] for name in sorted(slot.targets)], track.name)
        rabi, detuning = pulse.amplitude, pulse.detuning
        if track.channel.basis == RYDBERG_BASIS:
            rabi = rabi * calibration.amplitude_scale
            detuning = CustomWaveform(detuning.samples.as_array() + calibration.detuning_offset)
        lag = max(lag, seen.get_duration(track.name) - slot.start)
        _wait_until(seen, track.name, slot.start + lag)
        # The phase of a scheduled pulse already holds every phase shift before it.
        seen.add(pulser.Pulse(rabi, detuning, pulse.phase), track.name, protocol="no-delay")
    for track in targets:
        _wait_until(seen, track.name, sequence.get_duration(track.name) + lag)
    if sequence.is_measured():
        seen.measure(sequence.get_measurement_basis())
    return seen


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


def _without_retargeting_times(sequence: pulser.Sequence) -> VirtualDevice:
    """Return a device on which Pulser adds no time of its own, since each pulse's time is given."""
    device = lift_limits(sequence.device, keep_clock=False)
    channels = tuple(
        replace(channel, min_retarget_interval=0, fixed_retarget_t=0)
        if channel.addressing == "Local"
        else channel
        for channel in device.channel_objects
    )
    return replace(device, channel_objects=channels)


def _wait_until(sequence: pulser.Sequence, channel: str, time: int) -> None:
    if (wait := time - sequence.get_duration(channel)) > 0:
        sequence.delay(wait, channel)
