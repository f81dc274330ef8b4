"""The pulse library: each design is optimised once, and stored under a hash of its task."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import platformdirs

from rydparity import reading
from rydparity.errors import InputError
from rydparity.gates.control_task import ControlTask
from rydparity.gates.optimal import PulseFamily
from rydparity.gates.two_pause import TwoPauseDesign
from rydparity.gates.two_pause_search import TwoPauseTask
from rydparity.reading import Count, Schema
from rydparity.shipped import shipped_folder
from rydparity.writing import json_bytes, write_file

FORMAT, VERSION = "rydparity-pulse", 1
LIBRARY_VARIABLE = "RYDPARITY_PULSES"

Task = TwoPauseTask | ControlTask
Design = TwoPauseDesign | PulseFamily
_Task = TypeVar("_Task")
_Design = TypeVar("_Design")


class PulseFile(Schema, Generic[_Task, _Design]):
    format: Literal["rydparity-pulse"]
    version: Literal[1]
    protocol: Literal["two-pause", "optimal", "robust"]
    seed: Count
    task: _Task
    design: _Design
    checksum: str


_FILES: dict[type, Any] = {
    TwoPauseTask: PulseFile[TwoPauseTask, TwoPauseDesign],
    ControlTask: PulseFile[ControlTask, PulseFamily],
}
PULSE_FILES = _FILES[TwoPauseTask] | _FILES[ControlTask]


def _digest(value: Task | Design) -> str:
    """Nine significant digits, so that the last bit of a conversion cannot change the hash.

    A field at its default is left out, so that adding one leaves stored designs valid.
    """
    given = asdict(value)
    given = {f.name: given[f.name] for f in fields(value) if given[f.name] != f.default}
    rounded = json.loads(json.dumps(given), parse_float=lambda x: f"{float(x) + 0.0:.9g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class PulseLibrary:
    """A folder of designs, in front of those that ship with the package."""

    folder: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "PulseLibrary":
        """The given folder, else ``$RYDPARITY_PULSES``, else one in the user's data folder."""
        chosen = folder or os.environ.get(LIBRARY_VARIABLE)
        return cls(Path(chosen) if chosen else platformdirs.user_data_path("rydparity") / "pulses")

    def destination(self, task: Task) -> Path:
        return self.folder / f"{task.protocol}-{task.geometry}-{task.body}-{_digest(task)}.json"

    def find(self, task: Task) -> Path | None:
        own = self.destination(task)
        shipped = shipped_folder("hardware_profiles") / "pulses" / own.name
        return next((path for path in (own, shipped) if path.is_file()), None)

    def load(self, task: Task) -> Any:
        """The design of the kind that the task is for, or None."""
        if (path := self.find(task)) is None:
            return None
        try:
            file = reading.read_versioned(path, _FILES[type(task)], FORMAT, VERSION)
            if _digest(file.task) != _digest(task) or _digest(file.design) != file.checksum:
                raise InputError(f"{path}: checksum: the file has been changed since it was stored")
        except InputError as error:
            raise InputError(f"{error}. `rydparity optimize --overwrite` makes it anew") from None
        return file.design

    def store(self, task: Task, design: Design, seed: int) -> Path:
        document = {"format": FORMAT, "version": VERSION, "protocol": task.protocol, "seed": seed}
        document |= {"task": asdict(task), "design": asdict(design), "checksum": _digest(design)}
        write_file(self.destination(task), json_bytes(document), overwrite=True)
        return self.destination(task)
