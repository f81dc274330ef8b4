"""Crosstalk against the number of illumination rounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from rydparity.common.arguments import check_types
from rydparity.common.errors import require_count
from rydparity.common.progress import Progress, silent
from rydparity.compiler.compile import compile
from rydparity.hardware.profiles.loader import ProfileLike
from rydparity.problems.polynomial import Problem
from rydparity.qaoa.angles import Layer

_ROUND_COUNTS = (9, 12, 16, 20, 25, 30, 36)


@dataclass(frozen=True, kw_only=True)
class CrosstalkRow:
    """The infidelity that one schedule adds in one layer.

    Attributes:
        rounds: The number of illumination rounds in the schedule.
        worst_plaquette: The infidelity that the worst plaquette takes from all its neighbours.
        pair_predicted: The predicted infidelity of the closest two plaquettes lit together, on
            their own.
        pair_emulated: The infidelity of those eight atoms in pulser-simulation.
    """

    rounds: int
    worst_plaquette: float
    pair_predicted: float
    pair_emulated: float


def square_problem(side: int) -> Problem:
    """Return the complete bipartite graph whose register is a square of ``side`` atoms a side."""
    return Problem.from_terms(([f"a{i}", f"b{j}"], 1.0) for i, j in np.ndindex(side, side))


@check_types
def crosstalk_table(
    rounds: Sequence[int | Literal["auto"]] | None = None,
    *,
    gamma: float = 0.6,
    size: int = 16,
    profile: ProfileLike = "paper",
    protocol: str = "two-pause",
    library: str | Path | None = None,
    progress: Progress = silent,
) -> tuple[CrosstalkRow, ...]:
    """Compute the crosstalk on a square register for each of several numbers of rounds.

    Args:
        rounds: The numbers of illumination rounds to try. By default they are 9, 12, 16, 20, 25, 30
            and 36. Nine is the paper's schedule, and another number takes the least crosstalk in at
            most that many.
        gamma: The gates' angle γ, in rad.
        size: The number of atoms along a side of the register, from 2 to 100.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        protocol: The name of a gate protocol that lights plaquettes in rounds.
        library: The folder of stored pulses. By default it is ``$RYDPARITY_PULSES``, or else one in
            the user's data folder.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        One row for each number of rounds.

    Raises:
        InputError: An argument cannot be used, or a number of rounds is too small.
        ViolationError: The profile cannot run the register or a schedule.
    """
    require_count("size", size, 2, 100)
    problem = square_problem(size)
    counts, rows = rounds or _ROUND_COUNTS, []
    for done, count in enumerate(counts):
        progress("schedules", done, len(counts))
        program = compile(
            problem,
            profile=profile,
            angles=[Layer(alpha=0.0, beta=0.0, gamma=gamma)],
            rounds=count,
            protocol=protocol,
            crosstalk_budget=1.0,
            library=library,
        )
        pairs = [check for check in program.check() if check.predicted is not None]
        rows.append(
            CrosstalkRow(
                rounds=len(program.rounds),
                worst_plaquette=program.crosstalk,
                pair_predicted=sum(check.predicted or 0.0 for check in pairs),
                pair_emulated=float(sum(check.error for check in pairs)),
            )
        )
    progress("schedules", len(counts), len(counts))
    return tuple(rows)
