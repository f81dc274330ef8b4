"""What the instruments with a language of their own share: a fixed clock, and numbered ports."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count

import numpy as np
from numpy.typing import NDArray

from rydparity.common.errors import InputError
from rydparity.common.progress import Progress
from rydparity.common.reading import prefix_errors, validate_document
from rydparity.export.instruments.awg import write_samples
from rydparity.export.instruments.interface import Playback, Written
from rydparity.export.instruments.tracks import OutputTrack, read_track_files
from rydparity.export.instruments.triggers import high_spans
from rydparity.export.instruments.wiring import Wiring

_PLAIN_KEY = re.compile(r"(?!line\d+$)[A-Za-z][A-Za-z0-9_]*")

Step = tuple[int, int, str]
"""A pause and a length in samples, and the segment that is played. A trigger has the segment ""."""


@dataclass(frozen=True, eq=False)
class OutputLine:
    """An output or a trigger that has something to play.

    Attributes:
        name: Its name in the wiring.
        key: Its name in the instrument's program, which takes only letters, digits and _.
        port: Its port, counted from 1 through all the instruments.
        is_trigger: Whether it is only ever high or low.
        segments: Its distinct segments, by name.
        steps: What it plays, in order.
    """

    name: str
    key: str
    port: int
    is_trigger: bool
    segments: Mapping[str, NDArray[np.int16]]
    steps: list[Step]


@dataclass(frozen=True)
class Rack:
    """Instruments of one kind.

    Attributes:
        title: What one is called in a sentence.
        rate_mhz: Their sample rate.
        granularity: The number of samples in a cycle of their clock.
        least: The fewest samples in a segment or a pause.
        shared_ports: Whether triggers take analog ports, or else digital ones of their own.
    """

    title: str
    rate_mhz: int
    granularity: int
    least: int
    shared_ports: bool

    def play(self, playback: Playback, progress: Progress) -> tuple[Written, list[OutputLine]]:
        """Make and check the samples on these instruments' clock, and give each line its port."""
        wiring, card = playback.wiring, {"sample_rate_mhz": self.rate_mhz}
        card |= {"granularity": self.granularity, "segment_min_samples": self.least}
        document = wiring.model_dump()
        for section in (*document["outputs"].values(), *document["deflectors"].values()):
            section |= card
        with prefix_errors(f"at the {self.rate_mhz:,} MS/s of {self.title}"):
            playback = replace(playback, wiring=validate_document(Wiring, document))
        ports = self._choose_ports(wiring)
        written = write_samples(playback, progress)
        tracks, lines = read_track_files(written.files), []
        for number, (name, port) in enumerate(ports.items()):
            track, is_trigger = tracks.get(name, OutputTrack()), name in wiring.triggers
            plays = [(at, at + len(track.segments[key]), key) for at, key in track.plays]
            steps = _as_steps(self._on_clock(high_spans(name, playback)) if is_trigger else plays)
            key = name if _PLAIN_KEY.fullmatch(name) else f"line{number}"
            lines += (
                [OutputLine(name, key, port, is_trigger, track.segments, steps)] if steps else []
            )
        listed = [{"name": line.name, "key": line.key, "port": line.port} for line in lines]
        note = (
            f"The sample rate and granularity are those of {self.title}, not the wiring's. Its "
            f"triggers are widened to cycles of {1000 * self.granularity / self.rate_mhz:.3g} ns."
        )
        entries, notes = {**written.entries, "ports": listed}, [*written.notes, note]
        return replace(written, entries=entries, notes=notes), lines

    def _choose_ports(self, wiring: Wiring) -> dict[str, int]:
        """Return each line's port: the one that the wiring gives it, or else the first free one."""
        analog = {name: output.port for name, output in wiring.outputs.items()}
        for name, pair in wiring.deflectors.items():
            analog |= zip((f"{name}_x", f"{name}_y"), pair.ports or (None, None), strict=True)
        digital = {name: line.port for name, line in wiring.triggers.items()}
        ports: dict[str, int] = {}
        for given in [analog | digital] if self.shared_ports else [analog, digital]:
            taken = [port for port in given.values() if port]
            if twice := [name for name, port in given.items() if port and taken.count(port) > 1]:
                raise InputError(f"{' and '.join(twice)} share a port of {self.title}")
            free = (port for port in count(1) if port not in taken)
            ports |= {name: port or next(free) for name, port in given.items()}
        return ports

    def _on_clock(self, spans: list[tuple[int, int]]) -> list[tuple[int, int, str]]:
        """Return a trigger's spans in samples, widened to whole cycles and joined if too close."""
        per_ns, found = (
            Fraction(self.rate_mhz, 1000 * self.granularity),
            list[tuple[int, int, str]](),
        )
        for rise, fall in spans:
            first = math.floor(rise * per_ns) * self.granularity
            last = max(math.ceil(fall * per_ns) * self.granularity, first + self.least)
            if first < (found[-1][1] if found else 0) + self.least:
                first = found.pop()[0] if found else 0
            found.append((first, last, ""))
        return found


def _as_steps(plays: Iterable[tuple[int, int, str]]) -> list[Step]:
    """Turn each play's first sample and the one after its last into a pause and a length."""
    steps, end = [], 0
    for first, last, segment in plays:
        steps.append((first - end, last - first, segment))
        end = last
    return steps
