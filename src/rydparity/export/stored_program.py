"""What a stored program means, read back from a manifest or a run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import pydantic

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Number
from rydparity.export.targets.manifest import FORMAT, MANIFEST_FILE, VERSION_WITH_ANSATZ
from rydparity.hardware.profiles.file_keys import CalibrationSection, Positive, Share
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.hardware.profiles.profile import Decay
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import Layout
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.table import StoredLab, lab_noise
from rydparity.problems.bit_model import BitModel
from rydparity.problems.polynomial import Problem
from rydparity.qaoa.angles import Angles, AnglesFile, load_angles
from rydparity.qaoa.ansatz import Ansatz
from rydparity.qaoa.table import ANSATZE, DEFAULT_ANSATZ


class _Part(pydantic.BaseModel):
    """A part of a manifest. Keys that this reader has no use for are ignored."""


class _Atom(_Part):
    id: str
    term: Annotated[tuple[str, ...], pydantic.Field(min_length=1)]
    field: Number
    site: tuple[int, int]


class _Problem(_Part):
    vartype: Literal["spin", "binary"]
    sense: Literal["min", "max"]
    variables: tuple[str, ...]
    model: BitModel | None = None


class _Objective(_Part):
    scale: Number
    offset: Number


class _Program(_Part):
    problem: _Problem
    objective: _Objective
    atoms: tuple[_Atom, ...]
    constraints: tuple[Annotated[tuple[str, ...], pydantic.Field(min_length=3)], ...]
    ansatz: str = DEFAULT_ANSATZ
    free_atoms: tuple[str, ...] = ()


class _Calibration(CalibrationSection):
    """The machine's errors. The interaction scale also holds a C6 that the profile gave itself."""

    interaction_scale: Annotated[Number, pydantic.Field(ge=1e-6, le=1e6)] = 1.0


class _Lab(_Part):
    lifetime_us: Positive
    branching_to_g: Share
    branching_to_h: Share
    noise: NoiseSection
    calibration: _Calibration
    stray_rabi_percent: Number = 0.0


class _WithLab(_Part):
    profile: _Lab


class ManifestFile(_Program, _WithLab):
    """What is read back from a program's manifest."""

    format: Literal["rydparity-export"]
    version: Literal[1, 2]
    angles: AnglesFile
    rounds: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class StoredProgram:
    """What is needed to decode the counts of a program that was saved.

    Attributes:
        ansatz: The family of circuits, with the problem that it is for.
        atom_ids: The atoms' names, in the order of the bits of a shot.
    """

    ansatz: Ansatz
    atom_ids: tuple[str, ...]

    @property
    def encoding(self) -> Encoding:
        """The problem, its layout and the field on each atom."""
        return self.ansatz.encoding


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the manifest in an export's folder, after checking its format and version."""
    return reading.read_versioned(
        folder / MANIFEST_FILE, dict[str, Any], FORMAT, VERSION_WITH_ANSATZ
    )


def stored_program(document: dict[str, Any]) -> StoredProgram:
    """Return the program that a manifest or a saved run describes.

    The layout is proved again, since the file may have been edited.
    """
    if "gate" in document:
        raise InputError("gate: this export is one gate, and encodes no problem")
    if "circuit" in document:
        raise InputError("circuit: this export is a circuit of your own, and encodes no problem")
    file = reading.validate_document(_Program, document)
    index = {atom.id: k for k, atom in enumerate(file.atoms)}
    if unknown := {name for members in file.constraints for name in members} - set(index):
        raise InputError(f"constraints: {min(unknown)!r} is not one of the atoms")
    layout = Layout(
        sites=tuple(atom.site for atom in file.atoms),
        terms=tuple(atom.term for atom in file.atoms),
        constraints=tuple(tuple(index[name] for name in members) for members in file.constraints),
    )
    scale, stated = file.objective.scale, file.problem
    if stated.model and (strays := stated.model.stray_bits(stated.variables)):
        raise InputError(f"problem.model: {min(strays)!r} is not one of the problem's bits")
    terms = {atom.term: scale * atom.field for atom in file.atoms if atom.field}
    problem = Problem(
        variables=stated.variables,
        terms=terms,
        offset=file.objective.offset,
        sense=stated.sense,
        vartype=stated.vartype,
        _model=stated.model,
    )
    fields = tuple(atom.field for atom in file.atoms)
    with reading.prefix_errors("ansatz"):
        kind = ANSATZE.choose(file.ansatz)
    with reading.prefix_errors("free_atoms"):
        if unknown := set(file.free_atoms) - set(index):
            raise InputError(f"{min(unknown)!r} is not one of the atoms")
        free = [index[name] for name in file.free_atoms]
        return StoredProgram(kind.on(Encoding(problem, layout, fields, scale), free), tuple(index))


def stored_angles(document: dict[str, Any]) -> Angles:
    """Return the validated angles of a program's manifest."""
    with reading.prefix_errors("angles"):
        return load_angles(reading.validate_document(list[Any], document.get("angles")))


def stored_lab(document: dict[str, Any]) -> Noise:
    """Return the decay and the noise of the profile that an export was made for."""
    lab = reading.validate_document(_WithLab, document).profile
    decay = Decay(lab.lifetime_us, lab.branching_to_g, lab.branching_to_h)
    return lab_noise(StoredLab(decay, lab.noise.to_internal_units(), lab.stray_rabi_percent / 100))
