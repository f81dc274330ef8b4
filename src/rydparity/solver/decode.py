"""The decoding of measured bit strings into ranked answers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import require_count, require_seed, warn
from rydparity.common.reading import Number
from rydparity.compiler.forecast.forecast import PassedOver, describe_left_out
from rydparity.compiler.optics_errors import noise_on_sites
from rydparity.compiler.program import Program
from rydparity.export.stored_program import read_manifest, stored_angles, stored_lab, stored_program
from rydparity.export.targets.manifest import MANIFEST_FILE
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.register_atoms import names_of
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.angles import angles_to_array
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.encoded_judge import EncodedJudge, judge_for
from rydparity.scoring.judge import Judge
from rydparity.scoring.mismatch import mismatch_of
from rydparity.scoring.verdict import deny_credit, format_share
from rydparity.shots.answers import DecodedShots, split_repeats
from rydparity.shots.counts.counts_file import CountsLike, load_counts
from rydparity.shots.decoders.table import DECODERS
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Shots
from rydparity.solver.counts_checks import program_difference, warn_of_bit_order
from rydparity.solver.decode_encoded import encoded_decoding
from rydparity.solver.decoding_parts import describe_infeasible, describe_target, size_of_control
from rydparity.solver.post_selection import keep_shots
from rydparity.solver.result import Decoding

_RANDOM_SHOTS = 20_000


class _AngleChoice(BaseModel):
    constraint_strength: Number | None = None


class _Forecast(BaseModel):
    passed_over: tuple[PassedOver, ...] = ()


class _Choices(BaseModel):
    """The part of a manifest that says which energy its figures refer to, and what was left out."""

    angle_choice: _AngleChoice = _AngleChoice()
    forecast: _Forecast = _Forecast()


@check_types
def decode(
    program: Program | str | Path,
    counts: CountsLike,
    *,
    top: int = 10,
    seed: int = 0,
    bit_order: str | None = None,
    decoder: str = "nearest",
    post_select: bool = False,
) -> Decoding:
    """Turn shots into ranked answers, and say whether the gates helped to find them.

    A decoder can solve a small problem by itself. So the shots are set beside a control with no
    entangling gate, which goes through the same decoder with the same losses.

    Under the ansatz ``encoded`` the answers are read from the free atoms, and the clean shots are
    scored too. The decoder then serves only as a further control.

    Shots that cannot be the program's, such as those of a dead machine, earn the gates no credit.
    It warns if the counts record another sequence, or if their order is not stated and they fit the
    program much better reversed.

    Args:
        program: The ``Program`` that was run, or its export folder.
        counts: An ``Emulation``, a result of Pulser or Qiskit, a mapping from bit strings to
            counts, a list of bit strings, or a JSON or CSV file. ``x`` marks a lost atom.
        top: The number of answers to keep.
        seed: The seed for the breaking of ties, the controls and the classical heuristic.
        bit_order: For counts that do not say their order: ``pulser`` if the first atom is leftmost,
            which is the default, or ``qiskit`` if it is rightmost.
        decoder: ``nearest`` takes the assignment that agrees with most atoms. ``spanning-tree``
            reads one tree of atoms, and ``best-tree`` keeps the best objective of several trees.
        post_select: Whether to judge only the shots that lost no atom. The control then loses none
            either. It warns if no shot marks a lost atom.

    Returns:
        The verdict, the best answers, and the score of the shots beside those of the control and
        of random bits.

    Raises:
        InputError: The folder or the counts cannot be read, the counts do not fit the program or
            contradict ``bit_order``, post-selection leaves no shot, or an argument is out of range.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> layer = rp.Layer(alpha=-0.4, beta=0.5, gamma=0.3)
        >>> program = rp.compile(ring, angles=[layer], protocol="optimal")
        >>> best = rp.decode(program, {"000": 30, "101": 70}).answers[0]
        >>> best.objective, best.count
        (-4.0, 70)
    """
    require_count("top", top, 1, 10**6)
    require_seed(seed)
    decoder_type = DECODERS.choose(decoder)
    if isinstance(program, Program):
        ansatz = program._ansatz
        measured = load_counts(counts, names_of(program.sequence.register), bit_order)
        angles: Floats | None = angles_to_array(program.angles)
        model, noise = program._model, noise_on_sites(program._written)
        passed_over = program._passed_over
        # Writing the sequence out takes time, so it is done only if there is a hash to compare.
        wanted = measured.origin.sequence_sha256 and sequence_hash(sequence_bytes(program.sequence))
    else:
        manifest = read_manifest(Path(program))
        with reading.prefix_errors(Path(program) / MANIFEST_FILE):
            stored = stored_program(manifest)
            angles = angles_to_array(stored_angles(manifest)) if "angles" in manifest else None
            choices = reading.validate_document(_Choices, manifest)
            model = stored.ansatz.model(choices.angle_choice.constraint_strength)
            passed_over = choices.forecast.passed_over
            noise = stored_lab(manifest) if "profile" in manifest else Noise()
        ansatz, wanted = stored.ansatz, manifest.get("sequence_sha256")
        measured = load_counts(counts, stored.atom_ids, bit_order)
    if difference := program_difference(measured.origin, ansatz, angles):
        warn(f"{measured.name}: these were measured on another sequence, made for {difference}")
    elif measured.is_of_other_sequence(wanted):
        owner = "this program" if isinstance(program, Program) else program
        measured.warn_of_other_sequence(wanted, owner)
    else:
        warn_of_bit_order(measured, ansatz, angles)
    readout = Readout() if measured.origin.perfect_readout else Readout.of(noise)
    kept = keep_shots(measured, readout, post_select)
    classical = decoder_type(Evaluator(ansatz.encoding))
    judge = judge_for(ansatz, Judge(classical, model, angles, kept.readout, seed))
    mismatch = mismatch_of(ansatz, model, angles, measured.shots, readout)
    found = decoding_of(kept.shots, judge, top, mismatch)
    left_out = describe_left_out(passed_over)
    notes = (*found.notes, f"It plays no gate, since {left_out}") if left_out else found.notes
    if kept.share is not None:
        reached = format_share(kept.share * found.measured.decoded_success)
        found = replace(found, verdict=f"{found.verdict} {kept.note}", kept_share=kept.share)
        notes = (*notes, f"Of all the shots that were taken, {reached} were kept and succeed.")
    return replace(found, read_as=measured.read_as, notes=notes)


def decoding_of(shots: Shots, judge: Judge, top: int = 10, mismatch: str = "") -> Decoding:
    """Rank the ``top`` best answers, and judge the gates. A ``mismatch`` denies them any credit."""
    if isinstance(judge, EncodedJudge):
        return encoded_decoding(shots, judge, top, mismatch)
    decoder, target, rng = judge.decoder, judge.target, np.random.default_rng(judge.seed)
    decoded = DecodedShots(decoder, split_repeats(shots), rng)
    losses = shots.draw_rows(_RANDOM_SHOTS, rng)
    random = judge.score(losses * rng.choice(np.array([1, -1], np.int8), losses.shape), rng)
    verdict = judge.compare(decoded, shots, size_of_control(shots, decoder), rng)
    notes = [describe_target(target, decoded), *_describe_control(verdict.states, judge.readout)]
    notes += describe_infeasible((verdict.program, verdict.control, random), decoder.evaluator)
    return Decoding(
        answers=decoded.answers(top),
        shots=shots.total,
        shots_with_loss=shots.total_with_loss,
        target=target.objective,
        target_is_optimum=target.is_optimum,
        heuristic_seconds=target.seconds,
        measured=verdict.program,
        gates_off=verdict.control,
        random=random,
        gates_lowered_energy=verdict.lowers_energy and not mismatch,
        gates_helped=verdict.helps and not mismatch,
        verdict=f"{deny_credit(mismatch)}." if mismatch else verdict.measured(),
        mismatch=mismatch,
        notes=(*notes, f"The decoder {decoder.description}."),
    )


def _describe_control(states: dict[str, str], readout: Readout) -> list[str]:
    used = dict.fromkeys(states[figure] for figure in ("energy", "decoded_success"))
    which = "; for decoded successes, ".join(used)
    notes = [
        "Gates off is the best of several states, figure by figure. For the energy"
        f"{' and for decoded successes' * (len(used) == 1)} that is {which}."
    ]
    if readout != Readout():
        notes.append(
            "It has the profile's readout errors and missing atoms, so shots that were emulated "
            "without them have an unfair lead."
        )
    return notes
