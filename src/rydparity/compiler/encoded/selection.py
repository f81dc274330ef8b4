"""The choice of an encoded program under noise: its protocol, its gates and its depth."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rydparity.common.errors import CheckFailedError, InputError
from rydparity.common.progress import Progress
from rydparity.compiler.angle_choice import AngleChoice
from rydparity.compiler.checks.result import EmulationError
from rydparity.compiler.draft import Draft, Setup
from rydparity.compiler.encoded.forecaster import DepthCurve, EncodedProblem, best_depth
from rydparity.compiler.encoded.program import EncodedProgram, build_draft, curve_of
from rydparity.compiler.forecast.forecast import PassedOver
from rydparity.compiler.selection import Refusal, most_telling
from rydparity.hardware.limits.violation import ViolationError
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.qaoa.ansatz import NativeGates
from rydparity.simulators.free_atoms import MAX_FREE_ATOMS

_PROBED_DEPTH = 2  # The first layer has the preparation too, so one alone is not typical.
# A plaquette has two to four gates in a layer, and their crosstalk adds up as an amplitude. So each
# may take 1/4 to 1/16 of the plaquette's budget.
_CROSSTALK_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A protocol's program, with its forecasts if they were needed to choose it."""

    draft: Draft
    curve: DepthCurve | None = None
    too_deep: tuple[PassedOver, ...] = ()

    @property
    def mean(self) -> float:
        """The forecast mean objective over the optimum."""
        assert self.curve
        return self.curve.at(self.draft.choice.angles).all_shots.mean

    @property
    def entry(self) -> PassedOver:
        protocol, depth = self.draft.setup.protocol, len(self.draft.choice.angles)
        reason = f"its answers would average {self.mean:.2f} of the optimum"
        return PassedOver(protocol=protocol, depth=depth, energy=None, reason=reason)


def choose_encoded_program(
    problem: EncodedProblem,
    set_up: Callable[[str], Setup],
    protocols: Sequence[str],
    choice: AngleChoice | None,
    progress: Progress,
) -> EncodedProgram:
    """Return the best program that passes its checks. With no ``choice`` the depth is chosen too.

    Raises:
        InputError: There is something to choose, and too many free atoms for a forecast.
        CheckFailedError: No protocol gives a program.
    """
    if len(protocols) == 1 and choice:
        return EncodedProgram.of(
            build_draft(_with_best_gates(set_up(*protocols), problem), choice), problem
        )
    if not problem.can_be_forecast:
        raise InputError(
            f"auto chooses by the forecast, and {len(problem.ansatz.free_atoms):,} free atoms are "
            f"past its {MAX_FREE_ATOMS}; give both --depth and --protocol"
        )
    candidates, refusals = [], []
    for done, protocol in enumerate(protocols):
        if len(protocols) > 1:
            progress("protocols", done, len(protocols))
        probe = choice or problem.angles.at_depth(_PROBED_DEPTH)
        try:
            setup = _with_best_gates(set_up(protocol), problem)
            if choice:
                candidates.append(
                    _Candidate(draft := build_draft(setup, choice), curve_of(draft, problem))
                )
            else:
                candidates.append(_at_best_depth(setup, problem, progress))
        except CheckFailedError as error:
            refusals.append(Refusal(protocol, probe, error))
    candidates.sort(key=lambda candidate: -candidate.mean)
    while candidates:
        best, *candidates = candidates
        others = (*best.too_deep, *(c.entry for c in candidates), *(r.entry for r in refusals))
        program = EncodedProgram.of(best.draft, problem, best.curve, others)
        if len(protocols) == 1 or all(check.passed is not False for check in program.check()):
            return program
        refusals.append(
            Refusal(program.protocol, best.draft.choice, EmulationError(program.check()))
        )
    raise most_telling(refusals)


def _with_best_gates(setup: Setup, problem: EncodedProblem) -> Setup:
    """Use CNOTs if the protocol has only two-body gates, across a cell too if that errs less."""
    budget = _CROSSTALK_SHARE * setup.options.crosstalk_budget
    setup = replace(setup, options=replace(setup.options, crosstalk_budget=budget))
    if setup.protocol in plaquette_protocols():
        return setup
    ways = [replace(setup, native=NativeGates(True, diagonals)) for diagonals in (False, True)]

    def errors(way: Setup) -> float:
        try:
            gates = way.plan(problem.angles.at_depth(1)).gate_budgets()
        except CheckFailedError:  # If the other way fails too, building it will give the reason.
            return math.inf
        return sum(gate.count * gate.total for gate in gates)

    return min(ways, key=errors) if setup.machine.geometry == "square" else ways[1]


def _at_best_depth(setup: Setup, problem: EncodedProblem, progress: Progress) -> _Candidate:
    """Return the program at the forecast's peak, or the best that the device can still play."""
    try:
        draft = build_draft(setup, problem.angles.at_depth(_PROBED_DEPTH))
    except ViolationError:
        draft = build_draft(setup, problem.angles.at_depth(1))
    curve, too_deep = curve_of(draft, problem), list[PassedOver]()
    points = curve.by_depth(progress)
    while (depth := best_depth(points)) != len(draft.choice.angles):
        choice = problem.angles.at_depth(depth)
        try:
            draft = draft.at(choice)
        except ViolationError as error:
            too_deep.append(Refusal(setup.protocol, choice, error).entry)
            points = points[: depth - 1]
    return _Candidate(draft, curve, tuple(too_deep[:1]))
