"""The limits on what one channel may play."""

from collections.abc import Iterator

import numpy as np
from pulser.channels import DMM
from pulser.channels.base_channel import Channel

from rydparity.common.units import MHZ
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile
from rydparity.hardware.timeline import Slot, Track

_SLACK = 1e-6  # rad/µs. Pulser compares detunings to this precision.


def channel_violations(track: Track, channel: Channel, profile: Profile) -> Iterator[Violation]:
    """Yield each limit that the track breaks when the profile's ``channel`` plays it."""
    if track.uses_eom and not channel.supports_eom():
        yield Violation("channels", "EOM mode", "no EOM", track.name, "play ordinary pulses")
    yield from _duration_violations(track, channel)
    if channel.addressing == "Local":
        yield from _target_violations(track, channel)
    for slot in track.slots:
        if slot.pulse is not None:
            place = f"{track.name}, t = {slot.start} ns"
            rabi = slot.pulse.amplitude.samples.as_array()
            detuning = slot.pulse.detuning.samples.as_array()
            if isinstance(channel, DMM):
                yield from _detuning_map_violations(track, detuning.min(), channel, place)
            else:
                yield from _rabi_violations(rabi, channel, place)
                yield from _detuning_violations(rabi, detuning, channel, profile, place)


def fall_end(slot: Slot, channel: Channel, track: Track) -> int:
    """Return the time in ns at which the slot's light has died away on this channel."""
    in_eom = track.uses_eom and channel.supports_eom()
    return slot.end + (slot.pulse.fall_time(channel, in_eom_mode=in_eom) if slot.pulse else 0)


def _format_mhz(value: float) -> str:
    return f"{value / MHZ:.6g} MHz"


def _rabi_violations(rabi: np.ndarray, channel: Channel, place: str) -> Iterator[Violation]:
    if channel.max_amp is not None and rabi.max() > channel.max_amp:
        value, limit = f"Ω = {_format_mhz(rabi.max())}", _format_mhz(channel.max_amp)
        yield Violation("rabi", value, limit, place, "lower the amplitude and lengthen the pulse")
    if 0 < rabi.mean() < channel.min_avg_amp:
        value = f"mean Ω = {_format_mhz(rabi.mean())}"
        limit = f"at least {_format_mhz(channel.min_avg_amp)}"
        yield Violation("rabi", value, limit, place, "raise the amplitude and shorten the pulse")


def _detuning_violations(
    rabi: np.ndarray, detuning: np.ndarray, channel: Channel, profile: Profile, place: str
) -> Iterator[Violation]:
    reach = np.inf if channel.max_abs_detuning is None else channel.max_abs_detuning
    low, high = -reach, reach
    if channel.basis == RYDBERG_BASIS and rabi.any():
        lowest, highest = np.subtract(profile.detuning_range, profile.calibration.detuning_offset)
        low, high = max(low, lowest), min(high, highest)
    for extreme in {float(detuning.min()), float(detuning.max())}:
        if round(abs(extreme), 6) > reach or not low - _SLACK <= extreme <= high + _SLACK:
            limit = f"{low / MHZ:.6g} to {_format_mhz(high)}"
            remedy = "keep the detuning in that range"
            yield Violation("detuning", f"Δ = {_format_mhz(extreme)}", limit, place, remedy)


def _detuning_map_violations(
    track: Track, lowest: float, dmm: DMM, place: str
) -> Iterator[Violation]:
    assert track.weights is not None
    for where, weight, limit in (
        ("on one atom", track.weights.max(), dmm.bottom_detuning),
        ("over all atoms", track.weights.sum(), dmm.total_bottom_detuning),
    ):
        if limit is not None and lowest * weight < limit - _SLACK:
            value = f"Δ = {_format_mhz(lowest * weight)} {where}"
            yield Violation("detuning", value, _format_mhz(limit), place, "lower the map's weights")


def _duration_violations(track: Track, channel: Channel) -> Iterator[Violation]:
    clock = channel.clock_period
    for number, (kind, duration) in enumerate(track.written, start=1):
        value = f"{kind} of {duration} ns"
        place = f"{track.name}, instruction {number}"
        if duration % clock:
            rounded = duration + -duration % clock
            remedy = f"make it {rounded} ns and solve again; rounding adds area"
            yield Violation("clock", value, f"a multiple of {clock} ns", place, remedy)
        if duration < channel.min_duration:
            limit = f"at least {channel.min_duration} ns"
            yield Violation("duration", value, limit, place, f"lengthen the {kind}")
        if duration > (channel.max_duration or np.inf):
            limit = f"{channel.max_duration} ns"
            yield Violation("duration", value, limit, place, f"shorten or split the {kind}")


def _target_violations(track: Track, channel: Channel) -> Iterator[Violation]:
    last_target, dark_from = None, 0
    for slot in track.slots:
        if slot.pulse is not None:
            dark_from = fall_end(slot, channel, track)
            continue
        place = f"{track.name}, t = {slot.start} ns"
        if len(slot.targets) > (channel.max_targets or np.inf):
            value = f"{len(slot.targets)} atoms at once"
            remedy = "address them in several pulses"
            yield Violation("targets", value, f"{channel.max_targets}", place, remedy)
        if last_target is not None:
            in_the_dark = slot.end - max(slot.start, dark_from)
            for what, time, least in (
                ("to change targets", in_the_dark, channel.fixed_retarget_t),
                ("between two targets", slot.end - last_target, channel.min_retarget_interval),
            ):
                if time < (least or 0):
                    remedy = "build on this profile's device, where Pulser adds the wait"
                    value, limit = f"{time} ns {what}", f"at least {least or 0} ns"
                    yield Violation("retarget", value, limit, place, remedy)
        last_target = slot.end
