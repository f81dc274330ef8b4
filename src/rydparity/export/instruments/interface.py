"""What an instrument target is given, and what it must provide."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rydparity.common.errors import InputError
from rydparity.common.progress import Progress
from rydparity.export.instruments.tracks import Clock
from rydparity.export.instruments.wiring import Card, Wiring
from rydparity.export.pulse_errors import PulseEmulator
from rydparity.export.timeline import Timeline
from rydparity.hardware.profiles.profile import Profile

_LEAD_STEP = 1000  # ns. A carrier of whole MHz then has the same phase at sample 0 as at t = 0.


@dataclass(frozen=True, eq=False)
class Playback:
    """A checked sequence, and the instruments that are to play it.

    Attributes:
        emulator: The sequence's pulses, and the means to emulate them.
        profile: The lab that the sequence was made for.
        wiring: Its instruments.
    """

    emulator: PulseEmulator
    profile: Profile
    wiring: Wiring

    @property
    def timeline(self) -> Timeline:
        """Which light is on which atoms when."""
        return self.emulator.timeline

    @cached_property
    def lead(self) -> int:
        """How many ns before the sequence's t = 0 the instruments start, so that none is late."""
        wiring, first = self.wiring, dict[str | None, float]({None: 0})
        for pulse in self.timeline.pulses:
            first.setdefault(pulse.channel, pulse.start)
        early = [out.delay_ns - first.get(out.channel, math.inf) for out in wiring.outputs.values()]
        early += [
            pair.delay_ns + pair.settling_ns - first.get(channel, math.inf)
            for pair in wiring.deflectors.values()
            for channel in pair.channels
        ]
        early += [
            line.delay_ns + line.margin_ns - first.get(line.channel, math.inf)
            for line in wiring.triggers.values()
        ]
        return math.ceil(max([0, *early]) / _LEAD_STEP) * _LEAD_STEP

    def clock(self, card: Card) -> Clock:
        """Return the clock of one of the outputs."""
        return Clock.of(card, self.lead)


@dataclass(frozen=True)
class Finding:
    """The worst result of one kind, from reading the written files back.

    Attributes:
        played: What was read back, in words.
        measure: The name of the quantity in ``error``.
        error: The value of that quantity.
        limit: The largest error that passes.
        atoms: The number of atoms that it concerns.
        place: Where that error is.
    """

    played: str
    measure: str
    error: float
    limit: float
    atoms: int
    place: str


@dataclass(frozen=True)
class Written:
    """What a target has made.

    Attributes:
        files: The contents of its files, by their names.
        entries: What it adds to instruments.json.
        findings: What reading its files back has shown.
        notes: What must be known before they are played.
    """

    files: Mapping[str, bytes]
    entries: Mapping[str, Any]
    findings: list[Finding]
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class InstrumentTarget:
    """One kind of instrument.

    Attributes:
        write: Makes its files in memory, and reads them back.
        owns: Patterns for those files, which are deleted when a folder is overwritten.
        remedy: What to try if what is read back fails its check.
    """

    write: Callable[[Playback, Progress], Written]
    owns: tuple[str, ...]
    remedy: str


@contextmanager
def using_extra(library: str, extra: str) -> Iterator[None]:
    """Keep an optional library quiet, and say how to install it if it cannot be imported.

    Its log would mix with a command's output, and qm-qua may be set up to upload its own.
    """
    muted = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError as error:
        raise InputError(
            f'{library} is an extra: pip install ".[{extra}]" in the checkout ({error})'
        ) from None
    finally:
        logging.disable(muted)
