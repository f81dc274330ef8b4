"""The gate protocols by name, each drawing on the pulse library."""

from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from rydparity.errors import InputError
from rydparity.gates.control_search import design_family
from rydparity.gates.control_task import ControlTask
from rydparity.gates.library import Design, PulseLibrary, Task
from rydparity.gates.optimal import OptimalControl
from rydparity.gates.protocol import GateProtocol
from rydparity.gates.two_pause import TwoPause
from rydparity.gates.two_pause_search import TwoPauseTask, design_two_pause
from rydparity.hardware.profile import Profile
from rydparity.progress import Progress
from rydparity.writing import require_writable

PULSE_PROTOCOLS = ("two-pause", "optimal", "robust")
PROTOCOLS = (*PULSE_PROTOCOLS, "cz")


def require_protocol(name: str) -> None:
    if name not in PROTOCOLS:
        raise InputError(f"unknown protocol {name!r}; choose from {', '.join(PROTOCOLS)}")


def design_task(profile: Profile, name: str, body: int) -> Task:
    if name == "two-pause":
        return TwoPauseTask.of(profile, body)
    return ControlTask.of(profile, body, robust=name == "robust")


def gate_protocol(
    profile: Profile, name: str, library: PulseLibrary, progress: Progress
) -> GateProtocol:
    """The protocol on this profile. A design that is not stored is optimised when first used."""
    require_protocol(name)

    @cache
    def design(body: int) -> Any:
        task = design_task(profile, name, body)
        found: Any = library.load(task) or design_anew(task, library, 0, progress)
        return found.at(profile.interaction) if name == "two-pause" else found

    kind = TwoPause if name == "two-pause" else OptimalControl
    return kind(design, profile.rydberg_channel)


def design_anew(
    task: Task, library: PulseLibrary, seed: int, progress: Progress, effort: float = 1.0
) -> Design:
    require_writable(library.destination(task), overwrite=True)
    design: Design
    with threadpool_limits(1):  # The matrices are tiny, and idle BLAS threads spin.
        if isinstance(task, TwoPauseTask):
            design = design_two_pause(task, seed=seed, progress=progress, effort=effort)
        else:
            design = design_family(task, seed=seed, progress=progress, effort=effort)
    library.store(task, design, seed)
    return design
