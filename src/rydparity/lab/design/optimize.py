"""The one-time pulse optimisation, and a survey of what it gave."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.compute.parallel import map_on_cores
from rydparity.common.errors import InputError, require_range, require_seed, warn
from rydparity.common.progress import Progress, silent
from rydparity.compiler.placement import describe_spacing, machine_for, request_lone_gate
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.error_budget import combine_independent_errors
from rydparity.physics.noise.table import NOISE_SOURCES
from rydparity.protocols.interface import PlanOptions
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.plaquette_protocol import PlaquetteProtocol
from rydparity.protocols.table import PROTOCOLS

# γ + π/2 takes the same pulse, with other Z corrections.
_SURVEYED_ANGLES = [(step + 0.5) * np.pi / 50 for step in range(25)]


@dataclass(frozen=True, kw_only=True)
class GateSurvey:
    """How one gate performs at 25 angles across a period of γ.

    Every error is 1 − average gate fidelity.

    Attributes:
        body: The number of atoms in the plaquette.
        file: Where the design is stored, if the protocol stores one.
        reused: Whether the design was stored already.
        mean_duration_ns: The mean over the angles of the total time of a gate's Rydberg pulses, in
            ns.
        longest_duration_ns: That time at the angle where it is longest, in ns.
        mean_error_without_decay: The mean error of the pulses alone.
        mean_error_with_decay: The mean error with Rydberg decay, from the master equation.
        mean_error_with_noise: The mean error with decay and with position, amplitude and detuning
            noise.
        worst_error_without_decay: The error of the pulses alone, at the worst angle.
        worst_error_with_decay: The error with decay, at the worst angle.
        worst_error_with_noise: The error with decay and noise, at the worst angle.
    """

    body: int
    file: Path | None = None
    reused: bool = False
    mean_duration_ns: float
    longest_duration_ns: int
    mean_error_without_decay: float
    mean_error_with_decay: float
    mean_error_with_noise: float
    worst_error_without_decay: float
    worst_error_with_decay: float
    worst_error_with_noise: float


@dataclass(frozen=True)
class SurveySettings:
    """A machine that is set up for a protocol, its pulse library, and the progress callback."""

    machine: Profile
    protocol: str
    library: str | Path | None
    progress: Progress


@check_types
def optimize(
    profile: ProfileLike = "paper",
    *,
    protocol: str = "two-pause",
    library: str | Path | None = None,
    overwrite: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress = silent,
) -> tuple[GateSurvey, ...]:
    """Design and store a profile's four- and three-body gates, unless they are stored already.

    The search starts from the nearest stored design, if one is near enough. With ``overwrite``, or
    with another ``effort`` or ``seed``, it starts from nothing. One that was interrupted resumes.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The name of a gate protocol that stores its designs.
        library: The folder of stored pulses. By default ``$RYDPARITY_PULSES``, or else one in the
            user's data folder.
        overwrite: Whether to design from nothing even if a design is stored.
        effort: A factor from 0.1 to 20 on the length of the searches.
        seed: Seeds the searches.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The surveys of the four-body and the three-body gate.

    Raises:
        InputError: An argument or a stored design cannot be used, the protocol stores nothing, or
            the library is not writable.
        CheckFailedError: No pulse was found within the profile's limits.
    """
    designer = PROTOCOLS.choose(protocol)
    if not isinstance(designer, PlaquetteProtocol):
        raise InputError(
            f"the protocol {protocol} has nothing to store: its gates are solved as it compiles"
        )
    require_seed(seed)
    require_range("the effort", effort, 0.1, 20)
    lab, store = load_profile(profile), PulseLibrary.at(library)
    adapted = machine_for(lab, protocol)
    machine = designer.choose_spacing(adapted, store, progress, seed if overwrite else None)
    if caution := describe_spacing(lab, machine, protocol):
        warn(caution)
    settings, surveys = SurveySettings(machine, protocol, library, progress), []
    for body in (4, 3):
        task = designer.design_task(machine, body)
        stored = None if overwrite else store.load(task, designer.design_type)
        reused = stored is not None and designer.is_complete(stored)
        if overwrite or (not reused and (seed, effort) != (0, 1.0)):
            designer.design_anew(task, store, seed, progress, effort)
        designer.ensure_design(task, None, store, progress)
        found = survey_gate(settings, body)
        surveys.append(replace(found, file=store.find(task), reused=reused))
    return tuple(surveys)


def survey_gate(settings: SurveySettings, body: int) -> GateSurvey:
    """Return the durations and errors of the gate on ``body`` atoms, across a period of γ.

    The machine's channels are not checked, so this also serves one that can only calibrate.
    """
    progress, options = settings.progress, PlanOptions(settings.library, settings.progress)
    stage = f"{body}-body {settings.protocol} error"
    rows = list[tuple[float, ...]]()
    progress(stage, 0, len(_SURVEYED_ANGLES))
    request = request_lone_gate(body, _SURVEYED_ANGLES, settings.machine, options)
    plan = PROTOCOLS[settings.protocol].plan(request)
    causes = ["diabatic", *(name for name, s in NOISE_SOURCES.items() if s.acts_within_gate)]
    pulses = plan.pulses()
    budgets = map_on_cores(lambda gates: plan.gate_budgets([gates])[0], request.gates)
    for pulse, budget in zip(pulses, budgets, strict=True):
        duration, errors = pulse["rydberg_duration_ns"], budget.errors
        noisy = combine_independent_errors(errors[cause] for cause in causes)
        rows.append((duration, errors["diabatic"], errors["diabatic"] + errors["decay"], noisy))
        progress(stage, len(rows), len(_SURVEYED_ANGLES))
    means, worst = np.mean(rows, axis=0).tolist(), np.max(rows, axis=0).tolist()
    return GateSurvey(
        body=body,
        mean_duration_ns=means[0],
        longest_duration_ns=int(worst[0]),
        mean_error_without_decay=means[1],
        mean_error_with_decay=means[2],
        mean_error_with_noise=means[3],
        worst_error_without_decay=worst[1],
        worst_error_with_decay=worst[2],
        worst_error_with_noise=worst[3],
    )
