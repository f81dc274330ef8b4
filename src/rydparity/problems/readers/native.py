"""The project's own JSON format for problems."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rydparity.common import reading
from rydparity.common.reading import Number, Schema
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import Problem

FORMAT, VERSION = "rydparity-problem", 1


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _unpadded(value: Any) -> Any:
    if isinstance(value, str) and (value != value.strip() or not value.isprintable()):
        raise ValueError("a name must be printable, with no space at either end")
    return value


Name = Annotated[
    str, Field(min_length=1, max_length=200), BeforeValidator(_unpadded), BeforeValidator(_as_name)
]


class _Term(Schema):
    variables: tuple[Name, ...]
    weight: Number


class ProblemFile(Schema):
    format: Literal["rydparity-problem"] = "rydparity-problem"
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    vartype: Annotated[Literal["spin", "binary"], BeforeValidator(_lower_case)]
    sense: Annotated[Literal["min", "max"], BeforeValidator(_lower_case)] = "min"
    offset: Number = 0.0
    terms: tuple[_Term, ...]


def parse_native(text: str, kind: str | None) -> Problem:
    refuse_kind(kind, "a problem in JSON says what it is")
    return from_document(reading.parse_json(text))


def from_document(document: Any) -> Problem:
    reading.require_format(document, FORMAT, VERSION)
    file = reading.validate_document(ProblemFile, document)
    terms = [(term.variables, term.weight) for term in file.terms]
    return Problem.from_terms(terms, vartype=file.vartype, sense=file.sense, offset=file.offset)
