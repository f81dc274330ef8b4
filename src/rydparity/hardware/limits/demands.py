"""What a sequence asks of a device, in the form in which it is compared with the limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import pulser
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.pulser_internals import channel_schedules, recorded_calls
from rydparity.hardware.timeline import full_duration

# The calls whose whole effect can be read from the built sequence.
_PLAIN_CALLS = {"declare_channel", "add", "delay", "align", "measure"}
_PLAIN_CALLS |= {"target", "target_index", "phase_shift", "phase_shift_index"}
# The fields of a channel that never move a pulse.
_PURE_LIMITS = {"max_amp", "min_avg_amp", "max_abs_detuning", "max_targets", "max_duration"}

SLM_MASK = "SLM mask"
ADDED_WAIT = "wait added by Pulser"
TRUNCATION = "truncation"


@dataclass
class Demands:
    """Everything that a sequence asks of one channel. Times are in ns.

    Attributes:
        pulses: The start, the kind ("pulse" or ``SLM_MASK``) and the samples of each pulse. The
            setting of an EOM counts as a pulse.
        written: The kind and the duration of each instruction as it was given, before any rounding.
        implied: The time, the kind and the duration of each instruction that Pulser derives.
        targets: The time and the number of atoms of each choice of targets.
        weights: A detuning map's weights.
    """

    pulses: list[tuple[int, str, pulser.Pulse]] = field(default_factory=list)
    written: list[tuple[str, int]] = field(default_factory=list)
    implied: list[tuple[int, str, int]] = field(default_factory=list)
    targets: list[tuple[int, int]] = field(default_factory=list)
    weights: Floats | None = None


@dataclass
class SequenceDemands:
    """Everything that a sequence asks of a device, with that device's timing.

    Attributes:
        channels: What is asked of each channel, by its name in the sequence.
        timed: The sequence with that timing.
        refusals: The place and Pulser's message of each call that fails with this timing.
        duration: The time in ns until the last light has died away.
        uncut_duration: The longest that the sequence is before a ``truncate()``, in ns.
    """

    channels: dict[str, Demands]
    timed: pulser.Sequence
    refusals: list[tuple[str, str]] = field(default_factory=list)
    duration: int = 0
    uncut_duration: int = 0


def read_demands(
    sequence: pulser.Sequence, channels: Mapping[str, Channel]
) -> SequenceDemands | None:
    """Read the demands off a sequence that has the timing of these channels already.

    This spares a compiled program, which may have many thousands of pulses, from being built again.
    Durations are left out, so the result is None unless each is within its limits. It is None too
    if the timing may differ, or if the built sequence does not show all that was asked.
    """
    for call in recorded_calls(sequence)[1:]:
        if call.name not in _PLAIN_CALLS:
            return None
        if call.name in ("add", "delay"):
            timed = "pulse" if call.name == "add" else "duration"
            given = dict(zip((timed, "channel"), call.args, strict=False)) | call.kwargs
            duration = getattr(given[timed], "duration", given[timed])
            if duration % channels[given["channel"]].clock_period:
                return None
    found = {}
    for name, schedule in channel_schedules(sequence).items():
        channel, own = channels[name], schedule.channel_obj
        timing = {f.name for f in fields(channel)} - _PURE_LIMITS
        longest = max((slot.tf - slot.ti for slot in schedule.slots), default=0)
        if longest > (channel.max_duration or longest):
            return None
        if any(getattr(own, key) != getattr(channel, key) for key in timing):
            return None
        found[name] = demands = Demands()
        for slot in schedule.slots:
            if isinstance(slot.type, pulser.Pulse):
                demands.pulses.append((slot.ti, "pulse", slot.type))
            elif slot.type == "target" and channel.addressing == "Local":
                demands.targets.append((max(slot.ti, 0), len(slot.targets)))
    return SequenceDemands(found, sequence, duration=full_duration(sequence))
