"""Pulses of other tasks, as the starts of a search for a few angles."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.compute.threads import single_threaded
from rydparity.common.progress import Progress
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.journal import Journal
from rydparity.protocols.library import StoredDesign
from rydparity.protocols.optimal.search import design_member
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse
from rydparity.protocols.optimal.task import ControlTask

NEAR = 1.0
"""The ``distance_to`` within which a task's minima are taken to be the best ones here too. It is a
factor of 2.7 in the lifetime or in one kind of noise, or of 1.4 in V/Ω."""


def rescale_pulse(pulse: SmoothPulse, source: ControlTask, task: ControlTask) -> list[SmoothPulse]:
    """Return the pulse of one task in another's unit of Ω, and in its unit of V if that differs."""
    factors = (source.typical_rabi / task.typical_rabi, source.interaction / task.interaction)
    durations = [
        round_up_to_clock(factor * pulse.duration - task.clock / 2, task.channel)
        for factor in factors
        if 2 / 3 < factor / factors[0] < 3 / 2
    ]
    return [pulse.lasting(duration) for duration in dict.fromkeys(durations)]


def choose_start(starts: Sequence[StoredDesign], gamma: float) -> StoredDesign | None:
    """Return the first of the stored families that has the member for γ, if any has."""
    return next((s for s in starts if s.design.pulses[s.design.members_for(gamma)[0]]), None)


def is_near(task: ControlTask, start: StoredDesign | None) -> bool:
    """Return whether a search from this stored family can do without random pulses."""
    return start is not None and task.distance_to(start.task) <= NEAR


def design_members(
    task: ControlTask,
    angles: Sequence[float],
    starts: Sequence[StoredDesign],
    journal: Journal,
    progress: Progress,
) -> Iterator[tuple[SmoothPulse, str]]:
    """Yield the pulse for each angle, and what its search began with.

    Each angle starts from the nearest family that has it: from that member and those beside it.
    """
    stage = f"{task.body}-body {task.protocol} pulses for {len(angles)} new angle"
    stage += "s" * (len(angles) > 1)
    progress(stage, 0, 100)

    def design(gamma: float, report: Callable[[float], None]) -> tuple[SmoothPulse, str]:
        start, pulses, origins = choose_start(starts, gamma), [], []
        if start:
            member = start.design.members_for(gamma)[0]
            for stored in filter(None, start.design.pulses[max(member - 1, 0) : member + 2]):
                pulses += rescale_pulse(stored, start.task, task)
            origins.append(start.name)
        if at_random := not is_near(task, start):
            origins.append("random pulses at this angle alone")
        found = design_member(
            task, gamma, pulses, at_random=at_random, journal=journal, report=report
        )
        return found.pulse, ", and ".join(origins)

    def design_on_one_core(gamma: float) -> tuple[SmoothPulse, str]:
        with single_threaded():
            return design(gamma, lambda share: None)

    def report(done: int, share: float) -> None:
        progress(stage, int(np.floor(100 * (done + share) / len(angles))), 100)

    # From a near family an angle has too few steps for several cores, so they share the angles.
    if len(angles) > 1 and all(is_near(task, choose_start(starts, gamma)) for gamma in angles):
        for done, found in enumerate(map_on_cores(design_on_one_core, angles)):
            report(done, 1.0)
            yield found
    else:
        yield from (design(gamma, partial(report, done)) for done, gamma in enumerate(angles))
