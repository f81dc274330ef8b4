"""A sequence's calls, made again on another device's channels.

Pulser itself then adds that device's waits: for phase jumps, changes of target, fall times and EOM
buffers. Where it would check a pulse or a duration, and stop at the first fault, the channels here
only take a note. Every note can then be compared with the limits.
"""

import inspect
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
import pulser
from pulser.channels import DMM
from pulser.channels.base_channel import Channel
from pulser.devices import VirtualDevice
from pulser.waveforms import CustomWaveform, Waveform

from rydparity.hardware.limits.demands import (
    ADDED_WAIT,
    SLM_MASK,
    TRUNCATION,
    Demands,
    SequenceDemands,
)
from rydparity.hardware.pulser_internals import channel_schedules, recorded_calls
from rydparity.hardware.timeline import full_duration

# The calls that are given a duration: what they add, and the argument that has the duration.
_TIMED_CALLS = {
    "add": ("pulse", "pulse"),
    "add_dmm_detuning": ("pulse", "waveform"),
    "add_eom_pulse": ("pulse", "duration"),
    "delay": ("delay", "duration"),
}
_TARGETING_CALLS = ("declare_channel", "target", "target_index")


def rehearse(sequence: pulser.Sequence, channels: Mapping[str, Channel]) -> SequenceDemands:
    """Make a built sequence's calls again, on other channels and without stopping at a limit.

    Args:
        sequence: The sequence, on any device.
        channels: For the name of each channel that it declares, the channel to play it on.

    Returns:
        What the sequence asks of these channels.
    """
    return _Rehearsal(sequence, channels).demands


