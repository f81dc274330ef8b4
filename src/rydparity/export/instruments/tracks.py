"""What one output plays: distinct segments of samples, and the list of when each is played."""

import csv
import io
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.export.instruments.wiring import Card
from rydparity.export.targets.lab_files import csv_bytes

FULL_SCALE = 32767
SEGMENTS_FILE, PLAYLIST_FILE = "segments.npz", "playlist.csv"
_MAX_SAMPLES = 250_000_000  # of one output, which is 500 MB
_STEPS_IN_A_SAMPLE = 64  # A start is rounded to these, so that a pulse has few variants.


@dataclass(frozen=True)
class Clock:
    """An output's samples, placed in the time of the light.

    Attributes:
        rate: The sample rate, in MHz.
        zero: The sample, with its fraction, whose light arrives at the sequence's t = 0.
    """

    rate: Fraction
    zero: Fraction

    @classmethod
    def of(cls, card: Card, lead: int) -> "Clock":
        """Return the clock of an output that starts ``lead`` ns before the sequence."""
        rate = Fraction(str(card.sample_rate_mhz))
        return cls(rate, (lead - Fraction(str(card.delay_ns))) * rate / 1000)

    def cover(self, start: int, begin: int, end: int) -> tuple[int, Floats]:
        """Find the samples whose light arrives from ``begin`` to ``end`` ns after ``start`` ns.

        Returns:
            The first of them, and the edges of all of them in ns after ``start``.
        """
        per_ns = self.rate / 1000
        steps = round((self.zero + start * per_ns) * _STEPS_IN_A_SAMPLE)
        whole, part = divmod(Fraction(steps, _STEPS_IN_A_SAMPLE), 1)
        first, last = math.floor(part + begin * per_ns), math.ceil(part + end * per_ns)
        return whole + first, (np.arange(first, last + 1) - float(part)) / float(per_ns)

    def carrier(self, mhz: float, first: int, count: int) -> Floats:
        """Return the phase in rad, at so many samples, of a tone that has none at sample 0."""
        turns = Fraction(str(mhz)) / self.rate
        return 2 * np.pi * (float(first * turns % 1) + np.arange(count) * float(turns))


@dataclass(eq=False)
class OutputTrack:
    """The samples of one output. It is 0 wherever no segment plays.

    Attributes:
        segments: The distinct segments, by name.
        plays: The first sample and the name of each segment that is played, in order.
    """

    segments: dict[str, NDArray[np.int16]] = field(default_factory=dict)
    plays: list[tuple[int, str]] = field(default_factory=list)

    @property
    def stored(self) -> int:
        """The number of samples in the output's memory."""
        return sum(map(len, self.segments.values()))

    def window(self, first: int, count: int) -> Floats:
        """Return so many of the samples that are played, as shares of full scale."""
        samples = np.zeros(count)
        for index in range(max(bisect_right(self.plays, (first, "")) - 1, 0), len(self.plays)):
            start, name = self.plays[index]
            if start >= first + count:
                break
            part = self.segments[name][max(first - start, 0) : first + count - start]
            samples[max(start - first, 0) :][: len(part)] += part
        return samples / FULL_SCALE


def lay_out_track(
    name: str, number: int, card: Card, bursts: Iterable[tuple[int, Floats]]
) -> OutputTrack:
    """Cut an output's signal into segments that its card can play, and store each one once.

    ``bursts`` are a first sample and shares of full scale, in order, and add up where they overlap.
    Segments and the pauses between them keep the card's granularity and its least length. The
    segments' names hold the output's ``number``.

    Raises:
        CheckFailedError: The segments do not fit into the output's memory.
    """
    step = card.granularity
    least = -(-card.segment_min_samples // step) * step
    track, names, stored = OutputTrack(), dict[bytes, str](), 0

    def store(start: int, shares: Floats) -> None:
        nonlocal stored
        samples = np.rint(shares.clip(-1, 1) * FULL_SCALE).astype(np.int16)
        if (key := samples.tobytes()) not in names:
            names[key], stored = f"o{number}s{len(names)}", stored + len(samples)
            track.segments[names[key]] = samples
        if stored > _MAX_SAMPLES:
            raise CheckFailedError(f"{name} needs over {_MAX_SAMPLES:,} samples, which is too many")
        track.plays.append((start, names[key]))

    # A burst waits here until it is known whether the next one begins within its segment.
    start, waiting = 0, np.zeros(0)
    for first, shares in bursts:
        begin = first // step * step
        if begin >= start + len(waiting) + least or begin == start + len(waiting):
            if len(waiting):
                store(start, waiting)
            start, waiting = begin, np.zeros(0)
        elif begin >= start + least:
            waiting = np.pad(waiting, (0, max(begin - start - len(waiting), 0)))
            store(start, waiting[: begin - start])
            start, waiting = begin, waiting[begin - start :]
        size = max(-(-(first - start + len(shares)) // step) * step, least, len(waiting))
        waiting = np.pad(waiting, (0, size - len(waiting)))
        waiting[first - start :][: len(shares)] += shares
    if len(waiting):
        store(start, waiting)
    if stored > (card.memory_samples or stored):
        raise CheckFailedError(
            f"{name} needs {stored:,} samples of memory for its {len(names):,} distinct segments, "
            f"but memory_samples is {card.memory_samples:,}"
        )
    return track


def track_files(tracks: Mapping[str, OutputTrack]) -> dict[str, bytes]:
    """Return segments.npz and playlist.csv."""
    segments = {name: data for track in tracks.values() for name, data in track.segments.items()}
    np.savez(archive := io.BytesIO(), **segments)  # type: ignore[arg-type]
    rows = ([output, *play] for output, track in tracks.items() for play in track.plays)
    return {
        SEGMENTS_FILE: archive.getvalue(),
        PLAYLIST_FILE: csv_bytes("output start_sample segment", rows),
    }


def read_track_files(files: Mapping[str, bytes]) -> dict[str, OutputTrack]:
    """Return the track of each output that segments.npz and playlist.csv give something to play."""
    with np.load(io.BytesIO(files[SEGMENTS_FILE])) as archive:
        segments = dict(archive)
    tracks: dict[str, OutputTrack] = {}
    for row in csv.DictReader(io.StringIO(files[PLAYLIST_FILE].decode())):
        track = tracks.setdefault(row["output"], OutputTrack())
        track.segments[row["segment"]] = segments[row["segment"]]
        track.plays.append((int(row["start_sample"]), row["segment"]))
    return tracks
