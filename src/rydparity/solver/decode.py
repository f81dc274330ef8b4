"""The decoding of measured bit strings into ranked answers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import require_count, require_seed, warn
from rydparity.compiler.program import Program
from rydparity.export.manifest import MANIFEST_FILE
from rydparity.export.sequence_json import sequence_bytes, sequence_hash
from rydparity.export.stored_program import read_manifest, stored_angles, stored_program
from rydparity.hardware.register_atoms import names_of
from rydparity.parity.counts_file import CountsLike, load_counts
from rydparity.parity.decoder import Decoder
from rydparity.parity.encoding import encode
from rydparity.parity.shots import Shots
from rydparity.simulators.circuits.angles import angles_to_array
from rydparity.solver.counts_checks import program_difference, warn_if_reversed
from rydparity.solver.result import Answer, Decoding, Score

_RANDOM_SHOTS = 20_000
_TIE_DRAWS = 20_000  # Repeats of an outcome are dealt into up to this many rows, for their ties.


@check_types
def decode(
    program: Program | str | Path,
    counts: CountsLike,
    *,
    top: int = 10,
    seed: int = 0,
    bit_order: str | None = None,
) -> Decoding:
    """Turn each shot into the assignment that agrees with most of its atoms.

    It warns if the counts record another sequence, or if their order is not stated and they fit the
    program much better reversed.

    Args:
        program: The ``Program`` that was run, or its export folder.
        counts: An ``Emulation``, a result of Pulser or Qiskit, a mapping from bit strings to
            counts, a list of bit strings, or a JSON or CSV file. ``x`` marks a lost atom.
        top: The number of answers to keep.
        seed: The seed for the breaking of ties and for the random bits.
        bit_order: For counts that do not say their order: ``pulser`` if the first atom is leftmost,
            which is the default, or ``qiskit`` if it is rightmost.

    Returns:
        The best answers, and the score of the shots beside that of random bits.

    Raises:
        InputError: The folder or the counts cannot be read, the counts do not fit the program or
            contradict ``bit_order``, or an argument is out of range.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> program = rp.compile(ring, protocol="optimal")
        >>> best = rp.decode(program, {"000": 30, "101": 70}).answers[0]
        >>> best.objective, best.count
        (-4.0, 70)
    """
    require_count("top", top, 1, 10**6)
    require_seed(seed)
    if isinstance(program, Program):
        encoding = encode(program.problem, program.layout)
        measured = load_counts(counts, names_of(program.sequence.register), bit_order)
        angles: Floats | None = angles_to_array(program.angles)
        # Writing the sequence out takes time, so it is done only if there is a hash to compare.
        wanted = measured.origin.sequence_sha256 and sequence_hash(sequence_bytes(program.sequence))
    else:
        manifest = read_manifest(Path(program))
        with reading.prefix_errors(Path(program) / MANIFEST_FILE):
            stored = stored_program(manifest)
            angles = angles_to_array(stored_angles(manifest)) if "angles" in manifest else None
        encoding, wanted = stored.encoding, manifest.get("sequence_sha256")
        measured = load_counts(counts, stored.atom_ids, bit_order)
    if difference := program_difference(measured.origin, encoding, angles):
        warn(f"{measured.name}: these were measured on another sequence, made for {difference}")
    elif measured.is_of_other_sequence(wanted):
        owner = "this program" if isinstance(program, Program) else program
        measured.warn_of_other_sequence(wanted, owner)
    else:
        warn_if_reversed(measured, encoding, angles)
    found = decode_shots(Decoder(encoding), measured.shots, top, seed)
    return replace(found, read_as=measured.read_as)


def decode_shots(decoder: Decoder, shots: Shots, top: int, seed: int) -> Decoding:
    """Rank the ``top`` best answers, and score the shots beside random bits with equal losses."""
    rng = np.random.default_rng(seed)
    scale = decoder.encoding.scale
    measured = DecodedShots(decoder, _split_repeats(shots), rng)
    losses = shots.spins[rng.choice(len(shots.counts), _RANDOM_SHOTS, p=shots.counts / shots.total)]
    noise = losses * rng.choice(np.array([1, -1], np.int8), losses.shape)
    random = DecodedShots(decoder, Shots(noise, np.ones(len(noise), np.int64)), rng)

    states, first, which = np.unique(measured.logical, True, True, axis=0)
    counts = np.bincount(which, measured.counts)
    raw = np.bincount(which, measured.counts * measured.valid)
    objectives = measured.objectives[first]
    ranked = np.lexsort((-counts, (objectives / scale).round(9)))[:top]
    answers = tuple(
        Answer(
            objective=float(objectives[k]),
            assignment=decoder.assignment(states[k]),
            count=int(counts[k]),
            raw_count=int(raw[k]),
        )
        for k in ranked
    )
    target = answers[0].objective if decoder.optimum is None else decoder.optimum
    return Decoding(
        answers=answers,
        shots=shots.total,
        shots_with_loss=int(shots.counts[~shots.spins.all(axis=1)].sum()),
        target=target,
        target_is_optimum=decoder.optimum is not None,
        measured=measured.score(target, scale),
        random=random.score(target, scale),
    )


def _split_repeats(shots: Shots) -> Shots:
    """Deal equal shots into separate rows, so that a tie does not send them all the same way."""
    parts = np.minimum(shots.counts, np.ceil(shots.counts / shots.total * _TIE_DRAWS)).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return Shots(shots.spins[row], (shots.counts[row] + part) // parts[row])


class DecodedShots:
    """Shots with the state that each decodes to, with ties broken at random.

    Attributes:
        logical: The spin of each variable, in one row for each row of the shots.
        objectives: Each row's objective, in the problem's units.
        valid: Whether each row needed no correction and lost no atom.
        counts: The number of shots in each row.
    """

    def __init__(self, decoder: Decoder, shots: Shots, rng: np.random.Generator) -> None:
        self.logical = decoder.decode(shots.spins, rng)
        self.objectives = decoder.objectives(self.logical)
        self.valid = (decoder.encoded(self.logical) == shots.spins).all(axis=1)
        self.counts = shots.counts

    def score(self, target: float, scale: float) -> Score:
        """Score the shots against a target objective. ``scale`` is negative when maximising."""
        slack = 1e-9 + 1e-15 * abs(target / scale)
        success = (self.objectives - target) / scale < slack
        return Score(
            valid=self._mean(self.valid),
            raw_success=self._mean(success & self.valid),
            decoded_success=self._mean(success),
            mean_objective=self._mean(self.objectives),
        )

    def _mean(self, values: np.ndarray) -> float:
        """Average over shots, avoiding a dot product, whose last digits vary with BLAS threads."""
        return float(np.average(values, weights=self.counts))
