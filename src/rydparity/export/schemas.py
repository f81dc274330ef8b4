"""JSON schemas of the files that rydparity reads, made from the readers' own models."""

from typing import Any

from pydantic import TypeAdapter

from rydparity.errors import InputError
from rydparity.export.calibration_file import CalibrationFile
from rydparity.export.program_file import ManifestFile
from rydparity.export.run_file import RunFile
from rydparity.export.submission_file import SubmissionsFile
from rydparity.gates.library import PULSE_FILES
from rydparity.hardware.profile_schema import ProfileFile
from rydparity.parity.layout_file import LayoutFile
from rydparity.problems.native import ProblemFile
from rydparity.qaoa.angles import AnglesFile

MODELS: dict[str, Any] = {
    "problem": ProblemFile,
    "profile": ProfileFile,
    "layout": LayoutFile,
    "angles": AnglesFile,
    "pulse": PULSE_FILES,
    "manifest": ManifestFile,
    "run": RunFile,
    "calibration": CalibrationFile,
    "submissions": SubmissionsFile,
}


def schema(name: str) -> dict[str, Any]:
    """The JSON schema of a ``problem``, ``profile``, ``layout``, ``manifest`` or other file."""
    if name not in MODELS:
        raise InputError(f"no schema is called {name!r}; choose from {', '.join(MODELS)}")
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | TypeAdapter(MODELS[name]).json_schema()
