"""The one-time search for a family of smooth pulses, one for each of a grid of angles."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress, silent
from rydparity.protocols.optimal.blockade_descent import BlockadeSearch
from rydparity.protocols.optimal.descent import Candidate, Search
from rydparity.protocols.optimal.family import PulseFamily
from rydparity.protocols.optimal.refine import refine_pulse
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse
from rydparity.protocols.optimal.task import ControlTask

_ANCHORS = 5  # angles that are searched from random pulses
_STARTS = 5  # random pulses at each of those angles
_BLOCKADED_STARTS = 15  # Under strong blockade, descents are cheaper and poor minima commoner.
# For each pass: its patience, and the diabatic error above which a member goes on to the next.
_PASSES = ((1.0, 2e-4), (1.0, 1e-3), (1.5, 1e-3), (2.25, 2e-3))
_WORTH_PASSING_ON = 0.93
_OVERSHOOT = 1.15  # A descent ends at up to this many times the error that its task accepts.


def design_pulse(task: ControlTask, gamma: float, error: float, *, seed: int = 0) -> SmoothPulse:
    """Search from random pulses, and return the first whose diabatic error is below ``error``."""
    _keep_freed_memory()
    rng = np.random.default_rng(seed)
    if task.strongly_blockaded:
        return _design_blockaded_pulse(task, gamma, error, rng)
    search = Search(task)
    cost = replace(search.cost, neighbour=None)
    for _ in range(100):
        pulse = search.random_pulse(rng)
        for hopeless in (0.08, 0.01, 0.003):
            found = search.descend(cost, gamma, pulse, 30)
            if found.terms["diabatic"] > hopeless:
                break
            left, mended = refine_pulse(
                cost.plaquette, gamma, pulse := found.pulse, task.search_bounds, task.channel
            )
            if left < error and mended.samples()[0].mean() >= task.least_mean_rabi:
                return mended
    raise CheckFailedError(f"no pulse with an error below {error:g} was found")


def _design_blockaded_pulse(
    task: ControlTask, gamma: float, error: float, rng: np.random.Generator
) -> SmoothPulse:
    """Return a pulse whose diabatic error is at most ``error`` above what its task accepts."""
    for patience, _ in _PASSES:
        search = BlockadeSearch(task, patience)
        found = search.finish(gamma, search.best_of_starts(gamma, rng, _STARTS))
        if found.terms["diabatic"] < error + task.accepted_error:
            return found.pulse
    raise CheckFailedError(
        f"no pulse with an error below {error + task.accepted_error:g} was found"
    )


def design_family(
    task: ControlTask, *, seed: int = 0, progress: Progress = silent, effort: float = 1.0
) -> PulseFamily:
    """Search a few angles from random pulses, then pass each good pulse on to its neighbours.

    If some angle is left without a good pulse, it is searched again with more time allowed.
    """
    _keep_freed_memory()
    family = PulseFamily(
        task.geometry,
        task.body,
        task.interaction,
        task.search_bounds,
        pulses=(),
        both_signs=task.diagonal_blockaded,
        accepted_error=task.accepted_error,
    )
    angles, name = family.angles, f"{task.body}-body {task.protocol} pulses"
    rng = np.random.default_rng(seed)
    kind, starts = (
        (BlockadeSearch, _BLOCKADED_STARTS) if task.strongly_blockaded else (Search, _STARTS)
    )
    best: dict[int, Candidate] = {}
    slack = 2 if task.robust else 1
    mirrored = task.strongly_blockaded and not family.uses_flips
    reached = angles[: len(angles) // 2] if mirrored else angles
    wanted = list(range(len(reached)))
    for patience, good_enough in _PASSES:
        search = kind(task, patience)
        anchors = np.linspace(0, len(wanted) - 1, min(_ANCHORS, len(wanted))).round().astype(int)
        wanted = [wanted[k] for k in anchors]
        fresh = []
        for done, member in enumerate(wanted):
            progress(f"{name} from nothing", done, len(wanted))
            found = search.best_of_starts(angles[member], rng, max(1, round(starts * effort)))
            if member not in best or found.cost < best[member].cost:
                best[member] = found
                fresh.append(member)
        for done in _pass_to_neighbours(search, reached, best, fresh):
            progress(f"{name} by continuation", done, len(reached))
        # Under full blockade, reversing Δ reverses γ. The descent mends what a finite V adds.
        for member in range(len(reached), len(angles)):
            progress(f"{name} for the other sign", member - len(reached), len(reached))
            twin = best[len(angles) - 1 - member].pulse
            reverse = SmoothPulse.of(twin.duration, twin.coefficients * [[1], [-1]])
            best[member] = search.refine(angles[member], reverse)
        reached = angles
        limit = good_enough * slack + _OVERSHOOT * task.accepted_error
        wanted = [k for k in sorted(best) if best[k].terms["diabatic"] > limit]
        if not wanted:
            pulses = []
            for member, gamma in enumerate(angles):
                progress(f"{name}, last touches", member, len(angles))
                pulses.append(search.finish(gamma, best[member]).pulse)
            return replace(family, pulses=tuple(pulses))
    raise CheckFailedError(
        f"no smooth {task.body}-body pulse was found within the profile's limits; bring V closer "
        "to Ω_max, or widen the detuning range"
    )


def _pass_to_neighbours(
    search: Search, angles: Floats, best: dict[int, Candidate], fresh: list[int]
) -> Iterator[int]:
    """Refine each fresh pulse for the next angles, for as long as it beats the pulses there.

    It updates ``best``, and yields the number of members reached so far.
    """
    moves = [(member, direction) for member in fresh for direction in (-1, 1)]
    reached = set(fresh)
    while moves:
        member, direction = moves.pop(int(np.argmin([best[m].cost for m, _ in moves])))
        if 0 <= (other := member + direction) < len(angles):
            found = search.refine(angles[other], best[member].pulse)
            held = best.get(other)
            travels = held is None or found.cost < _WORTH_PASSING_ON * held.cost
            if travels and (other, direction) not in moves:
                moves.append((other, direction))
            best[other] = found if held is None or found.cost < held.cost else held
            reached.add(other)
            yield len(reached)


def _keep_freed_memory() -> None:
    """Allocate and free a large block, after which glibc keeps smaller freed ones for reuse.

    Otherwise the search spends half its time on page faults for its temporary arrays.
    """
    np.empty(30 << 20, np.uint8)
