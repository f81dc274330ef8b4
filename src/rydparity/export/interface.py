"""What an export target is given, and what it must provide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pulser
from matplotlib.figure import Figure

from rydparity.circuits.circuit import Circuit
from rydparity.export.timeline import Timeline
from rydparity.physics.error_budget import ErrorBudget


@dataclass(frozen=True, eq=False, kw_only=True)
class Export:
    """A program or a gate that has passed its checks, ready to be written.

    Attributes:
        sequence: What the machine plays.
        sequence_json: The bytes of sequence.json, whose hash the manifest holds.
        manifest: The content of manifest.json.
        circuit: What the sequence does from |0…0⟩ to its measurement. For a lone gate it is None.
        budget: The error budget.
        figures: The report's pictures, by name.
        lit: For each illumination round, the atoms under each footprint of the beam.
        beam_margin: A footprint's reach past its atoms, in µm.
        sample_rate_mhz: The rate at which the lab files sample the waveforms.
        pixel_um: The size of a pixel in the lab files' masks.
    """

    sequence: pulser.Sequence
    sequence_json: bytes
    manifest: Mapping[str, Any]
    circuit: Circuit | None
    budget: ErrorBudget
    figures: Mapping[str, Figure]
    lit: Sequence[Sequence[Sequence[int]]]
    beam_margin: float
    sample_rate_mhz: float
    pixel_um: float

    @cached_property
    def timeline(self) -> Timeline:
        """Which light is on which atoms when."""
        return Timeline.of(self.sequence, self.lit)


@dataclass(frozen=True)
class ExportTarget:
    """One kind of output in an export's folder.

    Attributes:
        files: Gives the contents of its files, by their paths in the folder.
        outdated: Patterns for its files from an earlier export, which are deleted on overwriting.
    """

    files: Callable[[Export], Mapping[str, bytes]]
    outdated: tuple[str, ...] = ()
