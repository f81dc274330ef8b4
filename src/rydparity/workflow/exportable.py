"""What a compiled program and a compiled gate both offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pulser

from rydparity.emulation.checks import Check, EmulationError
from rydparity.emulation.error_budget import ErrorBudget
from rydparity.export import manifest
from rydparity.export.folder import write_export
from rydparity.hardware.profile import Profile
from rydparity.progress import Progress, silent
from rydparity.writing import require_writable


@dataclass(frozen=True, kw_only=True, eq=False)
class Exportable(ABC):
    """A validated sequence, which is emulated before it is written.

    Attributes:
        sequence: An ordinary ``pulser.Sequence``, on the profile's device.
        profile: The machine that it is for.
        protocol: The gate protocol's name.
    """

    sequence: pulser.Sequence = field(repr=False)
    profile: Profile = field(repr=False)
    protocol: str
    _checks: list[Check] = field(default_factory=list, init=False, repr=False)

    @property
    @abstractmethod
    def error_budget(self) -> ErrorBudget:
        """What each of the profile's imperfections costs."""

    def check(self, *, progress: Progress = silent) -> tuple[Check, ...]:
        """Run the emulations that an export needs, once, and give their results."""
        if not self._checks:
            self._checks.extend(self._emulate(progress))
        return tuple(self._checks)

    def manifest(self, *, progress: Progress = silent) -> dict[str, Any]:
        """The content of manifest.json."""
        return self._manifest(self.check(progress=progress)) | self._assessment()

    def export(
        self, folder: str | Path, *, overwrite: bool = False, progress: Progress = silent
    ) -> dict[str, Any]:
        """Write sequence.json and manifest.json, and return the manifest.

        Raises:
            EmulationError: A check failed. Nothing is written.
            InputError: The folder is not empty and ``overwrite`` is not set, or is not writable.
        """
        require_writable(Path(folder), overwrite=overwrite, folder=True)
        checks = self.check(progress=progress)
        if not all(check.passed for check in checks):
            raise EmulationError(checks)
        document = self.manifest()
        write_export(Path(folder), self.sequence, document, overwrite=overwrite)
        return document

    @abstractmethod
    def _emulate(self, progress: Progress) -> list[Check]: ...

    def _manifest(self, checks: tuple[Check, ...]) -> dict[str, Any]:
        return manifest.header(self.sequence, self.profile, self.protocol, checks) | self._meaning()

    @abstractmethod
    def _meaning(self) -> dict[str, Any]:
        """What the sequence is meant to do."""

    @abstractmethod
    def _assessment(self) -> dict[str, Any]:
        """How well it does it."""
