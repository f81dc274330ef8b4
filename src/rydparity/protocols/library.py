"""The pulse library: each design is optimised once, and stored under a hash of its task."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import platformdirs

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Count, Schema
from rydparity.common.shipped import shipped_folder
from rydparity.common.writing import json_bytes, write_file

FORMAT, VERSION = "rydparity-pulse", 1
LIBRARY_VARIABLE = "RYDPARITY_PULSES"


DesignTask = Any
"""A frozen dataclass of all that a design depends on. Its fields are hashed, and its attributes
``protocol``, ``geometry`` and ``body`` name the file."""


_Task = TypeVar("_Task")
_Design = TypeVar("_Design")


class PulseFile(Schema, Generic[_Task, _Design]):
    """A stored design, with the task that it solves and a checksum of the design."""

    format: Literal["rydparity-pulse"]
    version: Literal[1]
    protocol: str
    seed: Count
    task: _Task
    design: _Design
    checksum: str


def pulse_file_model(task_type: type, design_type: type) -> Any:
    """Return the structure of the files that hold such tasks and designs."""
    return PulseFile.__class_getitem__((task_type, design_type))


def _digest(value: Any) -> str:
    """Hash a dataclass at nine significant digits, so that a conversion's last bit cannot matter.

    A field at its default is left out, so that adding one leaves stored designs valid.
    """
    given = asdict(value)
    given = {f.name: given[f.name] for f in fields(value) if given[f.name] != f.default}
    rounded = json.loads(json.dumps(given), parse_float=lambda x: f"{float(x) + 0.0:.9g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class PulseLibrary:
    """A folder of stored designs, which is searched before those that ship with the package."""

    folder: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "PulseLibrary":
        """Open the given folder, else ``$RYDPARITY_PULSES``, else one in the user's data folder."""
        chosen = folder or os.environ.get(LIBRARY_VARIABLE)
        return cls(Path(chosen) if chosen else platformdirs.user_data_path("rydparity") / "pulses")

    def destination(self, task: DesignTask) -> Path:
        """Return the file in this folder in which the task's design would be stored."""
        return self.folder / f"{task.protocol}-{task.geometry}-{task.body}-{_digest(task)}.json"

    def find(self, task: DesignTask) -> Path | None:
        """Return the file of the task's design, in this folder or shipped, or else None."""
        own = self.destination(task)
        shipped = shipped_folder("hardware_profiles") / "pulses" / own.name
        return next((path for path in (own, shipped) if path.is_file()), None)

    def load(self, task: DesignTask, design_type: type) -> Any:
        """Return the task's stored design as a ``design_type``, or None if there is none."""
        if (path := self.find(task)) is None:
            return None
        try:
            file = reading.read_versioned(
                path, pulse_file_model(type(task), design_type), FORMAT, VERSION
            )
            if _digest(file.task) != _digest(task) or _digest(file.design) != file.checksum:
                raise InputError(f"{path}: checksum: the file has been changed since it was stored")
        except InputError as error:
            raise InputError(f"{error}. `rydparity optimize --overwrite` makes it anew") from None
        return file.design

    def store(self, task: DesignTask, design: Any, seed: int) -> Path:
        """Write a design with the seed that found it, over any earlier one, and return its file."""
        document = {"format": FORMAT, "version": VERSION, "protocol": task.protocol, "seed": seed}
        document |= {"task": asdict(task), "design": asdict(design)}
        document["checksum"] = _digest(design)
        write_file(self.destination(task), json_bytes(document), overwrite=True)
        return self.destination(task)
