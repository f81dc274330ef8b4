"""Whether the gates did any good, judged from a score and that of its control, and put in words."""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.scores import LEAST_SHOTS, Score, has_lower_mean, succeeds_more_often
from rydparity.shots.target import Target

_NO_GATE = 1e-6  # |sin 2γ|
_NONE_FEASIBLE = "No answer is feasible: enumeration shows that the constraints cannot all be met."
_RARE = 0.01  # Where fewer shots reach the target, the mean objective says more.


def entangles(model: ParityModel, angles: Floats) -> bool:
    """Tell whether a program with these angles, of shape (depth, 3), has an entangling gate."""
    return bool(model.constraints) and bool(np.abs(np.sin(2 * angles[:, 2])).max() > _NO_GATE)


def deny_credit(mismatch: str) -> str:
    """Return the verdict, without its full stop, on shots that cannot be the program's."""
    return f"These shots are not this program's, so they earn no credit: {mismatch}"


def name_target(is_optimum: bool) -> str:
    """Return the words for what counts as success."""
    return "the optimum" if is_optimum else "the heuristic's best"


@dataclass(frozen=True)
class Verdict:
    """A program's shots beside the control's, on two questions that are kept apart.

    Attributes:
        program: The score of the program's shots.
        control: The best score without gates.
        states: For each figure of the control, the state that reaches it.
        resolution: The least change of the objective that is not rounding, negative if maximising.
        target: The answer that counts as success.
        has_gates: Whether the program has an entangling gate at all.
    """

    program: Score
    control: Score
    states: dict[str, str]
    resolution: float
    target: Target
    has_gates: bool

    @property
    def lowers_energy(self) -> bool:
        """Whether the gates work: the raw energy is below the control's, beyond chance."""
        return self.has_gates and has_lower_mean(self.program, self.control, "energy")

    @property
    def helps(self) -> bool:
        """Whether they help to solve the problem: the decoded answers are better, beyond chance.

        That is a greater share at the target, or else a better mean with no smaller share.
        """
        more_often = succeeds_more_often(self.program, self.control)
        return self.has_gates and (more_often or self._is_better_on_average)

    def measured(self) -> str:
        """Answer both questions in one sentence."""
        if self.target.proves_infeasible:
            return _NONE_FEASIBLE
        if not self.has_gates:
            return f"No gates helped, as the program entangles nothing: {self._answers('')}."
        helped = "helped" if self.helps else "did not help"
        lowered = "lowered" if self.lowers_energy else "did not lower"
        joint = "and" if self.helps == self.lowers_energy else "but"
        own, other = self.program.energy, self.control.energy
        energies = f"{format_mean(own, self.program.energy_error)} against "
        energies += format_mean(other, self.control.energy_error)
        energies += self._doubt(own < other - 1e-9 and not self.lowers_energy)
        return (
            f"The gates {helped} to solve the problem ({self._answers('')}), {joint} they "
            f"{lowered} the energy ({energies})."
        )

    def forecast(self) -> str:
        """Say in one sentence whether the gates would help to solve the problem."""
        if self.target.proves_infeasible:
            return _NONE_FEASIBLE
        if not self.has_gates:
            return f"The program entangles nothing, so no gates help: {self._answers('would ')}."
        would = "would" if self.helps else "would not"
        return f"The gates {would} help to solve the problem: {self._answers('would ')}."

    @property
    def _is_better_on_average(self) -> bool:
        better = has_lower_mean(self.program, self.control, "mean_objective", self.resolution)
        return better and not succeeds_more_often(self.control, self.program)

    def _answers(self, would: str) -> str:
        """Return a clause with the figure that decides whether the gates help."""
        own, other = self.program.decoded_success, self.control.decoded_success
        by_mean = self.helps and not succeeds_more_often(self.program, self.control)
        if by_mean or (not self.helps and max(own, other) < _RARE):
            own, other = self.program.mean_objective, self.control.mean_objective
            mean = format_mean(own, self.program.mean_objective_error)
            clause = f"the mean decoded objective {'would be' if would else 'is'} {mean}"
            clause += f", against {format_mean(other, self.control.mean_objective_error)} "
            clause += "with the gates off"
            ahead = (other - own) / self.resolution > 1
        else:
            clause = f"{format_share(own)} of shots {would}decode to "
            clause += f"{name_target(self.target.is_optimum)}, against {format_share(other)} "
            clause += "with the gates off"
            ahead = own > other
        return clause + self._doubt(ahead and self.has_gates and not self.helps)

    def _doubt(self, is_unproved_lead: bool) -> str:
        if not is_unproved_lead:
            return ""
        too_few = self.program.shots < LEAST_SHOTS
        return "; too few shots to tell" if too_few else "; chance can explain that"


def format_share(share: float) -> str:
    """Write a share in per cent, with a further digit where it is near 0 or 1."""
    return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.1%}"


def format_mean(mean: float, error: float) -> str:
    """Write a mean with its standard error, both to the error's second digit."""
    if not 1e-12 * max(abs(mean), 1e-100) < error < np.inf:
        return f"{mean:.6g}"
    digits = max(1 - int(np.floor(np.log10(error))), 0)
    return f"{mean:.{digits}f} ± {error:.{digits}f}"
