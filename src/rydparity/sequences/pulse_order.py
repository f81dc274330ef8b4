"""Pulses of several channels, played strictly one after another."""

from collections.abc import Collection, Sequence

import pulser

from rydparity.hardware.timeline import full_duration
from rydparity.physics.gate_pulse import round_up_to_clock


class PulseAppender:
    """Appends pulses to a sequence, each after all other light has ended.

    Args:
        sequence: The sequence, whose channels are declared by the caller.
        steered: The names of the channels whose beams share one deflector.
        settling: The time in ns that they must all be dark for it to move to other atoms.
    """

    def __init__(
        self, sequence: pulser.Sequence, steered: Collection[str] = (), settling: int = 0
    ) -> None:
        self._sequence, self._steered, self._settling = sequence, steered, settling
        self._spots: set[int] | None = None
        self._dark_since = full_duration(sequence) if sequence.get_duration() else -settling

    def append(self, pulse: pulser.Pulse, name: str, atoms: Sequence[int]) -> None:
        """Play a pulse on the named channel, and on the atoms at these places in the register."""
        sequence, channels = self._sequence, self._sequence.declared_channels
        if (channel := channels[name]).addressing == "Local":
            sequence.target_index([int(atom) for atom in atoms], name)  # Names are slow to export.
        if name in self._steered and set(atoms) != self._spots:
            wait_until(sequence, name, self._dark_since + self._settling)
        # Pulser inserts the wait for the other channels as one delay, which may be too long.
        longest = (channel.max_duration or 10**15) // channel.clock_period * channel.clock_period
        # This bound is quicker to find than the fall time.
        at_most = sequence.get_duration() + 2 * max(each.rise_time for each in channels.values())
        if at_most - sequence.get_duration(name) > longest >= channel.min_duration:
            for _ in range((full_duration(sequence) - sequence.get_duration(name) - 1) // longest):
                sequence.delay(longest, name)
        sequence.add(pulse, name, protocol="wait-for-all")
        if name in self._steered:
            self._spots = set(atoms)
            self._dark_since = sequence.get_duration(name, include_fall_time=True)


def wait_until(sequence: pulser.Sequence, name: str, time: int) -> None:
    """Let a channel wait until this time in ns, or as little longer as its clock allows."""
    channel = sequence.declared_channels[name]
    longest = (channel.max_duration or 10**15) // channel.clock_period * channel.clock_period
    while (wait := time - sequence.get_duration(name)) > 0:
        sequence.delay(min(round_up_to_clock(wait, channel), longest), name)
