"""Profiles from files: the project's TOML, or a bare Pulser device JSON."""

import json
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pulser.channels import Raman, Rydberg
from pulser.channels.base_channel import Channel
from pulser.devices import Device
from pydantic import Field, StrictBool

from rydparity import reading
from rydparity.errors import InputError
from rydparity.hardware.profile import Decay, Geometry, LabNoise, Profile
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.reading import Count, Number, Schema
from rydparity.shipped import locate, shipped_profiles
from rydparity.units import MHZ

FORMAT, VERSION = "rydparity-profile", 1
_LIFETIME_68S = 150.0  # µs. A bare device gets this, scaled as n³.

ProfileLike = str | Path | Profile | Device
Positive = Annotated[Number, Field(gt=0, le=1e9)]
PositiveCount = Annotated[Count, Field(gt=0, le=10**12)]
Share = Annotated[Number, Field(ge=0, le=1)]
Frequency = Annotated[Number, Field(ge=1e-3, le=1e4)]


class _Channel(Schema):
    transition: Literal["rydberg", "raman"]
    addressing: Literal["local", "global"]
    rabi_max_mhz: Frequency
    detuning_abs_max_mhz: Frequency
    rabi_mean_min_mhz: Annotated[Number, Field(ge=0)] = 0.0
    clock_ns: Annotated[PositiveCount, Field(le=1000)]
    duration_min_ns: PositiveCount
    duration_max_ns: PositiveCount
    bandwidth_mhz: Annotated[Frequency, Field(ge=0.1)] | None = None
    targets_max: PositiveCount | None = None
    retarget_ns: Count | None = None
    retarget_interval_min_ns: Count | None = None


class _Device(Schema):
    dimensions: Literal[2, 3]
    rydberg_level: Annotated[Count, Field(ge=50, le=100)]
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
    interaction_mhz: Frequency
    interaction_max_mhz: Frequency | None = None
    detuning_range_mhz: tuple[Number, Number]
    lifetime_us: Annotated[Positive, Field(ge=0.1)]
    branching_to_g: Share = 0.2
    branching_to_h: Share = 0.2


class _Optics(Schema):
    beam_margin_um: Positive = 1.0
    stray_rabi_percent: Annotated[Number, Field(ge=0, le=25)] = 0.0


class NoiseSection(Schema):
    """The noise in the units of files. Manifests hold it too."""

    position_nm: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    amplitude_percent: Annotated[Number, Field(ge=0, le=25)] = 0.0
    detuning_khz: Annotated[Number, Field(ge=0, le=1e5)] = 0.0
    qubit_t2_us: Annotated[Positive, Field(ge=0.1)] | None = None
    read_0_as_1: Share = 0.0
    read_1_as_0: Share = 0.0

    @classmethod
    def of(cls, noise: LabNoise) -> "NoiseSection":
        return cls.model_construct(
            position_nm=round(noise.position * 1000, 9),
            amplitude_percent=round(noise.amplitude * 100, 9),
            detuning_khz=round(noise.detuning / MHZ * 1000, 9),
            qubit_t2_us=1 / noise.dephasing if noise.dephasing else None,
            read_0_as_1=noise.false_one,
            read_1_as_0=noise.false_zero,
        )

    def converted(self) -> LabNoise:
        return LabNoise(
            position=self.position_nm / 1000,
            amplitude=self.amplitude_percent / 100,
            detuning=self.detuning_khz / 1000 * MHZ,
            dephasing=1 / self.qubit_t2_us if self.qubit_t2_us else 0.0,
            false_one=self.read_0_as_1,
            false_zero=self.read_1_as_0,
        )


class _TwoPause(Schema):
    start_detuning_range_mhz: tuple[Number, Number] | None = None
    ramp_infidelity: Annotated[Number, Field(ge=1e-6, le=1e-2)] = 5e-5
    ramp_points: Annotated[Count, Field(le=4)] = 2


class _ProfileFile(Schema):
    format: Literal["rydparity-profile"]
    version: Literal[1]
    name: Annotated[str, Field(min_length=1)]
    description: str = ""
    assumed: tuple[str, ...] = ()
    atoms: _Atoms
    noise: NoiseSection = NoiseSection()
    optics: _Optics = _Optics()
    two_pause: _TwoPause = _TwoPause()
    device: _Device
    channels: dict[str, _Channel]


def load_profile(profile: ProfileLike = "paper") -> Profile:
    """A profile from a shipped name, a profile file, a Pulser device JSON or a Pulser device."""
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, Device):
        return _around(profile)
    if not isinstance(profile, str | Path):
        raise InputError("a profile is a name, a path, a Profile or a real pulser Device")
    path = locate(profile, "profile", shipped_profiles())
    text = reading.read_text(path)
    with reading.blaming(path):
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return _around(_pulser_device(reading.parse_json(text)))
        document = reading.parse_toml(text)
        reading.require_format(document, FORMAT, VERSION)
        return _from_file(reading.checked(_ProfileFile, document))


