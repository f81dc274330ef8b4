"""JSON schemas of the files that rydparity reads, made from the readers' own models."""

from functools import reduce
from operator import or_
from typing import Any

from rydparity.common.arguments import check_types
from rydparity.common.member_table import MemberTable


def _pulse_model() -> Any:
    """Return the union of the models of every protocol's stored pulses."""
    from rydparity.protocols.library import pulse_file_model
    from rydparity.protocols.plaquette_protocol import plaquette_protocols

    protocols = plaquette_protocols().values()
    kinds = [
        kind for p in protocols for kind in ((p.task_type, p.design_type), *p.other_stored_types)
    ]
    return reduce(or_, (pulse_file_model(*kind) for kind in kinds))


MODELS: MemberTable[Any] = MemberTable(
    "schema",
    {
        "problem": "rydparity.problems.readers.native:ProblemFile",
        "profile": "rydparity.hardware.profiles.file_keys:ProfileFile",
        "layout": "rydparity.parity.layout_file:LayoutFile",
        "angles": "rydparity.qaoa.angles:AnglesFile",
        "pulse": _pulse_model,
        "manifest": "rydparity.export.stored_program:ManifestFile",
        "run": "rydparity.solver.run_file:RunFile",
        "calibration": "rydparity.lab.calibration.calibration_file:CalibrationFile",
        "submissions": "rydparity.lab.cloud.submission_file:SubmissionsFile",
        "wiring": "rydparity.export.instruments.wiring:Wiring",
        "flaws": "rydparity.lab.tuning.rehearsal:Flaws",
    },
)


@check_types
def schema(name: str) -> dict[str, Any]:
    """Give the JSON schema of a kind of file.

    Args:
        name: ``problem``, ``profile``, ``layout``, ``angles``, ``pulse``, ``manifest``, ``run``,
            ``calibration``, ``submissions``, ``wiring`` or ``flaws``.

    Returns:
        The schema, in the dialect of draft 2020-12.

    Raises:
        InputError: No kind of file has this name.
    """
    from pydantic import TypeAdapter  # It would slow down --help, which lists the names.

    model = _pulse_model() if name == "pulse" else MODELS.choose(name)
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | TypeAdapter(model).json_schema()
