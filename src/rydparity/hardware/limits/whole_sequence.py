"""Every way in which a sequence breaks a profile's limits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product
from typing import Any

import pulser
from pulser.channels.base_channel import Channel
from pulser.devices import Device

from rydparity.hardware.limits.channels import channel_violations
from rydparity.hardware.limits.deflector import deflector_violations
from rydparity.hardware.limits.demands import SequenceDemands, read_demands
from rydparity.hardware.limits.register import register_violations
from rydparity.hardware.limits.rehearsal import rehearse
from rydparity.hardware.limits.violation import Violation, merge_violations
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.pulser_internals import channel_schedules, recorded_calls, uses_slm_mask
from rydparity.hardware.timeline import full_duration


def sequence_violations(sequence: pulser.Sequence, profile: Profile) -> list[Violation]:
    """Return every limit of the profile that a built sequence breaks.

    The sequence may be on any device. Its calls are made again with the timing of the profile's
    channels. Where these can be chosen in several ways, the way with the fewest violations counts.
    """
    attempts = []
    for matched in _match_channels(sequence, profile.device):
        attempts.append(merge_violations(_playing_violations(sequence, matched, profile)))
        if not attempts[-1]:
            break
    return [
        *register_violations(sequence.register, profile),
        *_feature_violations(sequence, profile.device),
        *min(attempts, key=len),
    ]


def _playing_violations(
    sequence: pulser.Sequence, matched: dict[str, Channel], profile: Profile
) -> Iterator[Violation]:
    """Yield the violations that arise when the matched channels play the sequence.

    What the device lacks, a channel or an EOM, is borrowed from the sequence's own device so that
    the rest can still be checked.
    """
    device, own = profile.device, sequence.declared_channels
    calls = recorded_calls(sequence)
    in_eom_mode = {call.kwargs["channel"] for call in calls if call.name == "enable_eom_mode"}
    playing = own | matched
    for name, channel in playing.items():
        if name not in matched:
            yield _missing_channel_violation(name, channel, device)
        elif name in in_eom_mode and not channel.supports_eom():
            yield Violation("channels", "EOM mode", "no EOM", name, "play ordinary pulses")
            borrowed: dict[str, Any] = {"eom_config": own[name].eom_config}
            bandwidth = channel.mod_bandwidth or own[name].mod_bandwidth
            playing[name] = replace(channel, mod_bandwidth=bandwidth, **borrowed)
    demands = read_demands(sequence, playing) or rehearse(sequence, playing)
    for name in filter(matched.__contains__, own):
        yield from channel_violations(name, demands.channels[name], matched[name], profile)
    if deflector := profile.deflector:
        beams = [device.channels[each] for each in deflector.channels]
        steered = [name for name in matched if any(matched[name] is beam for beam in beams)]
        yield from deflector_violations(demands.timed, steered, deflector.settling)
    for place, message in demands.refusals:
        value, limit = f"Pulser refuses it with this device's timing: {message}", "no refusal"
        yield Violation("timing", value, limit, place, "build the sequence on this device")
    yield from _total_duration_violations(demands, sequence, device)


def _total_duration_violations(
    demands: SequenceDemands, sequence: pulser.Sequence, device: Device
) -> Iterator[Violation]:
    if (longest := device.max_sequence_duration) is None:
        return
    limit, remedy = f"{longest:,} ns", "shorten it: a lower depth, or fewer rounds"
    if demands.duration > longest:
        value = f"{demands.duration:,} ns with fall time"
        if (own_duration := full_duration(sequence)) <= longest:
            value += f" and this device's waits, {own_duration:,} ns as built"
            remedy = "shorten it, or have fewer changes of phase, of target or of EOM mode"
        yield Violation("duration", value, limit, "whole sequence", remedy)
    elif demands.uncut_duration > longest:
        value = f"{demands.uncut_duration:,} ns before it is truncated"
        remedy = "leave out the instructions that truncate() removes"
        yield Violation("duration", value, limit, "whole sequence", remedy)


def _channel_kind(channel: Channel) -> str:
    return f"{channel.addressing.lower()} {channel.name}"


def _match_channels(sequence: pulser.Sequence, device: Device) -> Iterator[dict[str, Channel]]:
    """Yield each way to give the declared channels one of the device's each, as far as they go.

    A channel takes the one with the same id if there is one, and else any of the same kind.
    """
    free: dict[str, Channel] = {**device.channels, **device.dmm_channels}
    same_id: dict[str, Channel] = {}
    waiting: dict[str, list[str]] = {}
    for name, schedule in channel_schedules(sequence).items():
        kind, wanted = _channel_kind(schedule.channel_obj), schedule.channel_id
        if wanted in free and _channel_kind(free[wanted]) == kind:
            same_id[name] = free.pop(wanted)
        else:
            waiting.setdefault(kind, []).append(name)
    choices = []
    for kind, names in waiting.items():
        fitting = [channel for channel in free.values() if _channel_kind(channel) == kind]
        orders = dict.fromkeys(permutations(fitting, min(len(names), len(fitting))))
        choices.append([dict(zip(names, order, strict=False)) for order in orders])
    for chosen in product(*choices):
        yield same_id | {name: channel for part in chosen for name, channel in part.items()}


def _missing_channel_violation(name: str, channel: Channel, device: Device) -> Violation:
    kinds = [_channel_kind(channel) for channel in (*device.channel_objects, *device.dmm_objects)]
    kind = _channel_kind(channel)
    value = f"{'one more' if kind in kinds else 'a'} {kind} channel"
    remedy = "use a profile that has this channel, or do without it"
    return Violation("channels", value, ", ".join(kinds), name, remedy)


def _feature_violations(sequence: pulser.Sequence, device: Device) -> Iterator[Violation]:
    """Yield a violation for an empty sequence, and for each feature that the device lacks."""
    if sequence.is_empty() or not sequence.get_duration():
        limit, remedy = "at least one pulse or delay", "add a pulse to a declared channel"
        yield Violation("empty", "nothing is played", limit, "whole sequence", remedy)
    own = sequence.device
    if own.rydberg_level != device.rydberg_level:
        value = f"V of Rydberg level {own.rydberg_level}"
        limit = f"level {device.rydberg_level}"
        remedy = "rescale the register, as C6 differs, and build on this profile's device"
        yield Violation("interaction", value, limit, "device", remedy)
    elif "XY" in sequence.get_addressed_bases():
        built_for, offered = own.interaction_coeff_xy, device.interaction_coeff_xy
        if built_for != offered:
            value, limit = f"C3 = {built_for:g} rad/µs · µm³", f"{offered:g} rad/µs · µm³"
            remedy = "rescale the register, and build on this profile's device"
            yield Violation("interaction", value, limit, "device", remedy)
    if uses_slm_mask(sequence) and not device.supports_slm_mask:
        yield Violation("channels", "an SLM mask", "no mask", "device", "use a local channel")
    if sequence.is_measured():
        basis = sequence.get_measurement_basis()
        bases = sorted(device.supported_bases)
        if basis not in bases:
            remedy = "measure in a basis that the device has"
            yield Violation("channels", f"{basis} basis", ", ".join(bases), "measurement", remedy)
