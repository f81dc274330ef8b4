"""dimod's models, and the files that dimod parses: its JSON, and LP."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import dimod

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, Problem
from rydparity.problems.readers.lines import Line

_LARGEST_DENOMINATOR = 10**6
_UNSUPPORTED = (
    r"^\s*(sos[12]?|semi(?:s|-continuous)?|lazy constraints|user cuts|pwlobj"
    r"|general constraints)\s*$"
)


def from_dimod(model: Any) -> Problem:
    """A binary quadratic model, a binary polynomial, or a constrained model of binary variables."""
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return _constrained(model)
    if isinstance(model, dimod.BinaryPolynomial):
        terms = [(sorted(t, key=str), w) for t, w in model.items()]
        names = sorted(model.variables, key=str)
        offset = 0.0
    elif isinstance(model, dimod.BinaryQuadraticModel):
        terms = _terms(model)
        names = model.variables
        offset = model.offset
    else:
        raise InputError(f"dimod's {type(model).__name__} is not a model of binary variables")
    vartype: Any = "spin" if model.vartype is dimod.SPIN else "binary"
    return Problem.from_terms(terms, vartype=vartype, offset=offset, variables=names)


def parse_bqm(text: str, kind: str | None) -> Problem:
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


def parse_lp(text: str, kind: str | None) -> Problem:
    refuse_kind(kind, "an LP file says what it is")
    text = re.sub(r"\\.*", "", text)
    sense = re.search(r"^\s*(max|min)(?:imi[sz]e|imum)?\b(?!\s*:)", text, re.I | re.M)
    if sense is None:
        raise InputError("there is no line Minimize or Maximize")
    if section := re.search(_UNSUPPORTED, text, re.I | re.M):
        raise _at(text, section).fault(f"the section {section[1]} is not supported")
    if not re.search(r"^\s*end\s*$", text, re.I | re.M):
        raise InputError("there is no line End. Is the file cut short?")
    body = text[sense.end() :]
    objective = re.split(r"^\s*bounds?\s*$", body, flags=re.I | re.M)[0]
    if odd := re.search(
        r"(?<![\w#.])(nan|inf(inity)?|\d+,\d+|\d[\d.]*e\+?\d{3,})(?![\w#])", objective, re.I
    ):
        line = _at(text, odd, sense.end())
        raise line.fault(f"a weight must be finite, with a decimal point, not {odd[0]}")
    problem = _constrained(_loaded_lp(f"{sense[1]}{body}"))
    if sense[1].lower() == "min":
        return problem
    # dimod has turned the objective round, so as to minimise it.
    turned = [(term, -weight) for term, weight in problem.terms.items()]
    found = Problem.from_terms(
        turned, sense="max", offset=-problem.offset, variables=problem.variables
    )
    return replace(found, vartype="binary")


def _loaded_lp(text: str) -> Any:
    try:
        return dimod.lp.loads(text)
    except Exception as error:
        raise InputError(f"not valid LP: {error}") from None


def _at(text: str, match: re.Match[str], shift: int = 0) -> Line:
    return Line(text.count("\n", 0, shift + match.start(1)) + 1, [])


def _terms(model: Any) -> list[tuple[Any, float]]:
    return [*(([name], bias) for name, bias in model.linear.items()), *model.quadratic.items()]


def _constrained(model: Any) -> Problem:
    """Each equality is a squared penalty, strong enough that no optimum breaks one needlessly."""
    for name in model.variables:
        limits = (model.lower_bound(name), model.upper_bound(name))
        if model.vartype(name) not in (dimod.BINARY, dimod.INTEGER) or limits != (0, 1):
            kind = model.vartype(name).name.lower()
            raise InputError(
                f"the variable {name} is {kind}, from {limits[0]:g} to {limits[1]:g}; "
                "only binary ones are supported"
            )
    terms = _terms(model.objective)
    strength = 1 + math.fsum(abs(weight) for _, weight in terms)
    expanded = len(terms)
    for label, constraint in model.constraints.items():
        if (
            constraint.sense.value != "=="
            or not constraint.lhs.is_linear()
            or constraint.lhs.is_soft()
        ):
            kind = "an inequality" if constraint.sense.value != "==" else "quadratic or soft"
            raise InputError(
                f"the constraint {label} is {kind}; only linear equalities are supported"
            )
        parts: list[tuple[Any, float]] = [
            *_terms(constraint.lhs),
            ([], constraint.lhs.offset - constraint.rhs),
        ]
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
    """Their greatest common divisor."""
    if all(map(math.isfinite, coefficients)):
        exact = [Fraction(c).limit_denominator(_LARGEST_DENOMINATOR) for c in coefficients]
        common = math.lcm(*(fraction.denominator for fraction in exact))
        if common <= _LARGEST_DENOMINATOR and all(map(math.isclose, exact, coefficients)):
            return math.gcd(*(int(fraction * common) for fraction in exact)) / common or 1.0
    raise InputError(f"the constraint {label} needs finite coefficients of at most six decimals")
