"""Setting a loop up, and running it on a sampler."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pulser
from threadpoolctl import threadpool_limits

from rydparity.common.arrays import Floats, place_values
from rydparity.common.errors import (
    CheckFailedError,
    InputError,
    require_count,
    require_range,
    require_seed,
    warn,
)
from rydparity.common.progress import Progress
from rydparity.compiler.placement import describe_spacing, set_up_machine
from rydparity.hardware.profiles.loader import ProfileLike, load_profile, parse_profile
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.profiles.writer import profile_text
from rydparity.hardware.register_atoms import names_of
from rydparity.lab.tuning.loop import Loop
from rydparity.lab.tuning.progress_file import LoopState, Task
from rydparity.lab.tuning.results import GateMeasurement, GateTuning, result_of
from rydparity.shots.counts.counts_file import load_counts
from rydparity.shots.shots import Shots

GateSampler = Callable[[pulser.Sequence, int], Any]
FEWEST_SHOTS, MOST_SHOTS = 5_000, 10**7


def new_loop(
    profile: ProfileLike, library: str | Path | None, progress: Progress, **task: Any
) -> Loop:
    """Check the arguments of a measurement or a tuning, and set its machine up."""
    require_range("gamma", task["gamma"], -1e6, 1e6)
    require_count("body", task["body"], 2, 4)
    require_count("copies", task["copies"], 1, 1000)
    require_count("shots", task["shots"], max(FEWEST_SHOTS // task["copies"], 1000), MOST_SHOTS)
    require_seed(task["seed"])
    task |= {name: int(task[name]) for name in ("body", "copies", "shots", "seed")}
    task |= {"gamma": float(task["gamma"]), "library": library and str(Path(library).resolve())}
    lab = load_profile(profile)
    loop = set_up(Task(**task, profile_file=profile_text(lab)), progress, lab)
    if caution := describe_spacing(lab, loop.machine, task["protocol"]):
        warn(caution)
    if loop.model and task["tune"] and not loop.designed_gate.written.plan.tunable_pulses():
        raise CheckFailedError(
            f"profile {lab.name}: its two-body gates light one atom at a time, and such gates can "
            "be measured but not tuned; `rydparity calibrate` corrects their Ω and Δ"
        )
    return loop


def set_up(task: Task, progress: Progress, lab: Profile | None = None) -> Loop:
    """Return the loop of a task, by default on the profile that the task holds."""
    lab = lab or parse_profile(task.profile_file)
    return Loop(task, lab, set_up_machine(lab, task.protocol, task.library, progress))


def run_on_sampler(
    loop: Loop, sampler: GateSampler, progress: Progress
) -> GateMeasurement | GateTuning:
    """Play batch after batch until the loop is done."""
    state = LoopState(task=loop.task)
    while state.step != "done":
        with threadpool_limits(1):  # The matrices are small, and idle BLAS threads spin.
            jobs, counts = loop.plan_batch(state), []
        for done, (_, sequence, shots) in enumerate(jobs):
            progress(f"batch {len(state.rounds) + 1}", done, len(jobs))
            found = sampler(sequence, shots)
            try:
                measured = load_counts(found, names_of(sequence.register)).shots
            except InputError as error:
                raise InputError(f"the sampler's {error}") from None
            counts.append(count_plaquettes(measured, loop.task.body))
        progress(f"batch {len(state.rounds) + 1}", len(jobs), len(jobs))
        with threadpool_limits(1):
            state = loop.take_counts(state, jobs, np.array(counts))
    return result_of(loop, state)


def count_plaquettes(shots: Shots, body: int) -> Floats:
    """Return how often any copy gave each bit string. A lost atom counts as 0, as a dark one."""
    outcomes = (shots.spins < 0).reshape(len(shots.spins), -1, body) @ place_values(body)
    weights = np.repeat(shots.counts, outcomes.shape[1])
    return np.bincount(outcomes.ravel(), weights, 2**body).astype(float)
