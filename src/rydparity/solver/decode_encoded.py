"""The answers in shots of the encoded circuit, which need no decoder."""

import numpy as np

from rydparity.qaoa.encoded import plays_fields
from rydparity.scoring.encoded_judge import EncodedJudge
from rydparity.scoring.scores import Score, has_lower_mean, score_shots
from rydparity.scoring.verdict import Verdict, deny_credit, format_mean, format_share, name_target
from rydparity.shots.answers import split_repeats
from rydparity.shots.shots import Shots
from rydparity.solver.decoding_parts import describe_infeasible, describe_target, size_of_control
from rydparity.solver.result import Decoding


def encoded_decoding(shots: Shots, judge: EncodedJudge, top: int, mismatch: str) -> Decoding:
    """Rank the ``top`` best answers, and judge the gates on all the shots, clean or not."""
    reader, target, rng = judge.reader, judge.target, np.random.default_rng(judge.seed)
    read = reader.read(split_repeats(shots), rng)
    own, clean = score_shots(read, judge.model, target), reader.ansatz.is_clean(shots.spins)
    count = size_of_control(shots, judge.decoder)
    without_gates, decoded = judge.score_controls(shots, count, rng)
    (control, states), (classical, used) = map(judge.best_of, (without_gates, decoded))
    has_gates = bool(reader.ansatz.additions())
    has_gates &= judge.angles is None or any(plays_fields(judge.angles))
    verdict = Verdict(own, control, states, reader.evaluator.resolution, target, has_gates)
    notes = (
        describe_target(target, read),
        "The answers are read from the free atoms, with no decoder. A shot is clean if it lost no "
        "atom and all the others came back to 0.",
        "Gates off is the best that the same circuit gives without gates, figure by figure. For "
        f"the mean objective that is {states['mean_objective']}.",
        f"The classical decoder {judge.decoder.description}, and needs no gates either. For the "
        f"mean objective it is given {used['mean_objective']}.",
        *describe_infeasible((own, control, classical), reader.evaluator),
    )
    clean_shots = Shots(shots.spins[clean], shots.counts[clean])
    return Decoding(
        answers=read.answers(top),
        shots=shots.total,
        shots_with_loss=shots.total_with_loss,
        target=target.objective,
        target_is_optimum=target.is_optimum,
        heuristic_seconds=target.seconds,
        measured=own,
        gates_off=control,
        random=without_gates["random bits"],
        gates_lowered_energy=verdict.lowers_energy and not mismatch,
        gates_helped=verdict.helps and not mismatch,
        verdict=f"{deny_credit(mismatch)}." if mismatch else _write_verdict(verdict, classical),
        mismatch=mismatch,
        notes=notes,
        clean=judge.score_read(clean_shots, rng) if clean.any() else None,
        classical_decoder=classical,
    )


def _write_verdict(verdict: Verdict, classical: Score) -> str:
    own, control = verdict.program, verdict.control
    if verdict.target.proves_infeasible:
        return verdict.measured()

    def mean(score: Score) -> str:
        return format_mean(score.mean_objective, score.mean_objective_error)

    outcome = f"The gates {'helped' if verdict.helps else 'did not help'} to solve the problem"
    if not verdict.has_gates:
        outcome = "No gates helped, as the program entangles nothing"
    rival = "is not told apart from that"
    if has_lower_mean(classical, own, "mean_objective", verdict.resolution):
        rival = "does better"
    elif has_lower_mean(own, classical, "mean_objective", verdict.resolution):
        rival = "does worse"
    return (
        f"{outcome}: with no decoder, the mean objective is {mean(own)} and "
        f"{format_share(own.decoded_success)} of shots are at "
        f"{name_target(verdict.target.is_optimum)}, against {mean(control)} and "
        f"{format_share(control.decoded_success)} with the gates off. A classical decoder with no "
        f"gates {rival}, at a mean of {mean(classical)}."
    )
