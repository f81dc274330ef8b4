"""The reader of the project's own JSON format for problems."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rydparity.common import reading
from rydparity.common.reading import Number, Schema
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import Problem
from rydparity.problems.readers.interface import Reader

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


class ProblemFile(Schema):
    """A problem whose objective is the offset plus the sum of the weighted terms."""

    format: Literal["rydparity-problem"] = "rydparity-problem"
    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    vartype: Annotated[Literal["spin", "binary"], BeforeValidator(_lower_case)]
    sense: Annotated[Literal["min", "max"], BeforeValidator(_lower_case)] = "min"
    offset: Number = 0.0
    terms: tuple[_Term, ...]


def parse_native(text: str, kind: str | None) -> Problem:
    """Read the text of a problem in the project's JSON format."""
    refuse_kind(kind, "a problem in JSON says what it is")
    return from_document(reading.parse_json(text))


def from_document(document: Any) -> Problem:
    """Check parsed JSON against ``ProblemFile``, and return the problem that it states."""
    reading.require_format(document, FORMAT, VERSION)
    file = reading.validate_document(ProblemFile, document)
    terms = [(term.variables, term.weight) for term in file.terms]
    return Problem.from_terms(terms, vartype=file.vartype, sense=file.sense, offset=file.offset)


JSON = Reader(
    parse_native,
    states_sense=lambda text: "sense" in reading.parse_json(text),
    opening=r"\s*\{",
    suffixes=(".json",),
    looseness=1,
)
