"""The limits on what one channel may play."""

from collections.abc import Iterator

import numpy as np
from pulser.channels import DMM
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.common.units import MHZ
from rydparity.hardware.limits.demands import ADDED_WAIT, SLM_MASK, TRUNCATION, Demands
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.profiles.profile import QUBIT_BASIS, RYDBERG_BASIS, Profile
from rydparity.hardware.pulser_versions import LIMIT_TOLERANCE

_DECIMALS = 6  # Without a tolerance, Pulser rounds detunings in rad/µs to this many places.
_SLACK = 10.0**-_DECIMALS

# What to do about an instruction that is too short, and about one that is too long.
_DURATION_REMEDIES = {
    "pulse": ("lengthen the pulse", "shorten or split the pulse"),
    "delay": ("lengthen the delay", "shorten or split the delay"),
    SLM_MASK: (
        "lengthen the first global pulse, until whose end the mask lasts",
        "end the first global pulse sooner, since the mask lasts until then",
    ),
    ADDED_WAIT: ("", "fill the wait with several shorter delays"),  # Pulser makes it long enough.
    TRUNCATION: ("truncate later", "truncate sooner, or not at all"),
}


def channel_violations(
    name: str, demands: Demands, channel: Channel, profile: Profile
) -> Iterator[Violation]:
    """Yield each limit that is broken when the profile's ``channel`` plays the one named."""
    yield from _duration_violations(name, demands, channel)
    for time, atoms in demands.targets:
        if atoms > (channel.max_targets or atoms):
            value, limit = f"{atoms} atoms at once", f"{channel.max_targets}"
            remedy = "address them in several pulses"
            yield Violation("targets", value, limit, f"{name}, t = {time} ns", remedy)
    for time, kind, pulse in demands.pulses:
        place = f"{name}, t = {time} ns"
        rabi = pulse.amplitude.samples.as_array(detach=True)
        detuning = pulse.detuning.samples.as_array(detach=True)
        if not (np.isfinite(rabi).all() and np.isfinite(detuning).all()):
            value, remedy = "a sample that is NaN or infinite", "make the waveform anew"
            yield Violation("samples", value, "finite numbers", place, remedy)
        elif isinstance(channel, DMM):
            assert demands.weights is not None
            yield from _detuning_map_violations(detuning, demands.weights, channel, kind, place)
        else:
            yield from _rabi_violations(rabi, channel, place)
            yield from _detuning_violations(rabi, detuning, channel, profile, place)


def _format_mhz(value: float) -> str:
    return f"{value / MHZ:.6g} MHz"


def _as_compared(detuning: Floats) -> Floats:
    """Return detunings as Pulser compares them with a limit."""
    return detuning if LIMIT_TOLERANCE else np.round(detuning, _DECIMALS)


def _rabi_violations(rabi: Floats, channel: Channel, place: str) -> Iterator[Violation]:
    if channel.max_amp is not None and rabi.max() > channel.max_amp + LIMIT_TOLERANCE:
        value, limit = f"Ω = {_format_mhz(rabi.max())}", _format_mhz(channel.max_amp)
        remedy = "lower the amplitude and lengthen the pulse"
        if not channel.max_amp:
            limit = "0, as this beam only shifts levels"
            remedy = "rotate with the global beam, and put light shifts between its pulses"
        yield Violation("rabi", value, limit, place, remedy)
    if 0 < rabi.mean() < channel.min_avg_amp - LIMIT_TOLERANCE:
        value = f"mean Ω = {_format_mhz(rabi.mean())}"
        limit = f"at least {_format_mhz(channel.min_avg_amp)}"
        yield Violation("rabi", value, limit, place, "raise the amplitude and shorten the pulse")


