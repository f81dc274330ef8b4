"""The gate protocols side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rydparity.hardware.profile_file import ProfileLike, load_profile
from rydparity.planning.protocols import PROTOCOLS, require_protocol
from rydparity.progress import Progress, silent
from rydparity.qaoa.angles import Layer
from rydparity.workflow.abilities import describe_profile
from rydparity.workflow.compiling import compile
from rydparity.workflow.crosstalk_table import square_problem
from rydparity.workflow.optimizing import GateSurvey, survey

_SIDE = 10
_LAYER = Layer(alpha=0.4, beta=0.4, gamma=0.6)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One protocol on one profile.

    Attributes:
        protocol: Its name.
        gates: Its four- and three-body gates.
        atoms: Those of the square register below: 10×10, or the largest that the device holds.
        rounds: How many ``auto`` takes on it at γ = 0.6.
        layer_duration_ns: A program of that one layer.
    """

    protocol: str
    gates: tuple[GateSurvey, ...]
    atoms: int
    rounds: int
    layer_duration_ns: int


def compare(
    profile: ProfileLike = "paper",
    *,
    protocols: Sequence[str] | None = None,
    library: str | Path | None = None,
    progress: Progress = silent,
) -> tuple[Comparison, ...]:
    """Survey each protocol. Pulses that are not stored yet are optimised, which takes minutes."""
    machine = load_profile(profile)
    jobs = describe_profile(machine)["jobs"]
    runnable = [name for name in PROTOCOLS if any(name in job and not jobs[job] for job in jobs)]
    names = protocols or runnable or PROTOCOLS  # With none to run, compiling says why.
    for name in names:
        require_protocol(name)
    side = min(_SIDE, math.isqrt(machine.device.max_atom_num))
    found = []
    for name in names:
        program = compile(
            square_problem(side),
            profile=machine,
            angles=[_LAYER],
            protocol=name,
            library=library,
            progress=progress,
        )
        found.append(
            Comparison(
                protocol=name,
                gates=tuple(survey(machine, name, body, library, progress) for body in (4, 3)),
                atoms=side**2,
                rounds=len(program.rounds),
                layer_duration_ns=program.duration_ns,
            )
        )
    return tuple(found)
