"""When each digital line is high, and which atoms each local beam must light when."""

from collections.abc import Iterator
from itertools import pairwise

from rydparity.circuits.lattice import Atoms
from rydparity.common.errors import CheckFailedError
from rydparity.export.instruments.interface import Playback
from rydparity.export.targets.lab_files import csv_bytes
from rydparity.export.timeline import TimedPulse

TRIGGERS_FILE, PATTERNS_FILE = "triggers.csv", "patterns.csv"


def pattern_changes(playback: Playback) -> Iterator[tuple[TimedPulse, str]]:
    """Yield each pulse for which a local beam must light other atoms, with its pattern's name."""
    names, shown = dict[Atoms, str](), dict[str, Atoms]()
    for pulse in playback.timeline.pulses:
        if pulse.mask and shown.get(pulse.channel) != pulse.atoms:
            shown[pulse.channel] = pulse.atoms
            yield pulse, names.setdefault(pulse.atoms, f"pattern-{len(names):03}")


def patterns_file(playback: Playback) -> dict[str, bytes]:
    """Return patterns.csv, whose times are those of the sequence."""
    ids = playback.timeline.ids
    rows = (
        [pulse.channel, pulse.start, name, " ".join(ids[atom] for atom in pulse.atoms)]
        for pulse, name in pattern_changes(playback)
    )
    return {PATTERNS_FILE: csv_bytes("channel needed_ns pattern atoms", rows)}


def high_spans(name: str, playback: Playback) -> list[tuple[int, int]]:
    """Return when a trigger rises and falls, in ns after the instruments start.

    Raises:
        CheckFailedError: Two edges that must be counted run into each other.
    """
    line, timeline = playback.wiring.triggers[name], playback.timeline
    if line.marks == "light":
        own = [p for p in timeline.pulses if p.channel == line.channel]
        spans = [(p.start - line.margin_ns, p.start + p.duration + line.margin_ns) for p in own]
    else:
        times = {
            "start": [-line.margin_ns],
            "end": [timeline.duration + line.margin_ns],
            "pattern": [
                pulse.start - line.margin_ns
                for pulse, _ in pattern_changes(playback)
                if pulse.channel == line.channel
            ],
        }
        spans = [(time, time + line.length_ns) for time in times[line.marks]]
    if line.marks == "pattern":
        _require_darkness(name, playback)
    joined: list[tuple[int, int]] = []
    for rise, fall in spans:
        if joined and rise <= joined[-1][1]:
            if line.marks == "pattern":
                raise CheckFailedError(
                    f"triggers.{name} is still high when it must rise again at t = {rise:,} ns; "
                    "shorten its length_ns"
                )
            rise = joined.pop()[0]
        joined.append((rise, fall))
    offset = round(playback.lead - line.delay_ns)
    return [(rise + offset, fall + offset) for rise, fall in joined]


def _require_darkness(name: str, playback: Playback) -> None:
    """Refuse a trigger that would change a pattern while the pulse before it still plays."""
    line = playback.wiring.triggers[name]
    own = [pulse for pulse in playback.timeline.pulses if pulse.channel == line.channel]
    for before, pulse in pairwise(own):
        pause = pulse.start - before.start - before.duration
        if before.atoms != pulse.atoms and pause < line.margin_ns:
            raise CheckFailedError(
                f"triggers.{name} must change the pattern {line.margin_ns:,} ns before the pulse "
                f"at t = {pulse.start:,} ns, but the beam is dark for only {pause:,} ns; raise the "
                f"retarget_ns of {line.channel} in the profile and compile again"
            )
