"""The results of decoding shots and of running a QAOA loop."""

from dataclasses import dataclass, field

from rydparity.common.display import Printed, text_table
from rydparity.simulators.circuits.angles import Angles


@dataclass(frozen=True, kw_only=True)
class Answer:
    """One assignment that shots were decoded to.

    Attributes:
        objective: The assignment's objective, in the problem's units.
        assignment: The value of each of the problem's variables.
        count: The number of shots that decode to it.
        raw_count: The number of those that needed no correction and lost no atom.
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
        mean_objective: The mean objective after decoding, in the problem's units.
    """

    valid: float
    raw_success: float
    decoded_success: float
    mean_objective: float


@dataclass(frozen=True, kw_only=True)
class Decoding(Printed):
    """The answers in a set of shots, and how much of their quality is due to the quantum run.

    Attributes:
        answers: The answers, with the best first, and among equals the most frequent.
        shots: The number of shots that were decoded.
        shots_with_loss: The number of shots that had lost an atom.
        target: The objective that counts as success, in the problem's units.
        target_is_optimum: True if the target is the optimum, by enumeration. If not, it is the
            best objective in these shots, which flatters their success.
        measured: The score of the measured shots.
        random: The score of 20,000 strings of random bits with the same losses.
        read_as: The order in which the bits were read, and why. It is empty for simulated shots.
    """

    answers: tuple[Answer, ...]
    shots: int
    shots_with_loss: int
    target: float
    target_is_optimum: bool
    measured: Score
    random: Score
    read_as: str = field(default="", compare=False)

    def __str__(self) -> str:
        rows = [("objective", "shots", "uncorrected", "assignment")]
        for a in self.answers:
            assignment = _format_assignment(a.assignment)
            rows.append((f"{a.objective:.12g}", f"{a.count:,}", f"{a.raw_count:,}", assignment))
        return "\n\n".join(filter(None, (text_table(rows), _score_table(self), self.read_as)))


def _format_assignment(assignment: dict[str, int]) -> str:
    return " ".join(f"{name}={value}" for name, value in assignment.items())


def _score_table(found: Decoding) -> str:
    """Tabulate the score of the measured shots beside that of random bits."""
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


@dataclass(frozen=True, kw_only=True)
class Solution(Printed):
    """The best angles and the best answer that a QAOA loop has found so far.

    Attributes:
        angles: The optimiser's best angles for each layer, in rad. ``compile`` takes them.
        objective: The objective of the best decoded shot, in the problem's units. It is None if
            nothing was measured, or if only a patch of the register was simulated.
        assignment: The value of each of the problem's variables in that shot.
        raw_objective: The best objective among shots that needed no correction, if there were any.
        energy: ⟨H_Z + strength · H_C⟩ in units of the largest field, obtained as ``method`` says.
        residual_energy: (energy − lowest) / (highest − lowest), which is known up to 26 atoms.
        energy_range: The lowest and the highest energy of any bit string, as used in that ratio.
        energies: The mean energy of each evaluation's shots.
        lowest_energies: The lowest energy among each evaluation's shots.
        final_shots: The decoding of 5,000 simulated shots at these angles, beside random bits.
            It is None if a machine sampled, or if only a patch was simulated.
        method: A sentence that says what was sampled, and what the figures therefore mean.
    """

    angles: Angles
    objective: float | None
    assignment: dict[str, int] | None
    raw_objective: float | None
    energy: float | None
    residual_energy: float | None
    energy_range: tuple[float, float] | None
    energies: tuple[float, ...]
    lowest_energies: tuple[float, ...]
    final_shots: Decoding | None
    method: str

    def __str__(self) -> str:
        rows = []
        if self.assignment is not None:
            raw = "none" if self.raw_objective is None else f"{self.raw_objective:.12g}"
            rows.append(("best objective", f"{self.objective:.12g} (before any correction: {raw})"))
            rows.append(("assignment", _format_assignment(self.assignment)))
        if self.energy is not None:
            rows.append(("energy", f"{self.energy:.4f}"))
        if self.residual_energy is not None:
            rows.append(("residual energy", f"{self.residual_energy:.4f}"))
        rows += [("evaluations", f"{len(self.energies):,}"), ("method", self.method)]
        for number, a in enumerate(self.angles, start=1):
            rows.append((f"layer {number}", f"α {a.alpha:+.4f}  β {a.beta:+.4f}  γ {a.gamma:+.4f}"))
        scores = f"\n\n{_score_table(self.final_shots)}" if self.final_shots else ""
        return text_table(rows) + scores
