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
    """How one protocol performs on one profile.

    Attributes:
        protocol: The protocol's name.
        gates: The surveys of its four-body and its three-body gate.
        atoms: The number of atoms in the square test register, which is 10×10 or the largest that
            the device holds.
        rounds: The number of illumination rounds that ``auto`` takes on that register at γ = 0.6.
        layer_duration_ns: The duration of a program of one such layer, in ns.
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
    """Compare the durations and errors of gate protocols on one profile.

    Pulses that are not stored yet are optimised, which takes minutes.

    Args:
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocols: The names of the protocols. By default they are all that the profile can run.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        One comparison for each protocol.

    Raises:
        InputError: The profile, a protocol's name or a stored design cannot be used.
        ViolationError: The profile cannot run one of the protocols.
        CheckFailedError: No pulse was found within the profile's limits.
    """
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
