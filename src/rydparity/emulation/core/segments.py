"""A sequence's samples, cut into stretches in which one beam shines on one set of atoms."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pulser
from scipy.interpolate import CubicSpline

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError
from rydparity.common.units import NS
from rydparity.emulation.core.beams import Atoms, Beam, Window, read_beams
from rydparity.emulation.core.noise_model import ModelNoise
from rydparity.emulation.core.shot import LaserErrors
from rydparity.hardware.profiles.profile import QUBIT_BASIS, RYDBERG_BASIS
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.slow_rotations import ShortenedSequence, SlowRotation
from rydparity.physics.gate_pulse import RINGING
from rydparity.physics.noise.model import Noise
from rydparity.physics.propagator import Drive

_FAINT_ANGLE = 1e-6  # rad in one sample. Fainter light between pulses is left out.
_SLOW_SAMPLES, _LARGEST_SLOW_TURN = 32, 0.4  # and in rad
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
        stretch: How many ns each sample stands for. It is 1 but for a slow rotation.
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
    stretch: float = 1.0

    @cached_property
    def drive(self) -> Drive:
        """The samples that are played, in the form that the propagator takes."""
        if not self.on[:RINGING].any() and not self.on[-RINGING:].any():
            return Drive.through(self.stretch * self.rabi, self.stretch * self.detuning)[
                : self.steps
            ]
        # At either end of the sequence the spline's end condition counts, so it must be Pulser's.
        times = np.arange(len(self.rabi))
        rabi, detuning = (CubicSpline(times, x).c[::-1].T for x in (self.rabi, self.detuning))
        return Drive(rabi, detuning)[: self.steps]

    @cached_property
    def key(self) -> tuple[bytes, bytes, int | None]:
        """A dictionary key that is equal for segments with the same waveform."""
        samples = (self.stretch * self.rabi, self.stretch * self.detuning)
        rabi, detuning = (np.round(x, _KEY_DECIMALS) + 0.0 for x in samples)
        return rabi.tobytes(), detuning.tobytes(), self.steps

    def detune(self, offset: float) -> "Segment":
        """Return the segment with an offset in rad/µs added to Δ while the beam is on."""
        return replace(self, detuning=self.detuning + offset * self.on)

    def with_laser_errors(self, errors: LaserErrors) -> "Segment":
        """Return the segment under one draw of its laser's amplitude and detuning noise."""
        return replace(self, rabi=errors.amplitude * self.rabi).detune(errors.detuning)


def cut_into_segments(sequence: pulser.Sequence, modulation: bool) -> tuple[list[Segment], int]:
    """Return a sequence's segments without noise, in their order, and its duration in ns."""
    beams, duration = read_beams(sequence, modulation, shorten=True)
    return cut_beams(beams, duration, Noise())[0], duration


def cut_beams(beams: list[Beam], duration: int, noise: Noise) -> tuple[list[Segment], float]:
    """Return the segments in the order in which they act, and the error expected of the cutting.

    That error is a total variation. It comes from the edge of one beam's light under another's
    pulse, which is left out, and from a noise model's dephasing during Raman pulses.

    Raises:
        UnsupportedError: The beams, or the noise on them, do not fall into segments.
    """
    model = noise if isinstance(noise, ModelNoise) else None
    if model and model.beyond_clusters:
        raise UnsupportedError(f"the noise model has {' and '.join(model.beyond_clusters)}")
    for beam in beams:
        if beam.is_detuning_map and beam.windows:
            raise UnsupportedError(f"{beam.name} is a detuning map or an SLM mask")
        if beam.channel.basis not in (RYDBERG_BASIS, QUBIT_BASIS):
            raise UnsupportedError(f"{beam.name} is neither a Rydberg nor a Raman channel")
    windows, error = {beam: list(beam.windows) for beam in beams}, 0.0
    if shortened := beams[0].shortened:
        duration = len(beams[0].rabi) - 1
    if not (model and model.confines_light):
        error += _add_light_between_pulses(windows)
    # A noise model detunes an atom throughout each pulse, even a dark one, but never in a pause.
    detuned = bool(model and (model.doppler or model.detuning))
    segments = [
        _make_segment(beam, atoms, slots, duration)
        for beam, spans in _join_windows(windows, part_all=bool(model and model.doppler)).items()
        for atoms, slots in spans
    ]
    segments = [s for s in segments if detuned or s.rabi.any() or s.detuning.any()]
    segments.sort(key=lambda segment: segment.start)
    _refuse_overlaps(segments, detuned)
    if shortened:
        segments = _restore_slow_rotations(segments, shortened)
    if model:
        rotating = [s for s in segments if not s.rydberg and s.rabi.any()]
        error += model.dephasing * NS * sum((s.end - s.start) * len(s.atoms) for s in rotating) / 4
    return segments, error


def _make_segment(beam: Beam, atoms: Atoms, slots: list[tuple[int, int]], duration: int) -> Segment:
    start, end = slots[0][0], min(slots[-1][1], duration)
    times = np.arange(max(start - RINGING, 0), min(end + RINGING, duration + 1))
    on = np.any([(times >= a) & (times < b) for a, b in slots], axis=0)
    waveform = (beam.rabi[times] * on, beam.detuning[times] * on, on)
    rydberg = beam.channel.basis == RYDBERG_BASIS
    return Segment(beam.name, rydberg, atoms, start, end, *waveform, int(times[0]))