def _pulser_device(document: Any) -> Device:
    if not isinstance(document, dict) or "channels" not in document:
        raise InputError("top level: a Pulser device is a JSON object with 'channels'")
    if document.get("is_virtual"):
        raise InputError("is_virtual: a virtual device has no limits to check; give a real one")
    with pulser_refusals("not a valid Pulser device"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return Device.from_abstract_repr(json.dumps(document))


def _around(device: Device) -> Profile:
    """Assume the paper's proportions: V = Ω_max, and detunings from −3V to V."""
    rydberg = [c for c in device.channel_objects if isinstance(c, Rydberg) and c.max_amp]
    channel = max(rydberg, key=lambda c: c.addressing == "Local", default=None)
    rabi = float(channel.max_amp or 0) if channel else MHZ
    reach = float(channel.max_abs_detuning or 0) if channel else 0.0
    interaction = min(rabi, device.interaction_coeff / max(device.min_atom_distance, 1.0) ** 6)
    return Profile(
        name=device.name,
        device=device,
        description="a bare Pulser device; V, lifetime and beam margin are assumed",
        geometry=_natural_geometry(device),
        interaction=interaction,
        detuning_range=(-math.inf, math.inf),
        decay=Decay(_LIFETIME_68S * (device.rydberg_level / 68) ** 3),
        start_detuning_range=(-min(reach, 3 * interaction), 0.0),
        assumed=("atoms", "optics"),
    )


def _natural_geometry(device: Device) -> Geometry:
    return "tetrahedral" if device.dimensions == 3 else "square"


def _from_file(file: _ProfileFile) -> Profile:
    atoms, device = file.atoms, _device(file)
    low, high = atoms.detuning_range_mhz
    start = file.two_pause.start_detuning_range_mhz or (low, min(high, 0.0))
    ceiling = atoms.interaction_max_mhz or atoms.interaction_mhz
    if not low < high:
        raise InputError(f"atoms.detuning_range_mhz: {low:g} is not below {high:g}")
    if not low <= start[0] < start[1] <= high:
        raise InputError(
            f"two_pause.start_detuning_range_mhz: [{start[0]:g}, {start[1]:g}] must rise, and "
            "lie inside atoms.detuning_range_mhz"
        )
    if ceiling < atoms.interaction_mhz:
        raise InputError(f"atoms.interaction_max_mhz: {ceiling:g} is below interaction_mhz")
    if atoms.branching_to_g + atoms.branching_to_h > 1:
        raise InputError("atoms.branching_to_h: with branching_to_g it adds up to more than 1")
    return Profile(
        name=file.name,
        device=device,
        description=file.description,
        geometry=atoms.geometry or _natural_geometry(device),
        interaction=atoms.interaction_mhz * MHZ,
        interaction_max=ceiling * MHZ,
        detuning_range=(low * MHZ, high * MHZ),
        decay=Decay(atoms.lifetime_us, atoms.branching_to_g, atoms.branching_to_h),
        noise=file.noise.converted(),
        beam_margin=file.optics.beam_margin_um,
        stray_rabi=file.optics.stray_rabi_percent / 100,
        start_detuning_range=(start[0] * MHZ, start[1] * MHZ),
        ramp_infidelity=file.two_pause.ramp_infidelity,
        ramp_points=file.two_pause.ramp_points,
        assumed=file.assumed,
    )


def _device(file: _ProfileFile) -> Device:
    channels = tuple(_channel(name, channel) for name, channel in file.channels.items())
    if not channels:
        raise InputError("channels: a device needs at least one")
    with pulser_refusals("device"):
        return Device(
            name=file.name,
            dimensions=file.device.dimensions,
            rydberg_level=file.device.rydberg_level,
            max_atom_num=file.device.atoms_max,
            min_atom_distance=file.device.spacing_min_um,
            max_radial_distance=file.device.radius_max_um,
            max_sequence_duration=file.device.duration_max_ns,
            max_runs=file.device.runs_max,
            requires_layout=file.device.requires_layout,
            min_layout_traps=file.device.traps_min,
            max_layout_traps=file.device.traps_max,
            min_layout_filling=file.device.filling_min,
            max_layout_filling=file.device.filling_max,
            channel_ids=tuple(file.channels),
            channel_objects=channels,
        )


def _channel(name: str, entry: _Channel) -> Channel:
    local = entry.addressing == "local"
    for key in ("targets_max", "retarget_ns", "retarget_interval_min_ns"):
        if not local and getattr(entry, key) is not None:
            raise InputError(f"channels.{name}.{key}: only a local channel has this")
        if local and getattr(entry, key) is None and key != "retarget_interval_min_ns":
            raise InputError(f"channels.{name}.{key}: missing; a local channel needs it")
    with pulser_refusals(f"channels.{name}"):
        kind = Rydberg if entry.transition == "rydberg" else Raman
        channel = kind.Global(
            entry.detuning_abs_max_mhz * MHZ,
            entry.rabi_max_mhz * MHZ,
            clock_period=entry.clock_ns,
            min_duration=entry.duration_min_ns,
            max_duration=entry.duration_max_ns,
            min_avg_amp=entry.rabi_mean_min_mhz * MHZ,
            mod_bandwidth=entry.bandwidth_mhz,
        )
        if not local:
            return channel
        return replace(
            channel,
            addressing="Local",
            max_targets=entry.targets_max,
            fixed_retarget_t=entry.retarget_ns,
            min_retarget_interval=entry.retarget_interval_min_ns or 0,
        )
