"""Constraints as penalties, with few slack bits and weights as small as can be shown to be safe.

Safe means that every optimum of the penalised objective meets every constraint.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Literal

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.problems.bit_model import (
    BitConstraint,
    BitModel,
    Product,
    counting_steps,
    sum_products,
)
from rydparity.problems.names import unused_name
from rydparity.problems.polynomial import MAX_SPIN_TERMS, Problem

MAX_ENUMERATED_BITS = 16
_MAX_WEIGHT_RATIO = 1e13
_Costs = list[tuple[Product, float]]
"""The objective's terms without its constant, negated if need be so that less is better."""


def penalise(model: BitModel, sense: Literal["min", "max"]) -> Problem:
    """Return the problem whose objective is the model's, made worse by each broken constraint."""
    sign = 1 if sense == "min" else -1
    costs = [(product, sign * weight) for product, weight in model.objective if product and weight]
    constraints = [each for each in map(_simplify, model.constraints) if each]
    bits = model.bits()
    taken = {*bits, *model.variables}
    penalties, count = [], len(costs)
    for number, constraint in enumerate(constraints):
        slack = _make_slack(constraint, f"slack{number}", taken)
        size = len(constraint.terms) + len(slack)
        if (count := count + 2 * size**2) > MAX_SPIN_TERMS:
            raise InputError(
                f"the constraint {constraint.name} expands past the limit of {MAX_SPIN_TERMS:,} "
                "spin terms"
            )
        bits += slack
        penalties.append(_penalty_terms(constraint, slack))
    terms = list(model.objective)
    strengths = _choose_strengths(model, costs, constraints)
    largest = _MAX_WEIGHT_RATIO * _margin(costs)
    for constraint, penalty, strength in zip(constraints, penalties, strengths, strict=True):
        if strength * max(map(abs, penalty.values())) > largest:
            raise InputError(
                f"the penalty of the constraint {constraint.name} is so large that the objective "
                "would be lost in rounding; give its weights fewer digits"
            )
        terms += [(product, sign * strength * weight) for product, weight in penalty.items()]
    problem = Problem.from_terms(terms, vartype="binary", sense=sense, variables=bits)
    return (
        problem
        if _has_only_bits(model) and not model.constraints
        else replace(problem, _model=model)
    )


def maximise(problem: Problem) -> Problem:
    """Return the problem of maximising the same objective, under the same constraints."""
    if problem._model is None or problem.sense == "max":
        return replace(problem, sense="max")
    return replace(penalise(problem._model, "max"), origin=problem.origin)


def _has_only_bits(model: BitModel) -> bool:
    return all(variable.steps == {name: 1} for name, variable in model.variables.items())


def _reach(constraint: BitConstraint) -> tuple[int, int]:
    """Return bounds on the constraint's sum that hold whatever the bits are."""
    weights = [weight for _, weight in constraint.terms]
    return sum(w for w in weights if w < 0), sum(w for w in weights if w > 0)


def _allowed(constraint: BitConstraint) -> tuple[int, int]:
    """Return the least and the greatest sum that the constraint allows and the bits may reach."""
    least, most = _reach(constraint)
    lower = least if constraint.lower is None else max(least, constraint.lower)
    return lower, most if constraint.upper is None else min(most, constraint.upper)


