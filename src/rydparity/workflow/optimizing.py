"""The one-time pulse optimisation, and the protocols that draw on it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from rydparity.errors import InputError, require_seed
from rydparity.gates.fidelity import gate_error
from rydparity.gates.library import PulseLibrary
from rydparity.gates.protocol import GateProtocol
from rydparity.gates.two_pause import TwoPause, TwoPauseDesign
from rydparity.gates.two_pause_search import TwoPauseTask, design_two_pause
from rydparity.hardware.profile import Profile
from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.progress import Progress, silent
from rydparity.units import MHZ
from rydparity.writing import require_writable

PROTOCOLS = ("two-pause",)
_SURVEYED_ANGLES = 64


@dataclass(frozen=True, kw_only=True)
class GateSurvey:
    """A stored design, and what it does at 64 angles across a period of γ.

    Attributes:
        body: Atoms in the plaquette.
        file: Where the design is stored.
        reused: Whether it was there already.
        waypoints_mhz: (Ω, Δ)/2π at the start, in both pauses and at the end.
        mean_duration_ns: All the Rydberg pulses of one gate.
        longest_duration_ns: The same at the worst angle.
        mean_error_without_decay: 1 − average gate fidelity.
        mean_error_with_decay: The same from the master equation.
        worst_error_with_decay: At the worst angle.
    """

    body: int
    file: Path
    reused: bool
    waypoints_mhz: tuple[tuple[float, float], ...]
    mean_duration_ns: float
    longest_duration_ns: int
    mean_error_without_decay: float
    mean_error_with_decay: float
    worst_error_with_decay: float


def optimize(
    profile: ProfileLike = "paper",
    *,
    protocol: str = "two-pause",
    library: str | Path | None = None,
    overwrite: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[GateSurvey, ...]:
    """Design and store a profile's four- and three-body gates, unless they are stored already.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: ``two-pause``.
        library: The folder of stored pulses. By default ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        overwrite: Optimise again even if a design is stored.
        seed: Seeds the searches.
        progress: Called with the stage, the steps done and the steps in all.
    """
    require_protocol(protocol)
    require_seed(seed)
    profile, store = load_profile(profile), PulseLibrary.at(library)
    gates, surveys = gate_protocol(profile, protocol, store, progress), []
    for task in [TwoPauseTask.of(profile, body) for body in (4, 3)]:
        stored = None if overwrite else store.load(task)
        design = stored or _design(task, store, seed, progress)
        rows = []
        # γ + π/2 takes the same pulse, with other Z corrections.
        for gamma in np.linspace(0, np.pi / 2, _SURVEYED_ANGLES, endpoint=False):
            pulse = gates.gate(design.plaquette, float(gamma))
            rows.append(
                (pulse.rydberg_duration, gate_error(pulse), gate_error(pulse, profile.decay))
            )
            progress(f"{task.body}-body gate error", len(rows), _SURVEYED_ANGLES)
        means, worst = np.mean(rows, axis=0).tolist(), np.max(rows, axis=0).tolist()
        surveys.append(
            GateSurvey(
                body=task.body,
                file=store.find(task) or store.destination(task),
                reused=stored is not None,
                waypoints_mhz=tuple((a, b) for a, b in (design.waypoints / MHZ).round(4).tolist()),
                mean_duration_ns=means[0],
                longest_duration_ns=int(worst[0]),
                mean_error_without_decay=means[1],
                mean_error_with_decay=means[2],
                worst_error_with_decay=worst[2],
            )
        )
    return tuple(surveys)


def require_protocol(name: str) -> None:
    if name not in PROTOCOLS:
        raise InputError(f"unknown protocol {name!r}; choose from {', '.join(PROTOCOLS)}")


def gate_protocol(
    profile: Profile, name: str, library: PulseLibrary, progress: Progress
) -> GateProtocol:
    """The protocol on this profile. A design that is not stored is optimised when first used."""
    require_protocol(name)

    @cache
    def design(body: int) -> TwoPauseDesign:
        task = TwoPauseTask.of(profile, body)
        return library.load(task) or _design(task, library, 0, progress)

    return TwoPause(design, profile.rydberg_channel)


def _design(
    task: TwoPauseTask, library: PulseLibrary, seed: int, progress: Progress
) -> TwoPauseDesign:
    require_writable(library.destination(task), overwrite=True)
    with threadpool_limits(1):  # The matrices are tiny, and idle BLAS threads spin.
        design = design_two_pause(task, seed=seed, progress=progress)
    library.store(task, design, seed)
    return design
