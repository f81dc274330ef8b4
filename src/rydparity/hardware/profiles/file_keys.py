"""The keys of a profile file, with their ranges. docs/profiles.md explains each."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from rydparity.common.reading import Count, Number, Schema
from rydparity.common.units import MHZ
from rydparity.hardware.measured.modulator import ModulatorSection
from rydparity.hardware.measured.trap_array import ArraySection
from rydparity.hardware.profiles.measured_gates import MeasuredGate
from rydparity.hardware.profiles.noise_keys import NoiseSection
from rydparity.hardware.profiles.profile import Calibration, Geometry

FORMAT, VERSION = "rydparity-profile", 1

Positive = Annotated[Number, Field(gt=0, le=1e9)]
PositiveCount = Annotated[Count, Field(gt=0, le=10**12)]
Share = Annotated[Number, Field(ge=0, le=1)]
Level = Annotated[Count, Field(ge=10, le=300)]
Frequency = Annotated[Number, Field(ge=1e-3, le=1e4)]
Sign = Literal["positive", "negative"]
SIGNS = {"positive": 1, "negative": -1}


class ChannelSection(Schema):
    """One laser channel of the device, with its limits.

    A modulator's datasheet gives ``bandwidth_3db_mhz``. ``bandwidth_mhz`` is Pulser's figure, which
    is twice that. A local Raman channel with ``rabi_max_mhz = 0`` only shifts levels.
    """

    transition: Literal["rydberg", "raman"]
    addressing: Literal["local", "global"]
    rabi_max_mhz: Annotated[Number, Field(ge=0, le=1e4)]
    detuning_abs_max_mhz: Frequency
    detuning_sign: Sign | None = None
    rabi_mean_min_mhz: Annotated[Number, Field(ge=0)] = 0.0
    clock_ns: Annotated[PositiveCount, Field(le=1000)]
    duration_min_ns: PositiveCount
    duration_max_ns: PositiveCount
    bandwidth_mhz: Annotated[Frequency, Field(ge=0.1)] | None = None
    bandwidth_3db_mhz: Annotated[Frequency, Field(ge=0.05)] | None = None
    targets_max: PositiveCount | None = None
    retarget_ns: Count | None = None
    retarget_interval_min_ns: Count | None = None


class _Device(Schema):
    dimensions: Literal[2, 3]
    rydberg_level: Level
    atoms_max: PositiveCount
    spacing_min_um: Positive
    radius_max_um: PositiveCount
    duration_max_ns: PositiveCount | None = None
    runs_max: PositiveCount | None = None
    requires_layout: StrictBool = False
    traps_min: Annotated[PositiveCount, Field(le=20_000)] = 1
    traps_max: PositiveCount | None = None
    filling_min: Share = 0.0
    filling_max: Annotated[Share, Field(ge=0.05)] = 0.5


class _Atoms(Schema):
    geometry: Geometry | None = None
    species: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    rydberg_level: Level | None = None
    c6_ghz_um6: Number | None = None
    interaction_mhz: Frequency
    interaction_min_mhz: Frequency | None = None
    interaction_max_mhz: Frequency | None = None
    detuning_range_mhz: tuple[Number, Number]
    lifetime_us: Annotated[Positive, Field(ge=0.1)]
    branching_to_g: Share = 0.2
    branching_to_h: Share = 0.2


class _Optics(Schema):
    beam_margin_um: Positive = 1.0
    stray_rabi_percent: Annotated[Number, Field(ge=0, le=25)] = 0.0
    detuning_sign: Sign | None = None  # It stands here if the channels are a Pulser device's.


class _Deflector(Schema):
    channels: Annotated[tuple[str, ...], Field(min_length=1)]
    settling_ns: Annotated[Count, Field(le=10**6)]
    crossed: StrictBool = False


class CalibrationSection(Schema):
    """What the machine delivers for what is asked of it. A manifest holds it too."""

    amplitude_scale: Annotated[Number, Field(ge=0.5, le=2)] = 1.0
    detuning_offset_khz: Annotated[Number, Field(ge=-1e4, le=1e4)] = 0.0
    interaction_scale: Annotated[Number, Field(ge=0.25, le=4)] = 1.0

    @classmethod
    def of(cls, calibration: Calibration) -> "CalibrationSection":
        """Convert the calibration from internal units to those of files."""
        return cls.model_construct(
            amplitude_scale=calibration.amplitude_scale,
            detuning_offset_khz=round(calibration.detuning_offset / MHZ * 1000, 9),
            interaction_scale=calibration.interaction_scale,
        )

    def to_internal_units(self) -> Calibration:
        """Return the calibration with its detuning offset in rad/µs."""
        offset = self.detuning_offset_khz / 1000 * MHZ
        return Calibration(self.amplitude_scale, offset, self.interaction_scale)


class _TwoPause(Schema):
    start_detuning_range_mhz: tuple[Number, Number] | None = None
    ramp_infidelity: Annotated[Number, Field(ge=1e-6, le=1e-2)] = 5e-5
    ramp_points: Annotated[Count, Field(le=4)] = 2
    against_noise: StrictBool = False


class ProfileFile(Schema):
    """A hardware profile: a device's limits, and the atoms, optics and noise of its lab."""

    format: Literal["rydparity-profile"]
    version: Literal[1]
    name: Annotated[str, Field(min_length=1)]
    description: str = ""
    assumed: tuple[str, ...] = ()
    atoms: _Atoms
    noise: NoiseSection = NoiseSection()
    optics: _Optics = _Optics()
    deflector: _Deflector | None = None
    array: ArraySection | None = None
    modulators: dict[str, ModulatorSection] = Field(default_factory=dict)
    measured_gates: tuple[MeasuredGate, ...] = ()
    two_pause: _TwoPause = _TwoPause()
    calibration: CalibrationSection = CalibrationSection()
    pulser_device: str | None = None
    device: _Device | None = None
    channels: dict[str, ChannelSection] | None = None
