"""JSON schemas of the files that rydparity reads, made from the readers' own models."""

from functools import reduce
from operator import or_
from typing import Any

from pydantic import TypeAdapter

from rydparity.common.errors import InputError
from rydparity.export.stored_program import ManifestFile
from rydparity.hardware.profiles.file_keys import ProfileFile
from rydparity.lab.calibration.calibration_file import CalibrationFile
from rydparity.lab.cloud.submission_file import SubmissionsFile
from rydparity.parity.layout_file import LayoutFile
from rydparity.problems.readers.native import ProblemFile
from rydparity.protocols.library import pulse_file_model
from rydparity.protocols.plaquette_protocol import plaquette_protocols
from rydparity.simulators.circuits.angles import AnglesFile
from rydparity.solver.run_file import RunFile

MODELS: dict[str, Any] = {
    "problem": ProblemFile,
    "profile": ProfileFile,
    "layout": LayoutFile,
    "angles": AnglesFile,
    "pulse": reduce(
        or_, (pulse_file_model(p.task_type, p.design_type) for p in plaquette_protocols().values())
    ),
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
