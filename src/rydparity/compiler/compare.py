"""The gate protocols side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rydparity.common.progress import Progress, silent
from rydparity.compiler.compile import compile
from rydparity.compiler.crosstalk_table import square_problem
from rydparity.compiler.describe_profile import reasons_against_programs
from rydparity.compiler.optimize import GateSurvey, survey_gate
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.protocols.table import PROTOCOLS
from rydparity.simulators.circuits.angles import Layer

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
    runnable = [name for name in PROTOCOLS if not reasons_against_programs(machine, name)]
    names = protocols or runnable or PROTOCOLS  # With none to run, compiling says why.
    for name in names:
        PROTOCOLS.choose(name)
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
                gates=tuple(survey_gate(machine, name, body, library, progress) for body in (4, 3)),
                atoms=side**2,
                rounds=len(program.rounds),
                layer_duration_ns=program.duration_ns,
            )
        )
    return tuple(found)
