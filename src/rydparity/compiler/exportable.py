"""What a compiled program and a compiled gate both offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pulser
from matplotlib.figure import Figure

from rydparity.circuits.circuit import Circuit
from rydparity.common.arguments import check_types
from rydparity.common.display import html_table
from rydparity.common.errors import require_count
from rydparity.common.progress import Progress, silent
from rydparity.common.writing import require_writable
from rydparity.compiler.budget import estimate_errors
from rydparity.compiler.checks.before_export import Job, circuit_jobs, run_jobs
from rydparity.compiler.checks.result import Check, EmulationError, ErrorLimits
from rydparity.compiler.optics_errors import with_optics_errors
from rydparity.compiler.placement import WrittenCircuit
from rydparity.export import figures
from rydparity.export.interface import Export
from rydparity.export.masks import MaskFrame
from rydparity.export.spectrum_figure import spectrum_figure
from rydparity.export.summary import export_rows
from rydparity.export.table import write_export
from rydparity.export.targets import manifest
from rydparity.export.targets.lab_files import PIXEL_UM, SAMPLE_RATE_MHZ, require_lab_settings
from rydparity.export.targets.sequence_json import sequence_bytes, sequence_hash
from rydparity.hardware.limits.margins import measure_margins
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import full_duration
from rydparity.physics.error_budget import ErrorBudget
from rydparity.protocols.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Exportable(ABC):
    """A validated sequence, which is emulated before it is written.

    Attributes:
        sequence: An ordinary ``pulser.Sequence``, on the profile's device.
        profile: The machine that it is for.
        protocol: The gate protocol's name.
        warnings: What must be known before it is run.
    """

    sequence: pulser.Sequence = field(repr=False)
    profile: Profile = field(repr=False)
    protocol: str
    warnings: tuple[str, ...]
    _written: WrittenCircuit = field(repr=False)
    _limits: ErrorLimits = field(repr=False)
    _checks: list[Check] = field(default_factory=list, init=False, repr=False)

    @cached_property
    def error_budget(self) -> ErrorBudget:
        """What each of the profile's imperfections costs."""
        circuit = self._circuit()
        budget = estimate_errors(self._plan, self.sequence, self.profile, self.protocol, circuit)
        return with_optics_errors(budget, self._written)

    @property
    def _plan(self) -> Plan:
        return self._written.plan

    @check_types
    def check(self, *, progress: Progress = silent) -> tuple[Check, ...]:
        """Run the emulations that an export needs. They run once, and their results are kept.

        Args:
            progress: Is called with the stage, the steps done and the steps in all.

        Returns:
            The result of each emulation. One that fails raises nothing, but has ``passed`` false.
        """
        if not self._checks:
            self._checks.extend(run_jobs(self._check_jobs(), progress))
        return tuple(self._checks)

    @check_types
    def manifest(self, *, progress: Progress = silent) -> dict[str, Any]:
        """Return the content of manifest.json, after running the checks if they have not run yet.

        Args:
            progress: Is called with the stage, the steps done and the steps in all.

        Returns:
            A dictionary for JSON. It lacks only ``sequence_sha256``, which ``export`` adds.
        """
        return self._manifest(self.check(progress=progress)) | self._quality_entries()

    @check_types
    def export(
        self,
        folder: str | Path,
        *,
        overwrite: bool = False,
        sample_rate_mhz: float = SAMPLE_RATE_MHZ,
        pixel_um: float = PIXEL_UM,
        progress: Progress = silent,
    ) -> dict[str, Any]:
        """Write the sequence, its manifest, the report, the lab files and a program's circuit.

        Args:
            folder: The folder to write to.
            overwrite: Whether an earlier export there is replaced. Other files are kept.
            sample_rate_mhz: The sample rate of the lab files' waveforms, in MHz.
            pixel_um: The size of a pixel of the lab files' masks, in µm.
            progress: Is called with the stage, the steps done and the steps in all.

        Returns:
            The manifest that was written.

        Raises:
            EmulationError: A check failed. Nothing is written.
            InputError: The folder is not empty and ``overwrite`` is not set, it is not writable, or
                the sample rate or the pixel size cannot be used.
        """
        require_writable(Path(folder), overwrite=overwrite, folder=True)
        require_lab_settings(sample_rate_mhz, pixel_um)
        margin = self.profile.beam_margin
        MaskFrame.around(positions_of(self.sequence.register), margin, pixel_um)  # Refuse early.
        checks = self.check(progress=progress)
        if any(check.passed is False for check in checks):
            raise EmulationError(checks)
        content = sequence_bytes(self.sequence)
        document = self.manifest() | {"sequence_sha256": sequence_hash(content)}
        export = Export(
            sequence=self.sequence,
            sequence_json=content,
            manifest=document,
            circuit=self._circuit(),
            budget=self.error_budget,
            figures=self._figures(None),
            lit=self._plan.lit(),
            beam_margin=margin,
            sample_rate_mhz=sample_rate_mhz,
            pixel_um=pixel_um,
        )
        write_export(Path(folder), export, overwrite=overwrite)
        return document

    @check_types
    def figures(self, *, round: int = 0) -> dict[str, Figure]:
        """Draw the report's pictures, after running the checks if they have not run yet.

        Args:
            round: The illumination round whose footprints the register shows, counted from 0.

        Returns:
            Matplotlib figures by name: ``register``, ``pulse``, ``timeline``, ``margins``,
            ``budget``, ``results`` and, for a program, ``forecast``. A circuit has ``outcomes``
            if it is emulated whole. ``pulse`` is left out if there is no gate. If the profile has
            noise spectra, ``response to laser noise`` shows them with each gate's filter functions.

        Raises:
            InputError: There is no such round.
        """
        require_count("round", round, 0, max(len(self._plan.lit()) - 1, 0))
        return self._figures(round)

    def _figures(self, round: int | None) -> dict[str, Figure]:
        positions = positions_of(self.sequence.register)
        atoms = self._purpose_entries()["atoms"]
        lit = self._plan.lit()
        margin = self.profile.beam_margin
        shapes = self._plan.shapes()
        checks = [check.as_dict() for check in self.check()]
        noise, spectra = self.profile.noise, {}
        if (noise.frequency_spectrum or noise.intensity_spectrum) and (
            uses := self._plan.gate_uses()
        ):
            spectra["response to laser noise"] = spectrum_figure(noise, uses)
        return {
            "register": figures.register_figure(positions, atoms, lit, margin, round),
            **({"pulse": figures.pulse_figure(shapes)} if shapes else {}),
            **spectra,
            "timeline": figures.timeline_figure(self.sequence),
            "margins": figures.margin_figure(measure_margins(self.sequence, self.profile)),
            "budget": figures.budget_figure(self.error_budget),
            "results": figures.result_figure(checks),
        }

    def _repr_html_(self) -> str:
        rows = export_rows(self._manifest(tuple(self._checks)) | self._quality_entries())
        return html_table(rows) + self.error_budget._repr_html_()

    @property
    def duration_ns(self) -> int:
        """The length of the sequence in ns, until the last light has died away."""
        return full_duration(self.sequence)

    def _manifest(self, checks: tuple[Check, ...]) -> dict[str, Any]:
        results = [check.as_dict() for check in checks]
        header = manifest.manifest_header(self.sequence, self.profile, self.protocol, results)
        return header | self._purpose_entries()

    def _quality_entries(self) -> dict[str, Any]:
        """Return the manifest's entries on how well the sequence does what it is meant to."""
        budget = self.error_budget
        pulses = [manifest.pulse_entry(pulse, budget) for pulse in self._plan.pulses()]
        return {"error_budget": budget.as_dict(), "pulses": pulses, "warnings": list(self.warnings)}

    def _circuit(self) -> Circuit | None:
        """Return the circuit, if the sequence starts from |0…0⟩ and ends in a measurement."""
        return self._written.circuit if self.sequence.is_measured() else None

    def _check_jobs(self) -> list[Job]:
        """Return the emulations that the sequence must pass, ready to be run."""
        return circuit_jobs(replace(self._written, sequence=self.sequence), self._limits)

    @abstractmethod
    def _purpose_entries(self) -> dict[str, Any]:
        """Return the manifest's entries on what the sequence is meant to do."""
