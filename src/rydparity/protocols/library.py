"""The pulse library: each design is optimised once, and stored under a hash of its task."""

import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import platformdirs

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.common.reading import Count, Schema
from rydparity.common.shipped import shipped_folder
from rydparity.common.writing import json_bytes, write_file

FORMAT, VERSION = "rydparity-pulse", 1
LIBRARY_VARIABLE = "RYDPARITY_PULSES"
ADDED_FIELD = {"added": True}
"""The metadata of a field that some stored designs lack, in a dataclass that others hold."""


DesignTask = Any
"""A frozen dataclass of all that a design depends on. Its fields are hashed, and its attributes
``protocol``, ``geometry`` and ``body`` name the file. If designs can start from one another, its
method ``distance_to(other)`` says how unlike another task is, or is infinite for a useless one."""


_Task = TypeVar("_Task")
_Design = TypeVar("_Design")


class PulseFile(Schema, Generic[_Task, _Design]):
    """A stored design, with the task that it solves and a checksum of the design.

    ``started_from`` names the stored design that its search began with, if any.
    """

    format: Literal["rydparity-pulse"]
    version: Literal[1]
    protocol: str
    seed: Count
    task: _Task
    design: _Design
    checksum: str
    started_from: str | None = None


@dataclass(frozen=True)
class StoredDesign:
    """A design as it was read from the library.

    Attributes:
        task: The task that it solves.
        design: The result of the search.
        name: Its file's name and its checksum, by which an export cites it.
        started_from: The name of the design that its search began with, if any.
    """

    task: DesignTask
    design: Any
    name: str
    started_from: str | None


def pulse_file_model(task_type: type, design_type: type) -> Any:
    """Return the structure of the files that hold such tasks and designs."""
    return PulseFile.__class_getitem__((task_type, design_type))


def _without_added_defaults(value: Any) -> Any:
    """Do as ``asdict``, but leave out each ``ADDED_FIELD`` that is at its default."""
    if isinstance(value, tuple | list):
        return [_without_added_defaults(item) for item in value]
    if not is_dataclass(value):
        return value
    return {
        f.name: _without_added_defaults(getattr(value, f.name))
        for f in fields(value)
        if f.metadata != ADDED_FIELD or getattr(value, f.name) != f.default
    }


def _digest(value: Any) -> str:
    """Hash a dataclass at nine significant digits, so that a conversion's last bit cannot matter.

    A field at its default is left out, so that adding one leaves stored designs valid. Within a
    nested dataclass that holds only for those marked ``ADDED_FIELD``, since names hash the rest.
    """
    given = _without_added_defaults(value)
    given = {f.name: given[f.name] for f in fields(value) if getattr(value, f.name) != f.default}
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
        paths = (folder / self.destination(task).name for folder in self._folders)
        return next((path for path in paths if path.is_file()), None)

    def read(self, task: DesignTask, design_type: type) -> StoredDesign | None:
        """Return the task's stored design with its origin, or None if there is none."""
        if (path := self.find(task)) is None:
            return None
        try:
            return self._read_file(path, type(task), design_type)
        except InputError as error:
            raise InputError(f"{error}. `rydparity optimize --overwrite` makes it anew") from None

    def load(self, task: DesignTask, design_type: type) -> Any:
        """Return the task's stored design as a ``design_type``, or None if there is none."""
        stored = self.read(task, design_type)
        return stored.design if stored else None

    def nearest(self, task: DesignTask, design_type: type) -> list[StoredDesign]:
        """Return the designs of other tasks that a search could start from, the nearest first.

        They are those of the same protocol, geometry and body, here or shipped, at a finite
        ``task.distance_to``. A file that cannot be read is passed over with a warning.
        """
        if not hasattr(task, "distance_to"):
            return []
        pattern = f"{task.protocol}-{task.geometry}-{task.body}-*.json"
        paths = {path.name: path for f in reversed(self._folders) for path in f.glob(pattern)}
        paths.pop(self.destination(task).name, None)
        found = []
        for _, path in sorted(paths.items()):
            try:
                found.append(self._read_file(path, type(task), design_type))
            except InputError as error:
                warn(f"{error}. No design starts from this file; delete it to end this warning")
        usable = [stored for stored in found if math.isfinite(task.distance_to(stored.task))]
        return sorted(usable, key=lambda stored: task.distance_to(stored.task))

    def store(
        self, task: DesignTask, design: Any, seed: int, started_from: str | None = None
    ) -> Path:
        """Write a design with the seed that found it, over any earlier one, and return its file."""
        document = {"format": FORMAT, "version": VERSION, "protocol": task.protocol, "seed": seed}
        document |= {"task": asdict(task), "design": asdict(design)}
        document["checksum"] = _digest(design)
        if started_from:
            document["started_from"] = started_from
        write_file(self.destination(task), json_bytes(document), overwrite=True)
        return self.destination(task)

    @property
    def _folders(self) -> tuple[Path, Path]:
        return self.folder, shipped_folder("hardware_profiles") / "pulses"

    def _read_file(self, path: Path, task_type: type, design_type: type) -> StoredDesign:
        model = pulse_file_model(task_type, design_type)
        file = reading.read_versioned(path, model, FORMAT, VERSION)
        if self.destination(file.task).name != path.name or _digest(file.design) != file.checksum:
            raise InputError(f"{path}: checksum: the file has been changed since it was stored")
        name = f"{path.name}, checksum {file.checksum}"
        return StoredDesign(file.task, file.design, name, file.started_from)
