"""Shots decoded, and judged beside the control, random bits and a classical computer."""

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import MOST_STATES, Readout, score_control
from rydparity.scoring.scores import score_shots
from rydparity.scoring.verdict import NONE_FEASIBLE, Comparison, deny_credit, entangles
from rydparity.shots.answers import DecodedShots, split_repeats
from rydparity.shots.decoders.decoder import Decoder
from rydparity.shots.shots import Shots
from rydparity.shots.target import Target, find_target
from rydparity.solver.result import Decoding

_PERFECT = Readout()
_RANDOM_SHOTS = 20_000
_CONTROL_SHOTS = (4000, 20_000)  # For each state, as many as were measured within these bounds,
_CONTROL_SECONDS, _FEWEST_CONTROL_SHOTS = 4.0, 500  # or fewer where decoding them is slow.


def judge_shots(
    decoder: Decoder,
    model: ParityModel,
    angles: Floats | None,
    shots: Shots,
    *,
    top: int,
    seed: int,
    readout: Readout = _PERFECT,
    mismatch: str = "",
) -> Decoding:
    """Rank the ``top`` best answers, and say whether the gates did any good.

    ``angles`` has shape (depth, 3), and is None if they are not known. ``readout`` holds the errors
    that the shots are taken to have, which the control is given too. With a ``mismatch``, which
    says why the shots cannot be the program's, the gates get no credit.
    """
    rng = np.random.default_rng(seed)
    decoded = DecodedShots(decoder, split_repeats(shots), rng)
    losses = shots.draw_rows(_RANDOM_SHOTS, rng)
    coins = losses * rng.choice(np.array([1, -1], np.int8), losses.shape)
    random = DecodedShots(decoder, Shots.of_rows(coins), rng)
    target = find_target(decoder, seed)
    measured = score_shots(decoded, model, target)

    affordable = int(_CONTROL_SECONDS / (MOST_STATES * decoder.seconds_per_shot()))
    count = min(int(np.clip(shots.total, *_CONTROL_SHOTS)), max(affordable, _FEWEST_CONTROL_SHOTS))
    played = np.zeros((1, 3)) if angles is None else angles
    control, states = score_control(decoder, model, played, shots, readout, target, count, rng)
    has_gates = angles is None or entangles(model, angles)
    comparison = Comparison(measured, control, decoder.resolution, target.is_optimum, has_gates)
    notes = [_describe_target(target, decoded), *_describe_control(states, readout)]
    chance = score_shots(random, model, target)
    if min(measured.feasible, control.feasible, chance.feasible) < 1:
        notes.append(
            f"In the mean objective an infeasible answer counts as {decoder.worst_objective:.12g}, "
            "which no answer is worse than."
        )
    verdict = NONE_FEASIBLE if target.proves_infeasible else comparison.verdict()
    return Decoding(
        answers=decoded.answers(top),
        shots=shots.total,
        shots_with_loss=int(shots.counts[~shots.spins.all(axis=1)].sum()),
        target=target.objective,
        target_is_optimum=target.is_optimum,
        heuristic_seconds=target.seconds,
        measured=measured,
        gates_off=control,
        random=chance,
        gates_lowered_energy=comparison.lowers_energy and not mismatch,
        gates_helped=comparison.helps and not mismatch,
        verdict=f"{deny_credit(mismatch)}." if mismatch else verdict,
        mismatch=mismatch,
        notes=(*notes, f"The decoder {decoder.description}."),
    )


def _describe_target(target: Target, decoded: DecodedShots) -> str:
    if target.is_optimum:
        if not target.feasible:
            return "Enumeration shows that the problem has no feasible answer."
        return f"The optimum is {target.objective:.12g}, by enumeration on this computer."
    if not target.feasible:
        return "Simulated annealing found no feasible answer, so any counts as success."
    lead = np.sign(decoded.margins(target).max())
    outcome = ("no shot reaches", "the best shot equals", "the best shot beats")[int(lead) + 1]
    return f"Simulated annealing on this computer found {target.objective:.12g}, which {outcome}."


def _describe_control(states: dict[str, str], readout: Readout) -> list[str]:
    used = dict.fromkeys(states[figure] for figure in ("energy", "decoded_success"))
    which = "; for decoded successes, ".join(used)
    notes = [
        "Gates off is the best of several states, figure by figure. For the energy"
        f"{' and for decoded successes' * (len(used) == 1)} that is {which}."
    ]
    if readout != _PERFECT:
        notes.append(
            "It has the profile's readout errors and missing atoms, so shots that were emulated "
            "without them have an unfair lead."
        )
    return notes
