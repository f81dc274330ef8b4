"""The decoding of measured bit strings into ranked answers."""

from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import require_count, require_seed, warn
from rydparity.common.reading import Number
from rydparity.compiler.forecast.forecast import PassedOver, describe_left_out
from rydparity.compiler.program import Program
from rydparity.export.stored_program import read_manifest, stored_angles, stored_lab, stored_program
from rydparity.export.targets.manifest import MANIFEST_FILE
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.register_atoms import names_of
from rydparity.parity.encoding import encode
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import lab_noise
from rydparity.qaoa.angles import angles_to_array
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.mismatch import find_mismatch
from rydparity.shots.counts.counts_file import CountsLike, load_counts
from rydparity.shots.decoders.table import DECODERS
from rydparity.solver.counts_checks import program_difference, warn_if_reversed
from rydparity.solver.judge import judge_shots
from rydparity.solver.result import Decoding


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
) -> Decoding:
    """Turn shots into ranked answers, and say whether the gates helped to find them.

    A decoder can solve a small problem by itself. So the shots are set beside a control with no
    entangling gate, which goes through the same decoder with the same losses.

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

    Returns:
        The verdict, the best answers, and the score of the shots beside those of the control and
        of random bits.

    Raises:
        InputError: The folder or the counts cannot be read, the counts do not fit the program or
            contradict ``bit_order``, or an argument is out of range.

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
        encoding = encode(program.problem, program.layout)
        measured = load_counts(counts, names_of(program.sequence.register), bit_order)
        angles: Floats | None = angles_to_array(program.angles)
        model, noise = program._model, lab_noise(program.profile)
        passed_over = program._passed_over
        # Writing the sequence out takes time, so it is done only if there is a hash to compare.
        wanted = measured.origin.sequence_sha256 and sequence_hash(sequence_bytes(program.sequence))
    else:
        manifest = read_manifest(Path(program))
        with reading.prefix_errors(Path(program) / MANIFEST_FILE):
            stored = stored_program(manifest)
            angles = angles_to_array(stored_angles(manifest)) if "angles" in manifest else None
            choices = reading.validate_document(_Choices, manifest)
            model = ParityModel.of(stored.encoding, choices.angle_choice.constraint_strength)
            passed_over = choices.forecast.passed_over
            noise = stored_lab(manifest) if "profile" in manifest else Noise()
        encoding, wanted = stored.encoding, manifest.get("sequence_sha256")
        measured = load_counts(counts, stored.atom_ids, bit_order)
    if difference := program_difference(measured.origin, encoding, angles):
        warn(f"{measured.name}: these were measured on another sequence, made for {difference}")
    elif measured.is_of_other_sequence(wanted):
        owner = "this program" if isinstance(program, Program) else program
        measured.warn_of_other_sequence(wanted, owner)
    else:
        warn_if_reversed(measured, encoding, angles)
    readout = Readout() if measured.origin.perfect_readout else Readout.of(noise)
    found = judge_shots(
        decoder_type(encoding),
        model,
        angles,
        measured.shots,
        readout=readout,
        mismatch=find_mismatch(model, angles, measured.shots, readout),
        top=top,
        seed=seed,
    )
    left_out = describe_left_out(passed_over)
    notes = (*found.notes, f"It plays no gate, since {left_out}") if left_out else found.notes
    return replace(found, read_as=measured.read_as, notes=notes)
