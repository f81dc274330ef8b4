"""Profiles from files: the project's TOML, or a Pulser device's JSON."""

import math
from dataclasses import replace
from pathlib import Path

from pulser.channels import Raman, Rydberg
from pulser.channels.base_channel import Channel
from pulser.devices import Device

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, warn
from rydparity.common.shipped import locate, shipped_profiles
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.bare_device import assume_profile, nearest_offered_interaction
from rydparity.hardware.profiles.device_file import load_named_device, parse_device
from rydparity.hardware.profiles.device_noise import device_noise, noise_beyond_profile
from rydparity.hardware.profiles.file_keys import (
    FORMAT,
    SIGNS,
    VERSION,
    ChannelSection,
    ProfileFile,
)
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.hardware.profiles.measured_optics import (
    read_array,
    read_modulators,
    with_measured_bandwidths,
)
from rydparity.hardware.profiles.own_c6 import nearest_pulser_level, read_own_atoms
from rydparity.hardware.profiles.profile import Decay, Deflector, Profile, natural_geometry
from rydparity.hardware.profiles.tables import TableFiles, tables_from
from rydparity.hardware.pulser_errors import pulser_refusals

_SLOWEST_RABI_MHZ = 1e-4

ProfileLike = str | Path | Profile | Device


@check_types
def load_profile(profile: ProfileLike = "paper") -> Profile:
    """Load the description of a machine.

    Args:
        profile: A shipped profile's name, a profile file, a Pulser device, a file of that device's
            JSON, or a ``Profile``, which is returned as it is. ``FILE#NAME`` chooses one of the
            devices in a file from Pasqal's cloud.

    Returns:
        The profile. For a bare device, V and the beam margin are assumed, and so is the lifetime
        unless its noise model states one. There is a warning if that model holds noise which the
        profile does not.

    Raises:
        InputError: There is no such profile, or its file is not valid.
    """
    loaded = read_profile(profile)
    if loaded is not profile and (beyond := noise_beyond_profile(loaded)):
        warn(
            f"the noise model of the device {loaded.device.name} has {', '.join(beyond)}, which "
            "pulse design, error budgets and forecasts leave out"
        )
    return loaded


def read_profile(profile: ProfileLike) -> Profile:
    """Load a profile with no warning, for a caller that plays all its noise or needs none."""
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, Device):
        return assume_profile(profile)
    if not isinstance(profile, str | Path):
        raise InputError("a profile is a name, a path, a Profile or a real pulser Device")
    choice = None
    if "#" in str(profile) and not Path(profile).exists():
        profile, _, choice = str(profile).rpartition("#")
    path = locate(profile, "profile", shipped_profiles())
    text = reading.read_text(path)
    with reading.prefix_errors(path):
        if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
            return assume_profile(parse_device(reading.parse_json(text), choice))
        return parse_profile(text, path.parent)


def parse_profile(text: str, folder: Path | None = None) -> Profile:
    """Make a profile from the TOML text of a profile file, and check that its keys agree.

    The tables that it names are read from ``folder``, and its ``source`` then holds them itself.
    """
    document = reading.parse_toml(text)
    reading.require_format(document, FORMAT, VERSION)
    with tables_from(files := TableFiles(folder) if folder else None):
        file = reading.validate_document(ProfileFile, document)
    atoms = file.atoms
    device = _make_device(with_measured_bandwidths(file))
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
    floor = atoms.interaction_min_mhz
    if floor and floor > atoms.interaction_mhz:
        raise InputError(f"atoms.interaction_min_mhz: {floor:g} is above interaction_mhz")
    if atoms.branching_to_g + atoms.branching_to_h > 1:
        raise InputError("atoms.branching_to_h: with branching_to_g it adds up to more than 1")
    to_qubit = atoms.branching_to_g + atoms.branching_to_h
    if to_qubit + (file.noise.branching_to_rydberg or 0) > 1 + 1e-9:
        raise InputError(
            "noise.branching_to_rydberg: with atoms.branching_to_g and branching_to_h it adds up "
            "to more than 1"
        )
    own_atoms, calibration = read_own_atoms(file, device)
    interaction = asked = atoms.interaction_mhz * MHZ
    if not device.accepts_new_layouts:
        scale = calibration.interaction_scale
        interaction = scale * nearest_offered_interaction(device, asked / scale)
    if not math.isclose(interaction, asked, rel_tol=1e-3):
        warn(
            f"{file.name} accepts only its calibrated layouts, so V is {interaction / MHZ:.4g} MHz "
            f"in place of atoms.interaction_mhz = {atoms.interaction_mhz:g}"
        )
    calibration = replace(calibration, modulators=read_modulators(file, device))
    c6 = device.interaction_coeff * calibration.interaction_scale
    if array := read_array(file, device, c6):  # Its traps are fixed, so no protocol may move them.
        interaction = c6 / array.spacing**6 if file.array and file.array.spacing_um else asked
        floor, ceiling = None, 0.0
    return Profile(
        name=file.name,
        device=device,
        description=file.description,
        geometry=atoms.geometry or natural_geometry(device),
        interaction=interaction,
        interaction_min=min(floor * MHZ, interaction) if floor else None,
        interaction_max=max(ceiling * MHZ, interaction),
        calibration=calibration,
        own_atoms=own_atoms,
        detuning_range=(low * MHZ, high * MHZ),
        decay=Decay(atoms.lifetime_us, atoms.branching_to_g, atoms.branching_to_h),
        noise=_read_noise(file, device),
        beam_margin=file.optics.beam_margin_um,
        stray_rabi=file.optics.stray_rabi_percent / 100,
        light_shift_sign=_read_sign(file),
        deflector=_read_deflector(file, device),
        array=array,
        measured_gates=file.measured_gates,
        start_detuning_range=(start[0] * MHZ, start[1] * MHZ),
        ramp_infidelity=file.two_pause.ramp_infidelity,
        ramp_points=file.two_pause.ramp_points,
        against_noise=file.two_pause.against_noise,
        assumed=file.assumed,
        source=files.embed(text) if files else text,
    )


