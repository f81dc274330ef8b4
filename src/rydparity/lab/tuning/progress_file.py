"""All that a measurement or a tuning remembers between batches, as progress.json holds it."""

from typing import Annotated, Literal

from pydantic import Field

from rydparity.common.reading import Count, Number, Schema
from rydparity.hardware.profiles.measured_gates import MeasuredGate
from rydparity.lab.tuning.experiments import ExperimentSetting
from rydparity.lab.tuning.fit.gate_error import GateFigures

FORMAT, VERSION = "rydparity-tuning", 1
Step = Literal["survey", "refine", "measure", "done"]


class Task(Schema):
    """The arguments of ``measure_gate`` or ``tune_gate``, with the profile as text."""

    tune: bool
    gamma: Number
    protocol: str
    body: Annotated[Count, Field(ge=2, le=4)]
    shots: Count
    copies: Annotated[Count, Field(ge=1)]
    seed: Count
    library: str | None
    profile_file: str


class BatchSummary(Schema):
    """One batch: its size, and the coherent error that it showed of the gate that it played."""

    step: Step
    sequences: Count
    shots: Count
    coherent_error: Number
    misfit: Number


class CurvePoint(Schema):
    """One sequence of whole gates: each bit string's count, and its probability in the fit."""

    setting: ExperimentSetting
    counts: tuple[Count, ...]
    fitted: tuple[Number, ...]


class MeasuredFigures(Schema):
    """The measurement of one gate."""

    figures: GateFigures
    points: tuple[CurvePoint, ...]
    misfit: Number


class LoopState(Schema):
    """Where the loop stands.

    Attributes:
        format: The name of the file's format.
        version: Its version.
        task: What was asked for.
        step: What the next batch is for.
        rounds: The batches whose counts were taken in.
        mean: The likeliest parameters of the machine, in the units of ``Model``.
        covariance: Their covariance.
        survey: The likeliest parameters after the first batch, which played the old gate.
        candidate: The tuned gate that the next batch plays.
        doubt: The error that the uncertainty of the parameters is expected to give it.
        old: The measurement of the gate as it was.
        new: The measurement of the candidate, on shots that played no part in finding it.
        date: When the last counts were taken in.
    """

    format: Literal["rydparity-tuning"] = "rydparity-tuning"
    version: Literal[1] = 1
    task: Task
    step: Step = "survey"
    rounds: tuple[BatchSummary, ...] = ()
    mean: tuple[Number, ...] = ()
    covariance: tuple[tuple[Number, ...], ...] = ()
    survey: tuple[Number, ...] = ()
    candidate: MeasuredGate | None = None
    doubt: Number = 0.0
    old: MeasuredFigures | None = None
    new: MeasuredFigures | None = None
    date: str = ""

    @property
    def shots_used(self) -> int:
        """The shots of all batches so far."""
        return sum(each.shots for each in self.rounds)
