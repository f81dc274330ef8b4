"""What each channel of a sequence does, and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pulser
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.common.errors import UnsupportedError
from rydparity.hardware.pulser_internals import channel_schedules


@dataclass(frozen=True, eq=False)
class Slot:
    """A pulse, or a change of targets, from ``start`` to ``end`` in ns."""

    start: int
    end: int
    targets: frozenset[str]
    pulse: pulser.Pulse | None


@dataclass(frozen=True, eq=False)
class Track:
    """Everything that one declared channel of a sequence does.

    Attributes:
        name: Its name in the sequence.
        channel_id: Its name on the sequence's device.
        channel: Its specification there.
        slots: Its pulses and changes of target, in order.
        uses_eom: Whether it enters EOM mode.
        weights: A detuning map's weights.
    """

    name: str
    channel_id: str
    channel: Channel
    slots: tuple[Slot, ...]
    uses_eom: bool
    weights: Floats | None


def read_tracks(sequence: pulser.Sequence) -> list[Track]:
    """Return a track for each channel that the sequence declares."""
    return [
        Track(
            name=name,
            channel_id=schedule.channel_id,
            channel=schedule.channel_obj,
            slots=tuple(_read_slots(schedule)),
            uses_eom=bool(schedule.eom_blocks),
            weights=getattr(getattr(schedule, "detuning_map", None), "sorted_weights", None),
        )
        for name, schedule in channel_schedules(sequence).items()
    ]


def _read_slots(schedule: Any) -> Iterator[Slot]:
    """Yield the pulses and the changes of target in Pulser's record of a channel."""
    for slot in schedule.slots:
        pulse = slot.type if isinstance(slot.type, pulser.Pulse) else None
        if pulse is not None or slot.type != "delay":
            targets = frozenset(map(str, slot.targets))
            yield Slot(max(int(slot.ti), 0), int(slot.tf), targets, pulse)


def full_duration(sequence: pulser.Sequence) -> int:
    """Return the sequence's duration in ns, until the last light has died away."""
    return int(sequence.get_duration(include_fall_time=True))


def is_built(sequence: pulser.Sequence) -> bool:
    """Tell whether the sequence has neither free variables nor atoms still to be placed."""
    return not sequence.is_parametrized() and not sequence.is_register_mappable()


def is_modulated(sequence: pulser.Sequence) -> bool:
    """Tell whether any of the sequence's channels has a finite modulation bandwidth."""
    return any(channel.mod_bandwidth for channel in sequence.declared_channels.values())


def require_built(sequence: pulser.Sequence) -> None:
    """Raise ``UnsupportedError`` if the sequence still has free variables or unplaced atoms."""
    if not is_built(sequence):
        raise UnsupportedError("the sequence has free variables or atoms; call build() first")
