"""The result of a QAOA loop."""

from dataclasses import dataclass

from rydparity.common.display import Printed, text_table
from rydparity.simulators.circuits.angles import Angles
from rydparity.solver.scores import Decoding, format_assignment, score_table


@dataclass(frozen=True, kw_only=True)
class Solution(Printed):
    """Where a QAOA loop has got to.

    Attributes:
        angles: The optimiser's best. ``compile`` takes them.
        objective: Of the best decoded shot, in the problem's units. None if only a patch ran.
        assignment: That shot, in the problem's variables.
        raw_objective: The best among shots that needed no correction, if there were any.
        energy: ⟨H_Z + strength · H_C⟩ at these angles, obtained as ``method`` says.
        residual_energy: (energy − lowest) / (highest − lowest), known up to 26 atoms.
        energy_range: That lowest and highest energy of any bit string.
        energies: The estimate at each evaluation.
        lowest_energies: The lowest shot of each evaluation.
        final_shots: 5,000 simulated shots at these angles, decoded beside random bits.
        method: What was sampled, and what the figures therefore mean.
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
            rows += [
                ("best objective", f"{self.objective:.12g} (before any correction: {raw})"),
                ("assignment", format_assignment(self.assignment)),
            ]
        if self.energy is not None:
            rows.append(("energy", f"{self.energy:.4f}"))
        if self.residual_energy is not None:
            rows.append(("residual energy", f"{self.residual_energy:.4f}"))
        rows += [("evaluations", f"{len(self.energies):,}"), ("method", self.method)]
        rows += [
            (f"layer {number}", f"α {a.alpha:+.4f}  β {a.beta:+.4f}  γ {a.gamma:+.4f}")
            for number, a in enumerate(self.angles, start=1)
        ]
        scores = f"\n\n{score_table(self.final_shots)}" if self.final_shots else ""
        return text_table(rows) + scores
