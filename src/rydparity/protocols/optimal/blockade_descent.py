"""How the descents differ under strong blockade."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.protocols.optimal.blockade_cost import BlockadeCost
from rydparity.protocols.optimal.cost import Cost
from rydparity.protocols.optimal.descent import Candidate, Search
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse

_NEGLIGIBLE_ERROR = 2e-4
_SCOUTING_EMPHASIS = 0.3
_FINAL_EMPHASIS = 0.08


@dataclass(frozen=True, eq=False)
class BlockadeSearch(Search):
    """Descents that lower decay and noise, and bring the diabatic error to the accepted one.

    The error from a blockaded diagonal goes as 1/T² when a pulse is slowed to the duration T. Decay
    goes as T, and noise at most as T². These laws set each descent's duration and emphasis, and
    compare pulses whose diabatic errors differ.
    """

    @cached_property
    def _coarse_cost(self) -> Cost:
        """The cost with a blockaded diagonal eliminated too, which is several times faster."""
        assert isinstance(self.cost, BlockadeCost)
        if not self.task.diagonal_blockaded:
            return self.cost
        far_from = min(self.cost.far_from, 0.99 * self.task.diagonal_interaction)
        return replace(self.cost, far_from=far_from)

    def step(self, cost: Cost, pulse: SmoothPulse) -> float:
        assert isinstance(cost, BlockadeCost)
        return min(self.task.step(pulse.duration), cost.longest_step(self.task.typical_rabi))

    def random_pulse(self, rng: np.random.Generator) -> SmoothPulse:
        """Draw a pulse near resonance, unless Δ is needed to excite a diagonal."""
        pulse = super().random_pulse(rng)
        if self.task.excites_diagonal:
            return pulse
        rabi, detuning = pulse.coefficients
        drawn = np.column_stack([rabi, 0.5 * (detuning - rng.uniform(0.6, 1.4) * detuning.mean())])
        return SmoothPulse.of(pulse.duration, self.task.search_bounds.clip(drawn).T)

    def scout(self, gamma: float, rng: np.random.Generator) -> Candidate:
        # Near γ = 0, no pulse at all would win at a higher emphasis.
        cost = replace(self._coarse_cost, emphasis=min(_SCOUTING_EMPHASIS, np.sin(2 * gamma) ** 2))
        return self.descend(cost, gamma, self.random_pulse(rng), 100)

    def refine(self, gamma: float, pulse: SmoothPulse, effort: float = 1.0) -> Candidate:
        return self._settle(self._coarse_cost, gamma, pulse, rounds=round(1 + 2 * effort))

    def finish(self, gamma: float, found: Candidate) -> Candidate:
        return self._settle(self.cost, gamma, found.pulse, rounds=2, iterations=40)

    def _settle(
        self, cost: Cost, gamma: float, pulse: SmoothPulse, rounds: int, iterations: int = 60
    ) -> Candidate:
        """Descend, and slow the pulse to the accepted error, by turns."""
        accepted = self.task.accepted_error
        emphasis = _FINAL_EMPHASIS
        for left in reversed(range(rounds)):
            if accepted:  # At this emphasis, a change of speed gains nothing at the accepted error.
                terms = self.descend(cost, gamma, pulse, 0, fixed=True).terms
                emphasis = min(2 * accepted / (terms["decay"] + 2 * terms["noise"] + accepted), 0.3)
            found = self.descend(
                replace(cost, emphasis=emphasis), gamma, pulse, iterations, fixed=not left
            )
            pulse, terms = found.pulse, found.terms
            slowing = np.sqrt(max(terms["diabatic"], 0.0) / (accepted or _NEGLIGIBLE_ERROR))
            if accepted and left:
                pulse = self._slow_down(pulse, slowing)
            elif left:  # An error that is only traded for the other terms goes as the emphasis².
                emphasis = max(emphasis / max(slowing, 1.0), _FINAL_EMPHASIS / 10)
        slowing = max(slowing, 0.9 if accepted else 1.0)
        return replace(found, cost=terms["decay"] * slowing + terms["noise"] * slowing**2)

    def _slow_down(self, pulse: SmoothPulse, factor: float) -> SmoothPulse:
        """Return the pulse played more slowly, as nearly by this factor as the limits allow."""
        factor = max(factor, 0.95 * max(pulse.rabi) / self.task.bounds.rabi_max, 0.7)
        wanted = min(factor * pulse.duration, self.longest)
        duration = round_up_to_clock(wanted, self.task.channel)
        return SmoothPulse.of(duration, pulse.coefficients * pulse.duration / duration)
