"""Shots after decoding, and the answers among them."""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.problems.bit_model import Interpretation
from rydparity.shots.decoders.interface import Decoder
from rydparity.shots.shots import Shots
from rydparity.shots.target import Target

_BATCH = 1024
_TIE_DRAWS = 20_000  # Repeats of an outcome are split into up to this many rows, for their ties.


@dataclass(frozen=True, kw_only=True)
class Answer:
    """One assignment that shots were decoded to.

    Attributes:
        objective: The assignment's objective, in the problem's units and with no penalty.
        assignment: The value of each of the user's own variables. Slack bits are left out.
        count: The number of shots that decode to it.
        raw_count: The number of those that needed no correction and lost no atom. Under the ansatz
            ``encoded``, it counts the clean shots.
        feasible: Whether it meets all of the problem's own constraints.
        broken: The names of those that it breaks.
    """

    objective: float
    assignment: dict[str, int | float]
    count: int
    raw_count: int
    feasible: bool
    broken: tuple[str, ...]


def split_repeats(shots: Shots) -> Shots:
    """Split equal shots into separate rows, so that a tie does not send them all the same way."""
    parts = np.minimum(shots.counts, np.ceil(shots.counts / shots.total * _TIE_DRAWS)).astype(int)
    row = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(row)) - (np.cumsum(parts) - parts)[row]
    return Shots(shots.spins[row], (shots.counts[row] + part) // parts[row])


class DecodedShots:
    """Shots with the state that each decodes to, with ties broken at random.

    Attributes:
        shots: The shots as they were measured.
        logical: The spin of each variable, in one row for each row of the shots.
        objectives: Each row's objective in the problem's units, with no penalty.
        feasible: Whether each row meets the problem's own constraints.
        values: What each row adds to a mean objective. For an infeasible row it is the worst that
            the objective can be.
        valid: Whether each row needed no correction and lost no atom, unless the caller says.
    """

    def __init__(
        self,
        decoder: Decoder,
        shots: Shots,
        rng: np.random.Generator,
        valid: np.ndarray | None = None,
    ) -> None:
        self._evaluator = evaluator = decoder.evaluator
        self.shots, starts = shots, range(0, len(shots.spins), _BATCH)
        self.logical = np.vstack([decoder.decode(shots.spins[k : k + _BATCH], rng) for k in starts])
        self.objectives, broken = evaluator.judge(self.logical)
        self._ranks, self.feasible = evaluator.ranks(self.objectives, broken), broken == 0
        self.values = np.where(self.feasible, self.objectives, evaluator.worst_objective)
        if valid is None:
            valid = (evaluator.encoded(self.logical) == shots.spins).all(axis=1)
        self.valid = valid

    def margins(self, target: Target) -> Floats:
        """Return by how much each row beats the target, in units of the objective's resolution.

        Rounding is taken out, so it is 0 for a row that equals it. It is −∞ for an infeasible row.
        """
        margins = (target.objective - self.objectives) / self._evaluator.resolution
        margins[np.abs(margins) <= 1] = 0
        return np.where(self.feasible, margins if target.feasible else np.inf, -np.inf)

    def best_answer(self) -> Answer:
        """Return the best answer, which is feasible if any is. Its counts are those of one row."""
        row = int(self._ranks.argmin())
        count = self.shots.counts[row]
        return self._answer(row, count, count * self.valid[row])

    def answers(self, top: int, *, likeliest: bool = False) -> tuple[Answer, ...]:
        """Return the ``top`` best answers, or the most frequent. The other order settles ties.

        States that differ only in how they write the user's values, as slack bits do, are one.
        """
        _, first, which = np.unique(self._own_values(), True, True, axis=0)
        counts = np.bincount(which, self.shots.counts)
        raw = np.bincount(which, self.shots.counts * self.valid)
        quality = self._ranks[first]
        ranked = np.lexsort((quality, -counts) if likeliest else (-counts, quality))
        return tuple(self._answer(first[k], counts[k], raw[k]) for k in ranked[:top])

    def _own_values(self) -> np.ndarray:
        """Return a row for each shot that is the same exactly where the user's variables are."""
        encoding = self._evaluator.encoding
        if (model := encoding.problem._model) is None:
            return self.logical
        owned = model.variables.values()
        steps = [[own.steps.get(bit, 0) for own in owned] for bit in encoding.layout.variables]
        return (self.logical < 0) @ np.array(steps, np.int64)

    def _answer(self, row: int, count: float, raw_count: float) -> Answer:
        bits = self._evaluator.assignment(self.logical[row])
        if model := self._evaluator.encoding.problem._model:
            meant = model.interpret(bits)
        else:
            meant = Interpretation({**bits}, float(self.objectives[row]))
        return Answer(
            objective=meant.objective,
            assignment=meant.values,
            count=int(count),
            raw_count=int(raw_count),
            feasible=meant.feasible,
            broken=meant.broken,
        )
