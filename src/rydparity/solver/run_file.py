"""The record of a QAOA loop: everything that it needs to go on."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from rydparity.common import reading
from rydparity.common.reading import Count, Number, Schema

FORMAT, VERSION = "rydparity-run", 1
_Angles = Annotated[tuple[tuple[Number, Number, Number], ...], Field(min_length=1)]
_Probability = Annotated[Number, Field(ge=0, le=1)]


class Settings(Schema):
    """What decides a run's course. The number of evaluations does not, so it may be raised."""

    optimizer: Literal["spsa", "paper"]
    sampler: Literal["simulator", "external"]
    depth: Count
    shots: Annotated[Count, Field(gt=0)]
    constraint_strength: Number
    gate_error: _Probability
    single_qubit_error: _Probability
    seed: Count
    given_start: _Angles | None


class Evaluation(Schema):
    angles: _Angles
    energy: Number
    lowest: Number
    shots: Count


class Best(Schema):
    """The best decoded shot so far, and the best that needed no correction."""

    objective: Number
    assignment: dict[str, int]
    raw_objective: Number | None


class RunFile(Schema):
    format: Literal["rydparity-run"]
    version: Literal[1]
    program: dict[str, Any]
    settings: Settings
    start: _Angles
    history: tuple[Evaluation, ...] = ()
    best: Best | None = None
    asked: StrictBool = False


def read_run(path: Path) -> RunFile:
    return reading.read_versioned(path, RunFile, FORMAT, VERSION)
