"""Measured bit strings to ranked answers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rydparity.common import reading
from rydparity.common.arrays import Floats, Ints
from rydparity.common.errors import require_count, require_seed
from rydparity.compiler.program import Program
from rydparity.export.manifest import MANIFEST_FILE
from rydparity.export.stored_program import StoredProgram, read_manifest, stored_program
from rydparity.hardware.register_atoms import names_of
from rydparity.parity.counts_file import CountsLike, load_counts
from rydparity.parity.decoder import Decoder
from rydparity.parity.encoding import encode
from rydparity.parity.shots import Shots, Spins
from rydparity.solver.scores import Answer, Decoding, Score

_RANDOM_SHOTS = 20_000
_TIE_DRAWS = 20_000  # Repeats of an outcome are dealt into up to this many rows, for their ties.


def decode(
    program: Program | str | Path, counts: CountsLike, *, top: int = 10, seed: int = 0
) -> Decoding:
    """Turn each shot into the assignment that agrees with most of its atoms.

    Args:
        program: A ``Program``, or its export folder.
        counts: Pulser ``Results``, a mapping from bit strings to counts, a list of bit strings,
            or a JSON or CSV file. ``x`` in a bit string marks a lost atom.
        top: How many answers to keep.
        seed: Seeds the breaking of ties and the random bits.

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
        stored = StoredProgram(
            encode(program.problem, program.layout), names_of(program.sequence.register)
        )
    else:
        manifest = read_manifest(Path(program))
        with reading.prefix_errors(Path(program) / MANIFEST_FILE):
            stored = stored_program(manifest)
    return decode_shots(Decoder(stored.encoding), load_counts(counts, stored.atom_ids), top, seed)


def decode_shots(decoder: Decoder, shots: Shots, top: int, seed: int) -> Decoding:
    rng = np.random.default_rng(seed)
    scale = decoder.encoding.scale
    measured = _Decoded.of(decoder, _dealt(shots), rng)
    losses = shots.spins[rng.choice(len(shots.counts), _RANDOM_SHOTS, p=shots.counts / shots.total)]
    noise = losses * rng.choice(np.array([1, -1], np.int8), losses.shape)
    random = _Decoded.of(decoder, Shots(noise, np.ones(len(noise), np.int64)), rng)

    states, first, which = np.unique(measured.logical, True, True, axis=0)
    counts, raw = (
        np.bincount(which, c) for c in (measured.counts, measured.counts * measured.valid)
    )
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


def _dealt(shots: Shots) -> Shots:
    """Equal shots in separate rows, so that a tie does not send them all the same way."""
    parts = np.minimum(shots.counts, np.ceil(shots.counts / shots.total * _TIE_DRAWS)).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return Shots(shots.spins[row], (shots.counts[row] + part) // parts[row])


@dataclass(frozen=True, eq=False)
class _Decoded:
    logical: Spins
    objectives: Floats
    valid: np.ndarray
    counts: Ints

    @classmethod
    def of(cls, decoder: Decoder, shots: Shots, rng: np.random.Generator) -> "_Decoded":
        logical = decoder.decode(shots.spins, rng)
        valid = (decoder.encoded(logical) == shots.spins).all(axis=1)
        return cls(logical, decoder.objectives(logical), valid, shots.counts)

    def score(self, target: float, scale: float) -> Score:
        slack = 1e-9 + 1e-15 * abs(target / scale)
        success = (self.objectives - target) / scale < slack
        return Score(
            valid=self._mean(self.valid),
            raw_success=self._mean(success & self.valid),
            decoded_success=self._mean(success),
            mean_objective=self._mean(self.objectives),
        )

    def _mean(self, values: np.ndarray) -> float:
        """Not a dot product, whose last digits would depend on the number of BLAS threads."""
        return float(np.average(values, weights=self.counts))
