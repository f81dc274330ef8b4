"""Rotations that last so long that sampling each of their nanoseconds would exhaust the memory."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pulser
from pulser.waveforms import ConstantWaveform

from rydparity.hardware.profiles.profile import QUBIT_BASIS
from rydparity.hardware.pulser_internals import retimed_copy
from rydparity.hardware.timeline import Slot, Track, read_tracks

SHORTEST_SLOW_PULSE = 10_000  # ns
_STAND_IN = 16  # ns
_FAINT = 1e-12  # rad/µs. Pulser keeps a level only while some pulse drives it.


@dataclass(frozen=True)
class SlowRotation:
    """Constant Raman pulses that follow one another, from ``start`` to ``end`` in ns.

    Attributes:
        channel: The name of their channel in the sequence.
        targets: The names of the atoms that they light.
        rabi: Their Ω, in rad/µs.
        phase: Their phase, in rad.
    """

    channel: str
    targets: frozenset[str]
    rabi: float
    phase: float
    start: int
    end: int


def is_slow(slot: Slot, track: Track) -> bool:
    """Tell whether a slot holds a long Raman pulse of constant Ω and no detuning."""
    if not (pulse := slot.pulse) or track.channel.basis != QUBIT_BASIS:
        return False
    constant = all(isinstance(w, ConstantWaveform) for w in (pulse.amplitude, pulse.detuning))
    return constant and pulse.duration >= SHORTEST_SLOW_PULSE and not pulse.detuning.first_value


def find_slow_rotations(tracks: list[Track]) -> list[SlowRotation]:
    """Return the slow rotations of these channels, by their start."""
    found: list[SlowRotation] = []
    for track in tracks:
        for slot in track.slots:
            if slot.pulse and is_slow(slot, track):
                light = (
                    track.name,
                    slot.targets,
                    slot.pulse.amplitude.first_value,
                    float(slot.pulse.phase),
                )
                new = SlowRotation(*light, slot.start, slot.end)
                if found and found[-1] == replace(new, start=found[-1].start, end=new.start):
                    new = replace(new, start=found.pop().start)
                found.append(new)
    return sorted(found, key=lambda rotation: rotation.start)


@dataclass(frozen=True, eq=False)
class ShortenedSequence:
    """A sequence in which each slow rotation is only a short, dark pulse.

    Attributes:
        original: The sequence as it is played.
        rotations: Its slow rotations, or none if it cannot be shortened.
    """

    original: pulser.Sequence
    rotations: tuple[SlowRotation, ...] = ()

    @classmethod
    def of(cls, sequence: pulser.Sequence) -> "ShortenedSequence":
        """Shorten a sequence, unless anything else is played during a slow rotation."""
        tracks = read_tracks(sequence)
        rotations = find_slow_rotations(tracks)
        others = [
            (s.start, s.end) for t in tracks for s in t.slots if s.pulse and not is_slow(s, t)
        ]
        spans = np.array(sorted([*others, *((r.start, r.end) for r in rotations)])).reshape(-1, 2)
        special = any(track.uses_eom or track.weights is not None for track in tracks)
        if special or (spans[1:, 0] < spans[:-1, 1]).any():
            return cls(sequence)
        return cls(sequence, tuple(rotations))

    @cached_property
    def sequence(self) -> pulser.Sequence:
        """The shortened sequence, which is only good for sampling."""
        if not self.rotations:
            return self.original
        real, short = self._clocks

        def new_time(time: int) -> int:
            return round(float(np.interp(time, real, short)))

        def new_pulse(name: str, start: int, pulse: pulser.Pulse) -> pulser.Pulse:
            if not any(r.channel == name and r.start <= start < r.end for r in self.rotations):
                return pulse
            duration = new_time(start + pulse.duration) - new_time(start)
            return pulser.Pulse.ConstantPulse(duration, _FAINT, 0.0, pulse.phase)

        return retimed_copy(self.original, new_time, new_pulse)

    def real_time(self, time: int) -> int:
        """Return the time in ns of the original at a time of the shortened sequence."""
        return round(float(np.interp(time, *self._clocks[::-1]))) if self.rotations else time

    def is_in_rotation(self, time: int) -> bool:
        """Tell whether a time of the shortened sequence lies within a slow rotation."""
        real = self.real_time(time)
        return any(rotation.start <= real < rotation.end for rotation in self.rotations)

    @cached_property
    def _clocks(self) -> tuple[list[int], list[int]]:
        """The same moments in the original and in the shortened sequence."""
        real, short = [-1], [-1]
        for rotation in self.rotations:
            begins = short[-1] + rotation.start - real[-1]
            pieces = (rotation.end - rotation.start) // SHORTEST_SLOW_PULSE
            real += [rotation.start, rotation.end]
            short += [begins, begins + max(_STAND_IN, pieces)]
        return [*real, real[-1] + 10**12], [*short, short[-1] + 10**12]
