"""The conversion of dimod's models, and the reader of the JSON in which dimod saves them."""

import math
from fractions import Fraction
from typing import Any

import dimod

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, Problem
from rydparity.problems.readers.interface import Reader

_LARGEST_DENOMINATOR = 10**6


def from_dimod(model: Any) -> Problem:
    """Convert a binary quadratic model, a binary polynomial or a constrained binary model."""
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return _penalise_constraints(model)
    if isinstance(model, dimod.BinaryPolynomial):
        terms = [(sorted(t, key=str), w) for t, w in model.items()]
        names = sorted(model.variables, key=str)
        offset = 0.0
    elif isinstance(model, dimod.BinaryQuadraticModel):
        terms = _list_terms(model)
        names = model.variables
        offset = model.offset
    else:
        raise InputError(f"dimod's {type(model).__name__} is not a model of binary variables")
    vartype: Any = "spin" if model.vartype is dimod.SPIN else "binary"
    return Problem.from_terms(terms, vartype=vartype, offset=offset, variables=names)


def parse_bqm(text: str, kind: str | None) -> Problem:
    """Read the JSON of ``BinaryQuadraticModel.to_serializable``, checking its indices first."""
    refuse_kind(kind, "a dimod model says what it is")
    document = reading.parse_json(text)
    try:
        size = len(document["variable_labels"])
        indices = [*document["quadratic_head"], *document["quadratic_tail"]]
        if not all(type(index) is int and 0 <= index < size for index in indices):
            raise InputError("quadratic_head, quadratic_tail: an index names no variable")
        lengths = [len(document[f"{key}_biases"]) for key in ("linear", "quadratic")]
        if lengths != [size, len(indices) / 2] or size > MAX_VARIABLES:
            raise InputError(
                f"the biases must match the variables, at most {MAX_VARIABLES:,}, and their pairs"
            )
        model = dimod.BinaryQuadraticModel.from_serializable(document)
    except InputError:
        raise
    except Exception as error:
        cause = f"missing key {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"not a BinaryQuadraticModel as dimod saves it: {cause}") from None
    return from_dimod(model)


def _list_terms(model: Any) -> list[tuple[Any, float]]:
    return [*(([name], bias) for name, bias in model.linear.items()), *model.quadratic.items()]


def _penalise_constraints(model: Any) -> Problem:
    """Convert a constrained model, turning each linear equality into a squared penalty.

    The penalty is strong enough that no optimum breaks an equality needlessly.
    """
    for name in model.variables:
        limits = (model.lower_bound(name), model.upper_bound(name))
        if model.vartype(name) not in (dimod.BINARY, dimod.INTEGER) or limits != (0, 1):
            kind = model.vartype(name).name.lower()
            raise InputError(
                f"the variable {name} is {kind}, from {limits[0]:g} to {limits[1]:g}; "
                "only binary ones are supported"
            )
    terms = _list_terms(model.objective)
    strength = 1 + math.fsum(abs(weight) for _, weight in terms)
    expanded = len(terms)
    for label, constraint in model.constraints.items():
        is_equality = constraint.sense.value == "=="
        if not is_equality or not constraint.lhs.is_linear() or constraint.lhs.is_soft():
            kind = "quadratic or soft" if is_equality else "an inequality"
            raise InputError(
                f"the constraint {label} is {kind}; only linear equalities are supported"
            )
        parts = _list_terms(constraint.lhs)
        parts.append(([], constraint.lhs.offset - constraint.rhs))
        if 2 * (expanded := expanded + len(parts) ** 2) > MAX_SPIN_TERMS:
            raise InputError(
                f"the constraint {label} expands past the limit of {MAX_SPIN_TERMS:,} spin terms"
            )
        weight = strength / _least_violation([w for _, w in parts], label) ** 2
        terms += [
            (a + b, weight * u * w * (1 + (i < j)))
            for i, (a, u) in enumerate(parts)
            for j, (b, w) in enumerate(parts[i:], start=i)
        ]
    return Problem.from_terms(
        terms, vartype="binary", offset=model.objective.offset, variables=model.variables
    )


def _least_violation(coefficients: list[float], label: object) -> float:
    """Return the coefficients' greatest common divisor: no broken equality misses by less."""
    if all(map(math.isfinite, coefficients)):
        exact = [Fraction(c).limit_denominator(_LARGEST_DENOMINATOR) for c in coefficients]
        common = math.lcm(*(fraction.denominator for fraction in exact))
        if common <= _LARGEST_DENOMINATOR and all(map(math.isclose, exact, coefficients)):
            return math.gcd(*(int(fraction * common) for fraction in exact)) / common or 1.0
    raise InputError(f"the constraint {label} needs finite coefficients of at most six decimals")


BQM = Reader(parse_bqm, opening=r'(?s)\s*\{.*"type"\s*:\s*"BinaryQuadraticModel"')
