"""The reader of the project's own JSON format for problems."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Number, Schema
from rydparity.problems.bit_model import Whole
from rydparity.problems.constrained import Constraint, Variable, encode_model
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.names import Spellings
from rydparity.problems.polynomial import Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import describe_lost_digits

FORMAT, VERSION = "rydparity-problem", 1


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _validate_name(value: Any) -> Any:
    """Return an integer label as text, and refuse a name that is padded or cannot be printed."""
    if isinstance(value, str) and (value != value.strip() or not value.isprintable()):
        raise ValueError("a name must be printable, with no space at either end")
    return str(value) if type(value) is int else value


Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_validate_name)]


class _Term(Schema):
    """A product of variables, and its weight in the objective."""

    variables: tuple[Name, ...]
    weight: Number


class _Constraint(Schema):
    """The demand that the sum of the weighted terms lies within the bounds that are given."""

    name: Name | None = None
    terms: tuple[_Term, ...]
    lower: Number | None = None
    upper: Number | None = None


class ProblemFile(Schema):
    """A problem whose objective is the offset plus the sum of the weighted terms.

    ``integers`` gives the least and the greatest value of each variable that is not of the vartype.
    """

    format: Literal["rydparity-problem"] = "rydparity-problem"
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    vartype: Annotated[Literal["spin", "binary"], BeforeValidator(_lower_case)]
    sense: Annotated[Literal["min", "max"], BeforeValidator(_lower_case)] = "min"
    offset: Number = 0.0
    terms: tuple[_Term, ...]
    integers: dict[Name, tuple[Whole, Whole]] = Field(default_factory=dict)
    constraints: tuple[_Constraint, ...] = ()


def parse_native(text: str, kind: str | None) -> Problem:
    """Read the text of a problem in the project's JSON format."""
    refuse_kind(kind, "a problem in JSON says what it is")
    return from_document(reading.parse_json(text))


def from_document(document: Any) -> Problem:
    """Check parsed JSON against ``ProblemFile``, and return the problem that it states."""
    reading.require_format(document, FORMAT, VERSION)
    file = reading.validate_document(ProblemFile, document)
    terms = [(term.variables, term.weight) for term in file.terms]
    if not file.integers and not file.constraints:
        return Problem.from_terms(terms, vartype=file.vartype, sense=file.sense, offset=file.offset)
    _require_exact_numbers(document.get("constraints", ()))
    constraints = [_convert_constraint(*entry) for entry in enumerate(file.constraints)]
    sums = [terms, *(constraint.terms for constraint in constraints)]
    unify = Spellings().unify
    names = dict.fromkeys(unify(n) for each in sums for product, _ in each for n in product)
    bounds = {unify(name): limits for name, limits in file.integers.items()}
    if unused := bounds.keys() - names:
        raise InputError(f"integers: no term holds the variable {min(unused)!r}")
    usual = Variable("", -1, 1, "spin") if file.vartype == "spin" else Variable("")
    variables = [Variable(n, *bounds[n]) if n in bounds else replace(usual, name=n) for n in names]
    return encode_model(variables, [*terms, ((), file.offset)], constraints, file.sense)


def _require_exact_numbers(constraints: Any) -> None:
    """Refuse a whole number in the document's constraints that was rounded in becoming a float."""
    for index, each in enumerate(constraints):
        for number in (each.get("lower"), each.get("upper"), *(t["weight"] for t in each["terms"])):
            if isinstance(number, Integral) and (cause := describe_lost_digits(str(number))):
                raise InputError(f"constraints[{index}]: {cause}")


def _convert_constraint(index: int, stated: _Constraint) -> Constraint:
    if stated.lower is None and stated.upper is None:
        raise InputError(f"constraints[{index}]: give a lower bound, an upper bound, or both")
    return Constraint(
        stated.name or f"constraints[{index}]",
        [(term.variables, term.weight) for term in stated.terms],
        -math.inf if stated.lower is None else stated.lower,
        math.inf if stated.upper is None else stated.upper,
    )


def _refuse_other_json(text: str, kind: str | None) -> None:
    """Refuse JSON that has none of this format's keys, rather than list them as missing."""
    document = reading.parse_json(text)
    keys = {str(key).strip().lower() for key in document} if isinstance(document, dict) else set()
    if not keys & {"terms", "format"}:
        raise InputError(
            "the format is not recognised: this JSON is neither rydparity's, which has 'vartype' "
            "and 'terms', nor dimod's, BQPJSON or networkx's node-link form"
        )


JSON = Reader(
    parse_native,
    states_sense=lambda text: "sense" in reading.parse_json(text),
    opening=r'\s*\{\s*["}]',
    suffixes=(".json",),
    looseness=1,
    settle=_refuse_other_json,
)
