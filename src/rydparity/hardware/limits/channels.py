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
    """What the profile's ``channel`` cannot do of the track."""
    if track.uses_eom and not channel.supports_eom():
        yield Violation("channels", "EOM mode", "no EOM", track.name, "play ordinary pulses")
    yield from _durations(track, channel)
    if channel.addressing == "Local":
        yield from _targets(track, channel)
    for slot in track.slots:
        if slot.pulse is not None:
            place = f"{track.name}, t = {slot.start} ns"
            rabi, detuning = (
                w.samples.as_array() for w in (slot.pulse.amplitude, slot.pulse.detuning)
            )
            if isinstance(channel, DMM):
                yield from _detuning_map(track, detuning.min(), channel, place)
            else:
                yield from _rabi(rabi, channel, place)
                yield from _detuning(rabi, detuning, channel, profile, place)


def fall_end(slot: Slot, channel: Channel, track: Track) -> int:
    """When the slot's light has died away, in ns."""
    in_eom = track.uses_eom and channel.supports_eom()
    return slot.end + (slot.pulse.fall_time(channel, in_eom_mode=in_eom) if slot.pulse else 0)


def _mhz(value: float) -> str:
    return f"{value / MHZ:.6g} MHz"


def _rabi(rabi: np.ndarray, channel: Channel, place: str) -> Iterator[Violation]:
    if channel.max_amp is not None and rabi.max() > channel.max_amp:
        remedy = "lower the amplitude and lengthen the pulse"
        yield Violation("rabi", f"Ω = {_mhz(rabi.max())}", _mhz(channel.max_amp), place, remedy)
    if 0 < rabi.mean() < channel.min_avg_amp:
        value = f"mean Ω = {_mhz(rabi.mean())}"
        limit = f"at least {_mhz(channel.min_avg_amp)}"
        yield Violation("rabi", value, limit, place, "raise the amplitude and shorten the pulse")


def _detuning(
    rabi: np.ndarray, detuning: np.ndarray, channel: Channel, profile: Profile, place: str
) -> Iterator[Violation]:
    reach = np.inf if channel.max_abs_detuning is None else channel.max_abs_detuning
    low, high = -reach, reach
    if channel.basis == RYDBERG_BASIS and rabi.any():
        lowest, highest = np.subtract(profile.detuning_range, profile.calibration.detuning_offset)
        low, high = max(low, lowest), min(high, highest)
    for extreme in {float(detuning.min()), float(detuning.max())}:
        if round(abs(extreme), 6) > reach or not low - _SLACK <= extreme <= high + _SLACK:
            limit = f"{low / MHZ:.6g} to {_mhz(high)}"
            remedy = "keep the detuning in that range"
            yield Violation("detuning", f"Δ = {_mhz(extreme)}", limit, place, remedy)


def _detuning_map(track: Track, lowest: float, dmm: DMM, place: str) -> Iterator[Violation]:
    assert track.weights is not None
    for where, weight, limit in (
        ("on one atom", track.weights.max(), dmm.bottom_detuning),
        ("over all atoms", track.weights.sum(), dmm.total_bottom_detuning),
    ):
        if limit is not None and lowest * weight < limit - _SLACK:
            value = f"Δ = {_mhz(lowest * weight)} {where}"
            remedy = "lower the map's weights"
            yield Violation("detuning", value, _mhz(limit), place, remedy)


def _durations(track: Track, channel: Channel) -> Iterator[Violation]:
    clock = channel.clock_period
    for number, (kind, duration) in enumerate(track.written, start=1):
        value = f"{kind} of {duration} ns"
        place = f"{track.name}, instruction {number}"
        if duration % clock:
            remedy = (
                f"make it {duration + -duration % clock} ns and solve again; rounding adds area"
            )
            yield Violation("clock", value, f"a multiple of {clock} ns", place, remedy)
        if duration < channel.min_duration:
            limit = f"at least {channel.min_duration} ns"
            yield Violation("duration", value, limit, place, f"lengthen the {kind}")
        if duration > (channel.max_duration or np.inf):
            limit = f"{channel.max_duration} ns"
            yield Violation("duration", value, limit, place, f"shorten or split the {kind}")


def _targets(track: Track, channel: Channel) -> Iterator[Violation]:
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
            for what, time, least in (
                (
                    "to change targets",
                    slot.end - max(slot.start, dark_from),
                    channel.fixed_retarget_t,
                ),
                ("between two targets", slot.end - last_target, channel.min_retarget_interval),
            ):
                if time < (least or 0):
                    remedy = "build on this profile's device, where Pulser adds the wait"
                    value, limit = f"{time} ns {what}", f"at least {least or 0} ns"
                    yield Violation("retarget", value, limit, place, remedy)
        last_target = slot.end
