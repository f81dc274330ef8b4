"""A sequence's samples, cut into stretches in which one beam shines on one set of atoms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pulser
from pulser.channels import DMM
from pulser.sampler import sample

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError
from rydparity.hardware.profiles.profile import QUBIT_BASIS, RYDBERG_BASIS
from rydparity.hardware.timeline import require_built
from rydparity.physics.gate_pulse import RINGING
from rydparity.physics.noise.terms import Perturbation
from rydparity.physics.propagator import Drive

_KEY_DECIMALS = 4  # rad/µs. Pulser's modulator leaves rounding noise between equal pulses.


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of a sequence in which one beam shines on one set of atoms.

    Attributes:
        channel: The name of the beam's channel in the sequence.
        rydberg: Whether it couples |g⟩ to |r⟩. Otherwise it couples |h⟩ to |g⟩.
        atoms: The atoms that it lights, in register order.
        start: When its first pulse starts, in ns.
        end: When its last pulse ends, in ns.
        rabi: Ω·exp(−iφ) in rad/µs at each nanosecond, with dark samples at both ends in which the
            spline rings down.
        detuning: Δ in rad/µs at the same times.
        on: Which of these samples lie within a pulse.
        first: The time of the first sample, in ns.
        steps: How many nanoseconds are played. None plays them all.
    """

    channel: str
    rydberg: bool
    atoms: tuple[int, ...]
    start: int
    end: int
    rabi: Complexes
    detuning: Floats
    on: np.ndarray
    first: int
    steps: int | None = None

    @cached_property
    def drive(self) -> Drive:
        """The samples that are played, in the form that the propagator takes."""
        return Drive.through(self.rabi, self.detuning)[: self.steps]

    @cached_property
    def key(self) -> tuple[bytes, bytes, int | None]:
        """A dictionary key that is equal for segments with the same waveform."""
        rabi, detuning = (np.round(x, _KEY_DECIMALS) + 0.0 for x in (self.rabi, self.detuning))
        return rabi.tobytes(), detuning.tobytes(), self.steps

    def detune(self, offset: float) -> "Segment":
        """Return the segment with an offset in rad/µs added to Δ while the beam is on."""
        return replace(self, detuning=self.detuning + offset * self.on)

    def with_laser_errors(self, draw: Perturbation) -> "Segment":
        """Return the segment under one draw of its laser's amplitude and detuning noise."""
        scaled = replace(self, rabi=max(1 + draw.rabi[0], 0) * self.rabi)
        return scaled.detune(draw.laser_detuning[0])


def cut_into_segments(sequence: pulser.Sequence, modulation: bool) -> tuple[list[Segment], int]:
    """Return a sequence's segments in the order in which they act, and its duration in ns.

    With ``modulation``, the samples of each channel that has a bandwidth pass through Pulser's
    model of its modulator.
    """
    require_built(sequence)
    channels = sequence.declared_channels
    for name, channel in channels.items():
        if isinstance(channel, DMM) or channel.basis not in (RYDBERG_BASIS, QUBIT_BASIS):
            raise UnsupportedError(
                f"the fast backend plays Rydberg and Raman channels, and {name} is neither"
            )
    duration = sequence.get_duration(include_fall_time=modulation) if channels else 0
    if not duration:
        raise UnsupportedError("the sequence is empty")
    index = {name: k for k, name in enumerate(sequence.register.qubit_ids)}
    samples = sample(sequence, extended_duration=duration).channel_samples
    for name, channel in channels.items():
        if modulation and channel.mod_bandwidth:
            samples[name] = samples[name].modulate(channel, duration)
    raman = {name for name, channel in channels.items() if channel.basis == QUBIT_BASIS}
    segments = []
    for name, spans in _join_slots(samples, index, raman).items():
        played, rydberg = samples[name], name not in raman
        amplitude, detuning, phase = (a.as_array() for a in (played.amp, played.det, played.phase))
        for atoms, slots in spans:
            start = slots[0][0]
            end = min(slots[-1][1], duration)
            times = np.arange(max(start - RINGING, 0), min(end + RINGING, duration + 1))
            on = np.any([(times >= a) & (times < min(b, end)) for a, b in slots], axis=0)
            at = np.minimum(times, duration - 1)
            rabi = amplitude[at] * np.exp(-1j * phase[at]) * on
            waveform = (rabi, detuning[at] * on, on)
            segments.append(Segment(name, rydberg, atoms, start, end, *waveform, int(times[0])))
    segments = [s for s in segments if s.rabi.any() or s.detuning.any()]
    segments.sort(key=lambda segment: segment.start)
    _refuse_overlaps(segments)
    return segments, duration


def segments_until(segments: list[Segment], time: int) -> list[Segment]:
    """Return the segments that have begun by ``time`` ns, cut short if they are still playing."""
    begun = [s for s in segments if s.first < time]
    return [
        replace(s, steps=time - s.first) if time < s.first + len(s.rabi) - 1 else s for s in begun
    ]


_Span = tuple[tuple[int, ...], list[tuple[int, int]]]


def _join_slots(samples: dict, index: dict, raman: set[str]) -> dict[str, list[_Span]]:
    """Return each channel's spans: the atoms lit, and the start and end of each pulse in ns.

    Pulses of one channel on the same atoms join up while no other pulse begins in between. Raman
    pulses with a pause between them stay apart, since the qubit may dephase in it.
    """
    slots = [(slot, name) for name, played in samples.items() for slot in played.slots]
    spans: dict[str, list[_Span]] = {name: [] for name in samples}
    previous = None
    for slot, name in sorted(slots, key=lambda entry: entry[0].ti):
        atoms = tuple(sorted(index[target] for target in slot.targets))
        span = spans[name][-1] if spans[name] else None
        paused = span and name in raman and slot.ti - span[1][-1][1] > 2 * RINGING
        if span is None or span is not previous or span[0] != atoms or paused:
            spans[name].append(span := (atoms, []))
        span[1].append((slot.ti, slot.tf))
        previous = span
    return spans


def _refuse_overlaps(segments: list[Segment]) -> None:
    """Raise ``UnsupportedError`` if two segments that do not commute play at once.

    A Raman pulse commutes with whatever lights other atoms. Nothing else does.
    """
    running: list[Segment] = []
    for segment in segments:
        running = [other for other in running if _dark_from(other) > segment.start]
        for other in running:
            if (other.rydberg and segment.rydberg) or set(other.atoms) & set(segment.atoms):
                raise UnsupportedError(
                    f"{other.channel} and {segment.channel} play at once at t = {segment.start} "
                    "ns, on the same atoms or both towards |r⟩; the fast backend cannot treat that"
                )
        running.append(segment)


def _dark_from(segment: Segment) -> int:
    """Return the time in ns after the segment's last sample that is not zero.

    This can precede its end: slots include a fall time, which is dark without modulation.
    """
    driven = np.flatnonzero((segment.rabi != 0) | (segment.detuning != 0))
    return segment.first + int(driven[-1]) + 1
