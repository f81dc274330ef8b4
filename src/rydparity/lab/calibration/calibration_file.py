"""Reading calibration.json, which lists the experiments of a calibration."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from rydparity.common import reading
from rydparity.hardware.sequence_folder import CALIBRATION_FILE as CALIBRATION_FILE

FORMAT, VERSION = "rydparity-calibration", 1
SequenceName = Annotated[str, Field(pattern=r"^(\d+-)?sequence\.json$")]


class _Cluster(BaseModel):
    atoms: Annotated[tuple[str, ...], Field(min_length=1, max_length=4)]


class _Experiment(BaseModel):
    sequence: SequenceName
    clusters: tuple[_Cluster, ...]


class CalibrationFile(BaseModel):
    """The parts of calibration.json that the fit needs. Any other keys are ignored."""

    experiments: tuple[_Experiment, ...]
    profile_file: str


def read_calibration(folder: Path) -> CalibrationFile:
    """Read and check the calibration.json in this folder."""
    return reading.read_versioned(folder / CALIBRATION_FILE, CalibrationFile, FORMAT, VERSION)


def counts_name(sequence_name: str) -> str:
    """Return the name of a sequence's file of counts: 03-counts.json for 03-sequence.json."""
    return sequence_name.removesuffix("sequence.json") + "counts.json"
