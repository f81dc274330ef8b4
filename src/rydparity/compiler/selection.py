"""The choice of a program under noise: its protocol, its depth, and which layers have gates."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rydparity.common.errors import CheckFailedError
from rydparity.common.progress import Progress
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.checks.result import EmulationError
from rydparity.compiler.draft import Draft, Setup
from rydparity.compiler.forecast.forecast import GATES_COST_MORE, PassedOver
from rydparity.compiler.forecast.forecaster import Forecaster, as_read
from rydparity.compiler.forecast.layer_gains import LayerGains
from rydparity.compiler.program import Program, program_of
from rydparity.qaoa.gates_off import (
    ProductState,
    best_angles_without_gates,
    spins_without_gates,
)
from rydparity.scoring.verdict import entangles
from rydparity.simulators.energies.energies import MAX_WHOLE_ATOMS

_SCREENED_PLAQUETTES = 10
_MAX_ERROR_RATIO = 4  # of a protocol's lone gate, to the best protocol's


@dataclass(frozen=True, eq=False)
class Refusal:
    """A program that could not be built, or that failed a check."""

    protocol: str
    choice: AngleChoice
    error: CheckFailedError

    @property
    def entry(self) -> PassedOver:
        """The line that the forecast has for it."""
        reason, depth = " ".join(str(self.error).split()), len(self.choice.angles)
        return PassedOver(protocol=self.protocol, depth=depth, energy=None, reason=reason)


def most_telling(refusals: Sequence[Refusal]) -> CheckFailedError:
    """Return the error to raise. A failed check says more than another protocol's refusal does."""
    return min(refusals, key=lambda refusal: not isinstance(refusal.error, EmulationError)).error


@dataclass(frozen=True, eq=False)
class Selection:
    """Chooses among the programs of one problem, by their forecast.

    Attributes:
        forecaster: Forecasts them.
        set_up: Sets up the named protocol, or raises the reason why not.
        may_drop_gates: Whether gates that cost more than they gain are left out.
        cvar: The lowest share of the shots whose energy counts, or None for all.
        progress: Is told how many programs have been tried.
    """

    forecaster: Forecaster
    set_up: Callable[[str], Setup]
    may_drop_gates: bool
    cvar: float | None
    progress: Progress

    def choose(self, protocols: Sequence[str], choices: Iterable[AngleChoice]) -> Program:
        """Return the best program that passes its checks. The choices are in order of depth."""
        drafts, refusals = self._try_each(protocols, choices)
        if len(drafts) > 1:
            drafts.sort(key=self._score)
        while drafts:
            best, *drafts = drafts
            others = [_passed_over(draft, "its forecast is no better") for draft in drafts]
            if self.may_drop_gates and (without := self._without_any_gate(best)):
                if entangles(self.forecaster.model, best.choice.angles):
                    others.insert(0, _passed_over(best, GATES_COST_MORE))
                best = without
            program = program_of(best, (*others, *(refusal.entry for refusal in refusals)))
            if len(protocols) == 1 or all(check.passed is not False for check in program.check()):
                return program
            refusals.append(
                Refusal(best.setup.protocol, best.choice, EmulationError(program.check()))
            )
        raise most_telling(refusals)

    def _try_each(
        self, protocols: Sequence[str], choices: Iterable[AngleChoice]
    ) -> tuple[list[Draft], list[Refusal]]:
        """Build each protocol's program at each depth, until its gates do worse by going deeper."""
        built: list[Draft] = []
        refused: list[Refusal] = []
        shallower: dict[str, Draft] = {}
        remaining = list(protocols)
        for choice in choices:
            gains = LayerGains(self.forecaster.model, choice)
            for refusal in self._screen(remaining, choice):
                refused.append(refusal)
                remaining.remove(refusal.protocol)
            count = len(remaining)
            for done, protocol in enumerate(tuple(remaining)):
                if len(protocols) > 1:
                    self.progress(f"protocols at depth {len(choice.angles)}", done, count)
                try:
                    built.append(draft := self._build(protocol, gains))
                except CheckFailedError as error:
                    refused.append(Refusal(protocol, choice, error))
                    remaining.remove(protocol)
                    continue
                before = shallower.get(protocol)
                if (
                    before
                    and self._score(draft) > self._score(before) + draft.noisy_energy.sampling_error
                ):
                    remaining.remove(protocol)
                if len(choice.angles) > 1:  # One layer often has no use for its gates.
                    shallower[protocol] = draft
            if not remaining:
                break
        return built, refused

    def _screen(self, protocols: Sequence[str], choice: AngleChoice) -> list[Refusal]:
        """Refuse protocols whose lone gate is far worse than another's, if building is slow."""
        gamma = max(choice.angles[:, 2].tolist(), key=lambda gamma: abs(np.sin(2 * gamma)))
        if len(protocols) < 2 or len(self.forecaster.model.constraints) < _SCREENED_PLAQUETTES:
            return []
        errors = {}
        for protocol in protocols if entangles(self.forecaster.model, choice.angles) else ():
            with suppress(CheckFailedError):  # The attempt to build it will give the reason.
                errors[protocol] = self.set_up(protocol).error_of_lone_gate(gamma)
        least = min(errors.values(), default=0.0)
        reason = "a lone gate has an error of {:.2g}, against {:.2g} for the best protocol"
        return [
            Refusal(protocol, choice, CheckFailedError(reason.format(error, least)))
            for protocol, error in errors.items()
            if error > _MAX_ERROR_RATIO * least
        ]

    def _build(self, protocol: str, gains: LayerGains) -> Draft:
        setup = self.set_up(protocol)
        plan = setup.plan(gains.choice)
        choice = gains.without_idle_gates(plan) if self.may_drop_gates else gains.choice
        if choice is not gains.choice:
            plan = plan.for_circuit(setup.circuit_at(choice))
        return Draft.build(setup, plan, choice)

    def _without_any_gate(self, draft: Draft) -> Draft | None:
        """Return the best program with γ = 0 throughout, unless the gates do better than that."""
        model, noise = self.forecaster.model, draft.noise.noise
        if not model.constraints:
            return None
        angles = best_angles_without_gates(model, draft.choice.angles)
        state = as_read(ProductState("", spins_without_gates(model, angles)), noise)
        score = float(model.energies(state.spins))
        if self.cvar is not None:
            energies = np.sort(self.forecaster.shot_energies(state))
            score = float(energies[: max(round(self.cvar * len(energies)), 1)].mean())
        if self._score(draft) < score - 1e-6 * abs(score):
            return None
        method = "optimised with γ = 0, since the gates would cost more than they gain"
        return draft.at(AngleChoice(angles, method))

    def _score(self, draft: Draft) -> float:
        """Return the forecast energy, or its low tail, which noise is taken to shift alike."""
        found, angles = draft.noisy_energy, draft.choice.angles
        if not np.isfinite([found.mean, found.variance]).all():
            return np.inf
        if self.cvar is None or self.cvar == 1:
            return found.mean
        if self.forecaster.model.atoms <= MAX_WHOLE_ATOMS:
            tail = self.forecaster.ideal.simulator.low_tail(angles, self.cvar)
            return tail + found.mean - found.ideal.value
        normal = NormalDist()
        return found.mean - found.variance**0.5 * normal.pdf(normal.inv_cdf(self.cvar)) / self.cvar


def _passed_over(draft: Draft, reason: str) -> PassedOver:
    energy, depth = draft.noisy_energy.mean, len(draft.choice.angles)
    return PassedOver(protocol=draft.setup.protocol, depth=depth, energy=energy, reason=reason)