def _restore_slow_rotations(segments: list[Segment], shortened: ShortenedSequence) -> list[Segment]:
    """Return the segments at their real times, with some of few samples for slow rotations."""
    index = {name: k for k, name in enumerate(names_of(shortened.original.register))}
    on = np.pad(np.ones(_SLOW_SAMPLES, bool), RINGING)
    found = [
        Segment(
            channel=slow.channel,
            rydberg=False,
            atoms=tuple(sorted(index[name] for name in slow.targets)),
            start=start,
            end=end,
            rabi=on * slow.rabi * np.exp(-1j * slow.phase),
            detuning=0.0 * on,
            on=on,
            first=start - RINGING,
            stretch=(end - start) / _SLOW_SAMPLES,
        )
        for slow in shortened.rotations
        for start, end in pairwise(_split_rotation(slow))
    ]
    for each in (each for each in segments if not shortened.is_in_rotation(each.start)):
        late = shortened.real_time(each.start) - each.start
        found.append(
            replace(each, start=each.start + late, end=each.end + late, first=each.first + late)
        )
    return sorted(found, key=lambda segment: segment.start)


def _split_rotation(slow: SlowRotation) -> list[int]:
    """Return the times in ns that cut it into small turns, between which the qubit can dephase."""
    count = max(math.ceil(slow.rabi * (slow.end - slow.start) * NS / _LARGEST_SLOW_TURN), 1)
    return [slow.start + (slow.end - slow.start) * k // count for k in range(count + 1)]


def _add_light_between_pulses(windows: dict[Beam, list[Window]]) -> float:
    """Give each global laser windows for its light between pulses, wherever no other beam plays.

    Returns:
        The total variation that the light which finds no such room may cost.
    """
    busy = np.any([beam.within_pulses() for beam in windows], axis=0)
    error = 0.0
    for beam, own in windows.items():
        angles = beam.angles_between_pulses()
        added = (angles > _FAINT_ANGLE) & ~busy
        edges = np.flatnonzero(np.diff(added, prepend=False, append=False)).reshape(-1, 2)
        own += [(start, end, tuple(range(beam.atoms))) for start, end in edges.tolist()]
        busy |= added
        error += float(angles[~added].sum()) * beam.atoms**0.5 / 2
    return error


def segments_until(segments: list[Segment], time: int) -> list[Segment]:
    """Return the segments that have begun by ``time`` ns, cut short if they are still playing."""

    def cut(segment: Segment) -> Segment:
        if segment.stretch != 1 and time < segment.end:
            return replace(segment, end=time, stretch=max(time - segment.start, 0) / _SLOW_SAMPLES)
        unfinished = time < segment.first + len(segment.rabi) - 1
        return replace(segment, steps=time - segment.first) if unfinished else segment

    return [cut(segment) for segment in segments if segment.first < time]


_Span = tuple[Atoms, list[tuple[int, int]]]


def _join_windows(windows: dict[Beam, list[Window]], part_all: bool) -> dict[Beam, list[_Span]]:
    """Return each beam's spans: the atoms lit, and the start and end of each pulse in ns.

    Pulses of one beam on the same atoms join up while no other pulse begins in between. Raman
    pulses with a pause between them stay apart, since the qubit may dephase in it, and with
    ``part_all`` so do Rydberg pulses.
    """
    every = [(window, beam) for beam, own in windows.items() for window in own]
    spans: dict[Beam, list[_Span]] = {beam: [] for beam in windows}
    previous = None
    for (start, end, atoms), beam in sorted(every, key=lambda entry: entry[0][0]):
        span = spans[beam][-1] if spans[beam] else None
        parted = part_all or beam.channel.basis == QUBIT_BASIS
        paused = span and parted and start - span[1][-1][1] > (0 if part_all else 2 * RINGING)
        slow = (
            beam.shortened
            and span
            and any(map(beam.shortened.is_in_rotation, (span[1][-1][0], start)))
        )
        if span is None or span is not previous or span[0] != atoms or paused or slow:
            spans[beam].append(span := (atoms, []))
        span[1].append((start, end))
        previous = span
    return spans


def _refuse_overlaps(segments: list[Segment], detuned: bool) -> None:
    """Raise ``UnsupportedError`` if two segments that do not commute play at once.

    A Raman pulse commutes with whatever lights other atoms. Nothing else does. If noise has
    ``detuned`` the atoms, a segment acts up to its end even where it is dark.
    """
    running: list[Segment] = []
    for segment in segments:
        running = [s for s in running if (s.end if detuned else _dark_from(s)) > segment.start]
        for other in running:
            if (other.rydberg and segment.rydberg) or set(other.atoms) & set(segment.atoms):
                raise UnsupportedError(
                    f"{other.channel} and {segment.channel} play at once at t = {segment.start} "
                    "ns, on the same atoms or both towards |r⟩"
                )
        running.append(segment)


def _dark_from(segment: Segment) -> int:
    """Return the time in ns after the segment's last sample that is not zero.

    This can precede its end: slots include a fall time, which is dark without modulation.
    """
    driven = np.flatnonzero((segment.rabi != 0) | (segment.detuning != 0))
    return segment.first + int(driven[-1]) + 1