def _simplify(constraint: BitConstraint) -> BitConstraint | None:
    """Return an equivalent constraint with small weights, or None if it always holds.

    One that binds on one side only gets an upper bound, and no lower one.
    """
    (least, most), (lower, upper) = _reach(constraint), _allowed(constraint)
    if lower > upper:
        raise InputError(f"no answer is feasible: the constraint {constraint.name} cannot be met")
    if (lower, upper) == (least, most):
        return None
    if constraint.lower == constraint.upper or (least < lower and upper < most):
        return constraint
    # The sum must stay this far from one end of its reach. A larger weight, such as the M of
    # x ≤ M·y, does no more than one of just that size.
    side, gap = (1, most - upper) if upper < most else (-1, lower - least)
    capped = [(product, side * max(-gap, min(gap, w))) for product, w in constraint.terms]
    unit = math.gcd(*(weight for _, weight in capped))
    return BitConstraint(
        name=constraint.name,
        terms=tuple((product, weight // unit) for product, weight in capped),
        lower=None,
        upper=(sum(weight for _, weight in capped if weight > 0) - gap) // unit,
    )


def _make_slack(constraint: BitConstraint, name: str, taken: set[str]) -> dict[str, int]:
    """Return the slack bits and their steps. The penalty itself allows the last step of 1."""
    lower, upper = _allowed(constraint)
    steps = counting_steps(upper - lower, covered=2)
    return {unused_name(f"{name}.bit{k}", taken): step for k, step in enumerate(steps)}


def _penalty_terms(constraint: BitConstraint, slack: dict[str, int]) -> dict[Product, float]:
    """Multiply out the penalty of d = sum − slack − the least allowed sum.

    If one sum is allowed it is d². Otherwise it is d(d − 1)/2, which is zero at both 0 and 1 and
    so saves a slack bit. With the best slack, either is 1 for a sum that misses by 1.
    """
    lower, upper = _allowed(constraint)
    parts = [*constraint.terms, *(((bit,), -step) for bit, step in slack.items()), ((), -lower)]
    square: dict[Product, int] = defaultdict(int)
    for i, (a, u) in enumerate(parts):
        for j, (b, w) in enumerate(parts[i:], start=i):
            square[tuple(sorted({*a, *b}))] += u * w * (1 + (i < j))
    if lower == upper:
        return dict(square)
    for product, weight in parts:
        square[product] -= weight
    return {product: weight / 2 for product, weight in square.items()}


def _margin(costs: _Costs) -> float:
    """Return by how much an infeasible answer is kept from the optimum: half the least weight."""
    sizes = [abs(weight) for _, weight in costs] or [2.0]
    return max(min(sizes), max(sizes) / 1000) / 2


def _choose_strengths(
    model: BitModel, costs: _Costs, constraints: list[BitConstraint]
) -> list[float]:
    """Return the weight of each penalty: the least of the bounds that hold for it."""
    span = math.fsum(abs(weight) for _, weight in costs)
    enumerated = _enumerate_strength(model.bits(), costs, constraints)
    if _has_only_bits(model) and all(
        each.lower == each.upper and all(len(product) == 1 for product, _ in each.terms)
        for each in model.constraints
    ):
        # The runs and angles that release 0.1 saved for such models hold only for this weight.
        return [1 + span] * len(constraints)
    repairs, margin = _repair_costs(costs, constraints), _margin(costs)
    return [min(min(span, repair) + margin, enumerated) for repair in repairs]


def _repair_costs(costs: _Costs, constraints: list[BitConstraint]) -> list[float]:
    """Bound, for each constraint, what one flip that brings it nearer to being met can cost.

    The bound is infinite unless each of its bits has a value that is best for every constraint, as
    in packing and covering problems. A heavier penalty then makes that flip pay.
    """
    directions: dict[str, set[int]] = defaultdict(set)
    for constraint in constraints:
        for product, weight in constraint.terms:
            is_monotone = constraint.lower is None and len(product) == 1
            for bit in product:
                directions[bit] |= {1 if weight > 0 else -1} if is_monotone else {1, -1}
    repair: dict[str, float] = {
        bit: 0 if len(ways) == 1 else math.inf for bit, ways in directions.items()
    }
    for product, cost in costs:
        for bit in filter(directions.__contains__, product):
            change = -cost * min(directions[bit])
            repair[bit] += change if len(product) == 1 else max(change, 0)
    return [
        max(0, *(repair[bit] for product, _ in constraint.terms for bit in product))
        for constraint in constraints
    ]


def _enumerate_strength(bits: list[str], costs: _Costs, constraints: list[BitConstraint]) -> float:
    """Return the least common weight that keeps every infeasible state a margin from the optimum.

    It is infinite for a model that is too large to try every state of.
    """
    states = 2 ** min(len(bits), MAX_ENUMERATED_BITS)
    work = states * (len(costs) + sum(len(each.terms) + 4 for each in constraints))
    if not constraints or len(bits) > MAX_ENUMERATED_BITS or work > 3e8:
        return math.inf
    columns = {bit: np.arange(states) >> k & 1 == 1 for k, bit in enumerate(bits)}
    penalties: Floats = np.zeros(states)
    for constraint in constraints:
        miss, (lower, upper) = constraint.distances(columns, states), _allowed(constraint)
        penalties += miss**2 if lower == upper else miss * (miss + 1) / 2
    if (infeasible := penalties > 0).all():
        raise InputError("no answer is feasible: the constraints cannot all be met at once")
    values, margin = sum_products(costs, columns, states), _margin(costs)
    needed = (values[~infeasible].min() + margin - values[infeasible]) / penalties[infeasible]
    return float(needed.max(initial=margin))
