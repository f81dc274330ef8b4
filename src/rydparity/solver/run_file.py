"""The file that records a QAOA loop, with everything that the loop needs to go on."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from rydparity.common.reading import Count, Number, Schema
from rydparity.qaoa.table import ANSATZE, DEFAULT_ANSATZ
from rydparity.shots.counts.counts_origin import Sha256
from rydparity.shots.decoders.table import DECODERS
from rydparity.solver.table import OPTIMIZERS

FORMAT, VERSION = "rydparity-run", 2  # Only a run of another ansatz than the default needs 2.
_Angles = Annotated[tuple[tuple[Number, Number, Number], ...], Field(min_length=1)]
_Probability = Annotated[Number, Field(ge=0, le=1)]


class Settings(Schema):
    """The settings that decide a run's course.

    The number of evaluations is not among them, so it may be raised when the run resumes.
    """

    optimizer: Literal[*OPTIMIZERS]  # type: ignore[valid-type]
    sampler: Literal["simulator", "external"]
    depth: Count
    shots: Annotated[Count, Field(gt=0)]
    constraint_strength: Number
    gate_error: _Probability
    single_qubit_error: _Probability
    seed: Count
    given_start: _Angles | None
    cvar: Annotated[Number, Field(gt=0, le=1)] | None = None
    decoder: Literal[*DECODERS] = "nearest"  # type: ignore[valid-type]
    ansatz: Literal[*ANSATZE] = DEFAULT_ANSATZ  # type: ignore[valid-type]


class Evaluation(Schema):
    """One measured set of angles, with the mean and the lowest energy of its shots.

    The hash is that of the sequence which was measured, if the counts recorded it. ``tail`` is the
    mean energy of the low tail, in a run with ``cvar``. ``mismatch`` says why the shots cannot be
    the program's, in which case the optimiser does not use them. ``kept_share`` is the share of the
    measured shots that post-selection kept, in which case every other figure is of those.
    """

    angles: _Angles
    energy: Number
    lowest: Number
    shots: Count
    sequence_sha256: Sha256 | None = None
    tail: Number | None = None
    mismatch: str = ""
    kept_share: _Probability | None = None


class Best(Schema):
    """The best decoded shot so far, and the best objective of a shot that needed no correction.

    ``broken`` names the problem's own constraints that the assignment breaks.
    """

    objective: Number
    assignment: dict[str, int | Number]
    raw_objective: Number | None
    broken: tuple[str, ...] = ()


class LastMachine(Schema):
    """What a run was last compiled for. ``profile`` is the whole text of a profile file."""

    profile: str
    protocol: str


class RunFile(Schema):
    """The record of a QAOA loop. ``asked`` is true while angles are waiting for their counts.

    ``simulated`` says whether the simulator's evaluations are of the whole register or of a patch.
    Without it, a register of more than 26 atoms is simulated on a patch, and gives no answer.
    ``gateless`` lists the layers, counted from 0, whose γ stays at 0.
    """

    format: Literal["rydparity-run"]
    version: Literal[1, 2]
    program: dict[str, Any]
    settings: Settings
    start: _Angles
    history: tuple[Evaluation, ...] = ()
    best: Best | None = None
    asked: StrictBool = False
    simulated: Literal["register", "patch"] | None = None
    gateless: tuple[Count, ...] = ()
    machine: LastMachine | None = None

    def as_document(self) -> dict[str, Any]:
        """Return the file's content. Keys that release 0.2 lacks are written only if used."""
        document = self.model_dump()
        if self.settings.ansatz == DEFAULT_ANSATZ:
            del document["settings"]["ansatz"]
        for entry in document["history"]:
            if entry["kept_share"] is None:
                del entry["kept_share"]
        return document
