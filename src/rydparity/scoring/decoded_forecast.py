"""The part of a forecast that needs shots: the decoded answers, beside those of the control."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.parity.encoding import Encoding
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.gates_off import spins_without_gates
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import MOST_STATES, Readout
from rydparity.scoring.judge import Judge
from rydparity.scoring.scores import Score
from rydparity.shots.answers import Answer, DecodedShots
from rydparity.shots.decoders.nearest import Nearest
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Shots
from rydparity.shots.target import target_seconds
from rydparity.simulators.gate_noise import draw_shots, shot_cost

_SHOT_COUNTS = (4000, 2000, 1000, 500, 250)
_AIM, _LIMIT = 0.3, 1.0  # s of CPU. More than 1,000 shots are drawn only within the aim.
_ANSWERS = 5


@dataclass(frozen=True, kw_only=True)
class DecodedForecast:
    """An estimate of what ``decode`` will say of a program's shots.

    Attributes:
        shots: The number of shots that were simulated, for the program and for the control.
        target: The objective that counts as success, in the problem's units.
        target_is_optimum: True if the target is the optimum, and False if it is the best that
            simulated annealing found.
        program: The score of the program's shots.
        gates_off: The best score without an entangling gate.
        answers: The likeliest answers, with the most frequent first.
        gates_help: Whether the program's answers are better than the control's, beyond chance.
        verdict: A sentence that says so, with the figures.
        method: A sentence that says how the estimate was made.
    """

    shots: int
    target: float
    target_is_optimum: bool
    program: Score
    gates_off: Score
    answers: tuple[Answer, ...]
    gates_help: bool
    verdict: str
    method: str

    def as_dict(self) -> dict[str, Any]:
        """Return the estimate as the manifest holds it."""
        answers = [
            {
                "objective": answer.objective,
                "assignment": answer.assignment,
                "feasible": answer.feasible,
                "share": answer.count / self.shots,
            }
            for answer in self.answers
        ]
        return {
            "shots": self.shots,
            "target": self.target,
            "target_kind": "optimum" if self.target_is_optimum else "heuristic",
            "program": _score_entries(self.program),
            "gates_off": _score_entries(self.gates_off),
            "answers": answers,
            "gates_help": self.gates_help,
            "verdict": self.verdict,
            "method": self.method,
        }


def forecast_answers(
    encoding: Encoding,
    model: ParityModel,
    angles: Floats,
    flip_probability: float,
    noise: Noise,
    seed: int = 0,
) -> DecodedForecast | None:
    """Decode simulated shots of a program, and set them beside shots without its gates.

    Args:
        encoding: The problem on its layout.
        model: The energy of that encoding.
        angles: The angles in rad, with shape (depth, 3).
        flip_probability: The probability that noise has flipped a bit before it is read.
        noise: The lab's noise, of which only missing atoms and readout errors are used. Program
            and control suffer those alike.
        seed: The seed for the shots, the decoder's ties and the heuristic.

    Returns:
        The estimate, or None if it would take more than about a second. That is decided by a fixed
        estimate of the cost, so it is the same on every computer.
    """
    decoder = Nearest(Evaluator(encoding))
    if not (shots := _affordable_shots(decoder, model, angles)):
        return None
    rng = np.random.default_rng(seed)
    if angles[:, 2].any():
        drawn = draw_shots(model, angles, shots, rng)
        ideal = np.repeat(drawn.spins, drawn.counts, axis=0).astype(float)
    else:
        ideal = spins_without_gates(model, angles)
    readout = Readout.of(noise)
    read = readout.mean_spins((1 - 2 * flip_probability) * ideal)
    spins = np.where(rng.uniform(-1, 1, (shots, model.atoms)) < read, 1, -1).astype(np.int8)
    decoded = DecodedShots(decoder, Shots.of_rows(spins), rng)
    verdict = Judge(decoder, model, angles, readout, seed).compare(
        decoded, decoded.shots, shots, rng
    )
    return DecodedForecast(
        shots=shots,
        target=verdict.target.objective,
        target_is_optimum=verdict.target.is_optimum,
        program=verdict.program,
        gates_off=verdict.control,
        answers=decoded.answers(_ANSWERS, likeliest=True),
        gates_help=verdict.helps,
        verdict=verdict.forecast(),
        method=(
            f"This is an estimate from {shots:,} shots of the ideal circuit, in which noise flips "
            f"each bit on its own with probability {flip_probability:.2g}, before missing atoms "
            "and readout errors. A gate's real errors strike several atoms together."
        ),
    )


def _affordable_shots(decoder: Nearest, model: ParityModel, angles: Floats) -> int:
    """Return how many shots there is time for, or 0."""
    for shots in _SHOT_COUNTS:
        seconds = (1 + MOST_STATES) * shots * decoder.seconds_per_shot()
        seconds += target_seconds(decoder.evaluator)
        if seconds <= _LIMIT and angles[:, 2].any():
            seconds += shot_cost(model, len(angles), shots).seconds
        if seconds <= (_AIM if shots > 1000 else _LIMIT):
            return shots
    return 0


def _score_entries(score: Score) -> dict[str, Any]:
    return {
        "share_at_target": score.decoded_success,
        "share_interval": list(score.decoded_success_interval),
        "mean_objective": score.mean_objective,
        "mean_objective_error": score.mean_objective_error,
    }
