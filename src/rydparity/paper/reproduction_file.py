"""The finished steps of one part of a reproduction."""

import json
from pathlib import Path
from typing import Any, Literal

from rydparity.common import reading
from rydparity.common.reading import Count, Schema
from rydparity.common.writing import write_file

FORMAT, VERSION = "rydparity-reproduction", 1


class ReproductionFile(Schema):
    format: Literal["rydparity-reproduction"] = "rydparity-reproduction"
    version: Literal[1] = 1
    mode: Literal["quick", "full"]
    seed: Count = 0
    steps: dict[str, dict[str, Any]]


def read_reproduction(path: Path) -> ReproductionFile:
    return reading.read_versioned(path, ReproductionFile, FORMAT, VERSION)


def write_reproduction(path: Path, file: ReproductionFile) -> None:
    write_file(path, json.dumps(file.model_dump(), separators=(",", ":")).encode(), overwrite=True)
