"""The profile that a stored sequence was made for, from its export or its calibration."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pulser.devices import Device
from pydantic import BaseModel, Field

from rydparity.common import reading
from rydparity.common.reading import Number
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.bare_device import assume_profile
from rydparity.hardware.profiles.file_keys import CalibrationSection, Level, Positive, Share
from rydparity.hardware.profiles.loader import parse_profile
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.hardware.profiles.profile import Decay, Geometry, OwnAtoms, Profile
from rydparity.hardware.sequence_file import read_device
from rydparity.hardware.sequence_folder import MANIFEST_FILE, record_of


class _Calibration(CalibrationSection):
    """The machine's errors. The interaction scale also holds a C6 that the profile gave itself."""

    interaction_scale: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0


class _ManifestProfile(BaseModel):
    name: str
    geometry: Geometry
    interaction_mhz: Positive
    species: str | None = None
    rydberg_level: Level | None = None
    lifetime_us: Positive
    branching_to_g: Share
    branching_to_h: Share
    noise: NoiseSection
    calibration: _Calibration
    beam_margin_um: Positive
    stray_rabi_percent: Number = 0.0
    assumed: tuple[str, ...] = ()


class _Record(BaseModel):
    """The parts of manifest.json or calibration.json that state the profile."""

    profile_file: str | None = None
    profile: _ManifestProfile | None = None


def profile_made_for(file: Path) -> Profile | None:
    """Return the profile that the folder of this sequence file records for it, if any.

    Where the record holds the profile's whole text, that is the result's ``source``. Otherwise the
    profile is put together from the manifest and the sequence's device, and lacks the lab's own
    limits on V and Δ.
    """
    path, document = record_of(file)
    with reading.prefix_errors(path):
        newest = 2 if path.name == MANIFEST_FILE else 1  # Version 2 differs only in its ansatz.
        reading.require_format(document, document.get("format", ""), newest)
        record = reading.validate_document(_Record, document)
        if record.profile_file is not None:
            with reading.prefix_errors("profile_file"):
                return parse_profile(record.profile_file)
        if (lab := record.profile) is None:
            return None
        noise = lab.noise.to_internal_units()
    if not isinstance(device := read_device(file), Device):
        return None
    level = lab.rydberg_level or device.rydberg_level
    return replace(
        assume_profile(device),
        name=lab.name,
        description=f"as {path.name} records it",
        geometry=lab.geometry,
        interaction=lab.interaction_mhz * MHZ,
        decay=Decay(lab.lifetime_us, lab.branching_to_g, lab.branching_to_h),
        noise=noise,
        calibration=lab.calibration.to_internal_units(),
        own_atoms=OwnAtoms(lab.species, level) if lab.species else None,
        beam_margin=lab.beam_margin_um,
        stray_rabi=lab.stray_rabi_percent / 100,
        assumed=lab.assumed,
    )
