"""What shots were decoded to, and how well they did."""

from dataclasses import dataclass

from rydparity.common.display import Printed, text_table


@dataclass(frozen=True, kw_only=True)
class Answer:
    """One assignment that shots were decoded to.

    Attributes:
        objective: In the problem's units.
        assignment: In the problem's variables.
        count: The shots that decode to it.
        raw_count: Those among them that needed no correction and lost no atom.
    """

    objective: float
    assignment: dict[str, int]
    count: int
    raw_count: int


@dataclass(frozen=True, kw_only=True)
class Score:
    """How well a set of shots does.

    Attributes:
        valid: The share that satisfies every constraint as measured, with no atom lost.
        raw_success: The share that is valid and reaches the target.
        decoded_success: The share that reaches the target after decoding.
        mean_objective: After decoding.
    """

    valid: float
    raw_success: float
    decoded_success: float
    mean_objective: float


@dataclass(frozen=True, kw_only=True)
class Decoding(Printed):
    """Answers, and how much of their quality is due to the quantum run.

    Attributes:
        answers: The best first; among equals, the most frequent.
        shots: How many were decoded.
        shots_with_loss: How many had lost an atom.
        target: The objective that counts as success.
        target_is_optimum: True if it is the optimum, by enumeration. If not, it is the best
            objective in these shots, which flatters their success.
        measured: The score of the shots.
        random: The score of 20,000 strings of random bits with the same losses.
    """

    answers: tuple[Answer, ...]
    shots: int
    shots_with_loss: int
    target: float
    target_is_optimum: bool
    measured: Score
    random: Score

    def __str__(self) -> str:
        rows = [("objective", "shots", "uncorrected", "assignment")]
        rows += [
            (
                f"{a.objective:.12g}",
                f"{a.count:,}",
                f"{a.raw_count:,}",
                format_assignment(a.assignment),
            )
            for a in self.answers
        ]
        return f"{text_table(rows)}\n\n{score_table(self)}"


def format_assignment(assignment: dict[str, int]) -> str:
    return " ".join(f"{name}={value}" for name, value in assignment.items())


def score_table(found: Decoding) -> str:
    target = "the optimum" if found.target_is_optimum else "the best seen"
    lost = f", {found.shots_with_loss:,} with lost atoms" if found.shots_with_loss else ""
    names = {
        "valid": "all constraints hold",
        "raw_success": f"at {target} ({found.target:.12g}), as measured",
        "decoded_success": f"at {target}, after decoding",
    }
    scores = (found.measured, found.random)
    rows: list[tuple[str, ...]] = [("", f"{found.shots:,} shots{lost}", "random bits")]
    rows += [(name, *(f"{getattr(s, key):.2%}" for s in scores)) for key, name in names.items()]
    rows.append(("mean decoded objective", *(f"{s.mean_objective:.6g}" for s in scores)))
    return text_table(rows)
