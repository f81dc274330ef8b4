"""What the decoding of every ansatz's shots has in common."""

from collections.abc import Iterable

import numpy as np

from rydparity.scoring.control_shots import MOST_STATES
from rydparity.scoring.scores import Score
from rydparity.shots.answers import DecodedShots
from rydparity.shots.decoders.interface import Decoder
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Shots
from rydparity.shots.target import Target

_CONTROL_SHOTS = (4000, 20_000)  # For each state, as many as were measured within these bounds,
_CONTROL_SECONDS, _FEWEST_CONTROL_SHOTS = 4.0, 500  # or fewer where decoding them is slow.


def size_of_control(shots: Shots, decoder: Decoder) -> int:
    """Return how many shots each state of the control gets."""
    affordable = int(_CONTROL_SECONDS / (MOST_STATES * decoder.seconds_per_shot()))
    return min(int(np.clip(shots.total, *_CONTROL_SHOTS)), max(affordable, _FEWEST_CONTROL_SHOTS))


def describe_infeasible(scores: Iterable[Score], evaluator: Evaluator) -> list[str]:
    """Say how infeasible answers count in a mean, if any of these scores has some."""
    if all(score.feasible == 1 for score in scores):
        return []
    worst = f"{evaluator.worst_objective:.12g}, which no answer is worse than"
    return [f"In the mean objective an infeasible answer counts as {worst}."]


def describe_target(target: Target, decoded: DecodedShots) -> str:
    """Say what counts as success, and where that comes from."""
    if target.is_optimum:
        if not target.feasible:
            return "Enumeration shows that the problem has no feasible answer."
        return f"The optimum is {target.objective:.12g}, by enumeration on this computer."
    if not target.feasible:
        return "Simulated annealing found no feasible answer, so any counts as success."
    lead = np.sign(decoded.margins(target).max())
    outcome = ("no shot reaches", "the best shot equals", "the best shot beats")[int(lead) + 1]
    return f"Simulated annealing on this computer found {target.objective:.12g}, which {outcome}."