class _Rehearsal:
    """A copy of a sequence on channels that take notes, and the ``demands`` that it makes."""

    def __init__(self, sequence: pulser.Sequence, channels: Mapping[str, Channel]) -> None:
        self._channels = channels
        self._pulses: list[tuple[str, pulser.Pulse]] = []
        self._durations: list[tuple[str, int]] = []
        # The copy has a channel for each declared one. Pulser names detuning maps in their order.
        maps = [name for name in channels if isinstance(channels[name], DMM)]
        beams = [name for name in channels if name not in maps]
        self._map_names = {name: f"dmm_{number}" for number, name in enumerate(maps)}
        self._maps_configured = 0
        noting = {name: self._make_noting(name, channel) for name, channel in channels.items()}
        device = VirtualDevice(
            name="rehearsal",
            dimensions=3,
            rydberg_level=sequence.device.rydberg_level,
            channel_ids=tuple(beams),
            channel_objects=tuple(noting[name] for name in beams),
            # The spare is for an SLM mask in XY mode, which names a DMM but never plays on it.
            dmm_objects=(*(noting[name] for name in maps), DMM()),
        )
        with warnings.catch_warnings(action="ignore"):
            # Pulser would measure every pair of traps again, so the layout is left behind.
            register = sequence.register
            kind = pulser.Register3D if register.dimensionality == 3 else pulser.Register
            self._copy = pulser.Sequence(kind(register.qubits), device)
            self.demands = SequenceDemands({name: Demands() for name in channels}, self._copy)
            for number, call in enumerate(recorded_calls(sequence)[1:], start=1):
                if call.name != "measure":
                    self._repeat(call, number)
        self.demands.duration = full_duration(self._copy)

    def _make_noting(self, name: str, channel: Channel) -> Any:
        """Return a channel with the same timing, which notes what the real one would check."""

        def validate_pulse(_: Channel, pulse: pulser.Pulse, detuning_map: Any = None) -> None:
            self._pulses.append((name, pulse))
            if detuning_map is not None:
                self.demands.channels[name].weights = np.array(detuning_map.weights, float)

        def validate_duration(_: Channel, duration: Any, round_up: bool = True) -> int:
            self._durations.append((name, int(duration)))
            off_clock = round_up and duration % channel.clock_period
            rest = channel.clock_period - int(duration) % channel.clock_period
            return int(duration) + (rest if off_clock else 0)

        methods = {"validate_pulse": validate_pulse, "validate_duration": validate_duration}
        settings = {f.name: getattr(channel, f.name) for f in fields(channel) if f.init}
        # Pulser's Sequence checks these two limits itself, not through the channel's methods.
        settings |= dict.fromkeys({"max_targets", "max_abs_detuning"} & set(settings))
        return type(channel.name, (type(channel),), methods)(**settings)

    def _repeat(self, call: Any, number: int) -> None:
        """Make one call on the copy, and file the notes that the channels take of it."""
        bound = _signature(call.name).bind(self._copy, *call.args, **call.kwargs)
        given = bound.arguments
        name = given.get("channel", given.get("dmm_name", given.get("name")))
        self._rename_channels(call.name, given)
        if call.name == "truncate":
            self.demands.uncut_duration = max(
                self.demands.uncut_duration, self._copy.get_duration()
            )
        method = getattr(pulser.Sequence, call.name)
        try:
            try:
                method(*bound.args, **bound.kwargs)
            except TypeError:  # Pulser cannot stretch every waveform onto the clock.
                if name is None or not given.keys() & {"pulse", "waveform"}:
                    raise
                self._play_padded(given, name)
        except (AssertionError, LookupError, RuntimeError, TypeError, ValueError) as error:
            # An instruction that is too short makes Pulser trip, and is reported as too short.
            if all(
                length >= self._channels[other].min_duration for other, length in self._durations
            ):
                place = f"call {number}, {call.name}()"
                self.demands.refusals.append((place, str(error) or "an internal check fails"))
        self._file_notes(call.name, given, name)

    def _rename_channels(self, call: str, given: dict[str, Any]) -> None:
        """Point the call's arguments at the copy's channels."""
        if call == "declare_channel":
            given["channel_id"] = given["name"]
        elif call in ("config_detuning_map", "config_slm_mask"):
            given["dmm_id"] = f"dmm_{min(self._maps_configured, len(self._map_names))}"
            self._maps_configured += 1
        elif call == "align":
            given["channels"] = tuple(map(self._name_in_copy, given["channels"]))
        for key in given.keys() & {"channel", "dmm_name"}:
            given[key] = self._name_in_copy(given[key])

    def _name_in_copy(self, name: str) -> str:
        return self._map_names.get(name, name)

    def _play_padded(self, given: dict[str, Any], name: str) -> None:
        """Play an off-clock waveform with its last sample held, so that what follows is timed."""
        channel = self._name_in_copy(name)
        clock = self._channels[name].clock_period
        protocol = {key: given[key] for key in given.keys() & {"protocol"}}

        def pad(waveform: Waveform) -> Waveform:
            samples = waveform.samples.as_array(detach=True)
            return CustomWaveform(np.pad(samples, (0, -len(samples) % clock), "edge"))

        pulses, durations = len(self._pulses), len(self._durations)
        if pulse := given.get("pulse"):
            waveforms = pad(pulse.amplitude), pad(pulse.detuning)
            padded = pulser.Pulse(*waveforms, pulse.phase, pulse.post_phase_shift)
            self._copy.add(padded, channel, **protocol)
        else:
            self._copy.add_dmm_detuning(pad(given["waveform"]), channel, **protocol)
        # The limits apply to the pulse as it was written, which has been noted.
        del self._pulses[pulses], self._durations[durations]

    def _file_notes(self, call: str, given: dict[str, Any], name: str | None) -> None:
        """Move the notes of one call, which was made on the channel ``name``, into ``demands``."""
        if name is not None and call in _TIMED_CALLS:
            kind, argument = _TIMED_CALLS[call]
            if duration := int(getattr(given[argument], "duration", given[argument])):
                self.demands.channels[name].written.append((kind, duration))
                with suppress(ValueError):  # A refused call may not have come this far.
                    self._durations.remove((name, duration))
        if name is not None and call in _TARGETING_CALLS and (slot := self._last_slot(name)):
            self.demands.channels[name].targets.append((max(slot.ti, 0), len(slot.targets)))
        # Only an SLM mask plays on a channel that the call does not name.
        masked = {other for other, _ in self._pulses if other != name}
        for other, pulse in self._pulses:
            slot = self._last_slot(other)
            start = 0 if slot is None else max(slot.ti, 0)
            if slot is not None and "amp_on" in given and other == name:
                start = slot.tf
            kind = SLM_MASK if other in masked else "pulse"
            self.demands.channels[other].pulses.append((start, kind, pulse))
        implied: dict[str, int] = {}
        for other, duration in self._durations:  # Pulser checks a wait before and after rounding.
            implied[other] = max(duration, implied.get(other, 0))
        for other, duration in implied.items():
            slot = self._last_slot(other)
            kind = SLM_MASK if other in masked else ADDED_WAIT
            if call == "truncate":
                kind, duration = TRUNCATION, int(given["duration"])
            self.demands.channels[other].implied.append((slot.tf if slot else 0, kind, duration))
        self._pulses.clear()
        self._durations.clear()

    def _last_slot(self, name: str) -> Any:
        slots = channel_schedules(self._copy)[self._name_in_copy(name)].slots
        return slots[-1] if slots else None


@cache
def _signature(call: str) -> inspect.Signature:
    return inspect.signature(getattr(pulser.Sequence, call))