def _read_noise(file: ProfileFile, device: Device) -> LabNoise:
    """Return the file's noise. The device gives what the file lacks of it, or of its readout."""
    stated = device_noise(device)
    if "noise" not in file.model_fields_set:
        return stated
    readout = {"read_0_as_1": stated.false_one, "read_1_as_0": stated.false_zero}
    missing = {key: p for key, p in readout.items() if key not in file.noise.model_fields_set}
    return file.noise.model_copy(update=missing).to_internal_units()


def _read_sign(file: ProfileFile) -> int:
    signs = {file.optics.detuning_sign, *(c.detuning_sign for c in (file.channels or {}).values())}
    if {"positive", "negative"} <= signs:
        raise InputError("detuning_sign: it is given twice, with both signs")
    return sum(SIGNS[sign] for sign in signs if sign)


def _read_deflector(file: ProfileFile, device: Device) -> Deflector | None:
    if file.deflector is None:
        return None
    local = [name for name, channel in device.channels.items() if channel.addressing == "Local"]
    if others := [name for name in file.deflector.channels if name not in local]:
        raise InputError(
            f"deflector.channels: {others[0]!r} is none of the local channels ({', '.join(local)})"
        )
    channels = tuple(dict.fromkeys(file.deflector.channels))
    return Deflector(channels, file.deflector.settling_ns, file.deflector.crossed)


def _make_device(file: ProfileFile) -> Device:
    if file.pulser_device is not None:
        if file.device or file.channels:
            raise InputError("pulser_device: it stands in place of [device] and [channels]")
        with reading.prefix_errors("pulser_device"):
            return load_named_device(file.pulser_device)
    if not file.device or not file.channels:
        raise InputError(f"{'channels' if file.device else 'device'}: missing")
    channels = tuple(_make_channel(name, channel) for name, channel in file.channels.items())
    with pulser_refusals("device"):
        return Device(
            name=file.name,
            dimensions=file.device.dimensions,
            rydberg_level=nearest_pulser_level(file.device.rydberg_level),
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


def _make_channel(name: str, entry: ChannelSection) -> Channel:
    local = entry.addressing == "local"
    for key in ("targets_max", "retarget_ns", "retarget_interval_min_ns"):
        if not local and getattr(entry, key) is not None:
            raise InputError(f"channels.{name}.{key}: only a local channel has this")
        if local and getattr(entry, key) is None and key != "retarget_interval_min_ns":
            raise InputError(f"channels.{name}.{key}: missing; a local channel needs it")
    shifts_levels = local and entry.transition == "raman"
    if entry.detuning_sign and not shifts_levels:
        raise InputError(f"channels.{name}.detuning_sign: only a local Raman channel has this")
    if entry.rabi_max_mhz < _SLOWEST_RABI_MHZ and (entry.rabi_max_mhz or not shifts_levels):
        raise InputError(
            f"channels.{name}.rabi_max_mhz: it must be at least {_SLOWEST_RABI_MHZ:g}, or 0 on a "
            "local Raman channel that only shifts levels"
        )
    bandwidth = entry.bandwidth_mhz
    if entry.bandwidth_3db_mhz:
        if bandwidth:
            raise InputError(
                f"channels.{name}.bandwidth_3db_mhz: bandwidth_mhz already gives the bandwidth; "
                "keep one of them"
            )
        # Pulser's filter is Gaussian, and passes a quarter of the amplitude at its bandwidth.
        bandwidth = 2 * entry.bandwidth_3db_mhz
    with pulser_refusals(f"channels.{name}"):
        kind = Rydberg if entry.transition == "rydberg" else Raman
        channel = kind.Global(
            entry.detuning_abs_max_mhz * MHZ,
            entry.rabi_max_mhz * MHZ,
            clock_period=entry.clock_ns,
            min_duration=entry.duration_min_ns,
            max_duration=entry.duration_max_ns,
            min_avg_amp=entry.rabi_mean_min_mhz * MHZ,
            mod_bandwidth=bandwidth,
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