def _detuning_violations(
    rabi: Floats, detuning: Floats, channel: Channel, profile: Profile, place: str
) -> Iterator[Violation]:
    reach = np.inf if channel.max_abs_detuning is None else channel.max_abs_detuning
    low, high = -reach, reach
    if channel.basis == RYDBERG_BASIS and rabi.any():
        lowest, highest = np.subtract(profile.detuning_range, profile.calibration.detuning_offset)
        low, high = max(low, lowest), min(high, highest)
    sign = profile.light_shift_sign
    is_light_shift = (channel.basis, channel.addressing) == (QUBIT_BASIS, "Local")
    if is_light_shift and (wrong := float((sign * detuning).min())) < -_SLACK:
        value = f"a light shift of Δ = {_format_mhz(sign * wrong)}"
        limit = f"{'positive' if sign > 0 else 'negative'} shifts only"
        remedy = "play 2π minus its angle, with the other sign"
        yield Violation("detuning", value, limit, place, remedy)
    for extreme in sorted({float(detuning.min()), float(detuning.max())}):
        if (
            _as_compared(np.abs(extreme)) > reach + LIMIT_TOLERANCE
            or not low - _SLACK <= extreme <= high + _SLACK
        ):
            limit = f"{low / MHZ:.6g} to {_format_mhz(high)}"
            remedy = "keep the detuning in that range"
            yield Violation("detuning", f"Δ = {_format_mhz(extreme)}", limit, place, remedy)


def _detuning_map_violations(
    detuning: Floats, weights: Floats, dmm: DMM, kind: str, place: str
) -> Iterator[Violation]:
    rounded = _as_compared(detuning)
    weaken, strengthen = "lower the map's weights", "raise the smallest weight, or make it zero"
    if kind == SLM_MASK:
        reason = "the first global pulse, since the mask's Δ is −10 times its Ω"
        weaken, strengthen = f"weaken {reason}", f"strengthen {reason}"
    for where, weight, floor in (
        ("on one atom", weights.max(), dmm.bottom_detuning),
        ("over all atoms", weights.sum(), dmm.total_bottom_detuning),
    ):
        if floor is not None and weight * rounded.min() < floor - LIMIT_TOLERANCE:
            value = f"Δ = {_format_mhz(weight * rounded.min())} {where}"
            if not LIMIT_TOLERANCE and floor - weight * rounded.min() < weight * _SLACK:
                value += f", once Pulser has rounded it to {_DECIMALS} places in rad/µs"
            yield Violation("detuning", value, _format_mhz(floor), place, weaken)
    weakest = weights[weights > 0].min() * np.abs(rounded).mean() if weights.any() else 0.0
    if LIMIT_TOLERANCE < weakest < dmm.min_avg_abs_detuning - LIMIT_TOLERANCE:
        value = f"mean |Δ| = {_format_mhz(weakest)} on the atom of least weight"
        limit = f"at least {_format_mhz(dmm.min_avg_abs_detuning)}"
        yield Violation("detuning", value, limit, place, strengthen)


def _duration_violations(name: str, demands: Demands, channel: Channel) -> Iterator[Violation]:
    clock = channel.clock_period
    for number, (kind, duration) in enumerate(demands.written, start=1):
        place = f"{name}, instruction {number}"
        if duration % clock:
            remedy = f"make it {duration + -duration % clock} ns"
            remedy += " and solve again; rounding adds area" if kind == "pulse" else ""
            limit = f"a multiple of {clock} ns"
            yield Violation("clock", f"{kind} of {duration} ns", limit, place, remedy)
        yield from _length_violations(kind, duration, channel, place)
    for time, kind, duration in demands.implied:
        yield from _length_violations(kind, duration, channel, f"{name}, by t = {time} ns")


def _length_violations(
    kind: str, duration: int, channel: Channel, place: str
) -> Iterator[Violation]:
    value = f"{kind} of {duration} ns"
    lengthen, shorten = _DURATION_REMEDIES[kind]
    if duration < channel.min_duration:
        yield Violation("duration", value, f"at least {channel.min_duration} ns", place, lengthen)
    if duration > (channel.max_duration or duration):
        yield Violation("duration", value, f"{channel.max_duration} ns", place, shorten)
