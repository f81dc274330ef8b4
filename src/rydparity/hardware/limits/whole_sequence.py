"""Every way in which a sequence breaks a profile's limits."""

from collections.abc import Iterator

import pulser
from pulser.channels.base_channel import Channel
from pulser.devices import Device

from rydparity.hardware.limits.channels import channel_violations, fall_end
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.limits.violation import Violation, merge_violations
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.pulser_internals import uses_slm_mask
from rydparity.hardware.timeline import Track, read_tracks


def sequence_violations(sequence: pulser.Sequence, profile: Profile) -> list[Violation]:
    """Return every limit of the profile that a built sequence breaks.

    The sequence may be on any device; its channels are matched to the profile's by kind.
    """
    device = profile.device
    declared = read_tracks(sequence)
    found = list(register_violations(sequence.register, profile))
    found += _feature_violations(sequence, device)
    matched = _match_channels(declared, device)
    end = sequence.get_duration()
    for track in declared:
        if (channel := matched.get(track.name)) is None:
            found.append(_missing_channel_violation(track, device))
        else:
            found += channel_violations(track, channel, profile)
            end = max([end, *(fall_end(slot, channel, track) for slot in track.slots[-2:])])
    if end > (device.max_sequence_duration or end):
        value = f"{end:,} ns with fall time"
        limit = f"{device.max_sequence_duration:,} ns"
        remedy = "shorten it: a lower depth, or fewer rounds"
        found.append(Violation("duration", value, limit, "whole sequence", remedy))
    return merge_violations(found)


def _channel_kind(channel: Channel) -> str:
    return f"{channel.addressing.lower()} {channel.name}"


def _match_channels(declared: list[Track], device: Device) -> dict[str, Channel]:
    """Give each track a channel of its own: the one of the same name, or else of the same kind."""
    free: dict[str, Channel] = {**device.channels, **device.dmm_channels}
    matched = {}
    for same_name in (True, False):
        for track in declared:
            names = [track.channel_id] if same_name else list(free)
            kind = _channel_kind(track.channel)
            fitting = [name for name in names if name in free and _channel_kind(free[name]) == kind]
            if fitting and track.name not in matched:
                matched[track.name] = free.pop(fitting[0])
    return matched


def _missing_channel_violation(track: Track, device: Device) -> Violation:
    kinds = [_channel_kind(channel) for channel in (*device.channel_objects, *device.dmm_objects)]
    kind = _channel_kind(track.channel)
    value = f"{'one more' if kind in kinds else 'a'} {kind} channel"
    remedy = "use a profile that has this channel, or do without it"
    return Violation("channels", value, ", ".join(kinds), track.name, remedy)


def _feature_violations(sequence: pulser.Sequence, device: Device) -> Iterator[Violation]:
    """Yield a violation for a Rydberg level, SLM mask or measurement that the device lacks."""
    if (level := sequence.device.rydberg_level) != device.rydberg_level:
        value = f"V of Rydberg level {level}"
        limit = f"level {device.rydberg_level}"
        remedy = "rescale the register, as C6 differs, and build on this profile's device"
        yield Violation("interaction", value, limit, "device", remedy)
    if uses_slm_mask(sequence) and not device.supports_slm_mask:
        yield Violation("channels", "an SLM mask", "no mask", "device", "use a local channel")
    if sequence.is_measured():
        basis = sequence.get_measurement_basis()
        bases = sorted(device.supported_bases)
        if basis not in bases:
            remedy = "measure in a basis that the device has"
            yield Violation("channels", f"{basis} basis", ", ".join(bases), "measurement", remedy)
