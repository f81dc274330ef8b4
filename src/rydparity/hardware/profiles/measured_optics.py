"""The sections [array] and [modulators] of a profile, checked against the rest of it."""

import math

from pulser.devices import Device
from pulser.register.base_register import BaseRegister

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.common.units import MHZ
from rydparity.hardware.measured.modulator import Modulator
from rydparity.hardware.measured.trap_array import AtomValues, TrapArray, values_at
from rydparity.hardware.profiles.file_keys import ProfileFile
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile, natural_geometry
from rydparity.hardware.register_atoms import positions_of

_WIDEST_BANDWIDTH = 400.0  # MHz. Pulser takes none much above it.


def atom_values(register: BaseRegister, profile: Profile) -> AtomValues:
    """Return each atom's Ω, Δ and readout errors, in the register's order.

    They are its site's if the profile has measured that, and otherwise those of the whole lab.
    """
    array, noise = profile.array or TrapArray(1, 1, 1.0), profile.noise
    return values_at(array, positions_of(register), noise.false_one, noise.false_zero)


def read_array(file: ProfileFile, device: Device, c6: float) -> TrapArray | None:
    """Return the file's array, if it has one. ``c6`` is the atoms' real one, in rad/µs · µm⁶."""
    if file.array is None:
        return None
    if (file.atoms.geometry or natural_geometry(device)) != "square":
        raise InputError('array: it is a lattice in a plane, so atoms.geometry must be "square"')
    if not device.accepts_new_layouts:
        raise InputError("array: the device takes only its own calibrated layouts")
    stated = file.atoms.interaction_mhz
    array = file.array.to_internal_units((c6 / (stated * MHZ)) ** (1 / 6))
    if not math.isclose(found := c6 / array.spacing**6 / MHZ, stated, rel_tol=0.01):
        warn(
            f"array.spacing_um = {array.spacing:g} gives V = {found:.4g} MHz, which is taken in "
            f"place of atoms.interaction_mhz = {stated:g}"
        )
    return array


def with_measured_bandwidths(file: ProfileFile) -> ProfileFile:
    """Give each channel that has a measured modulator, but no bandwidth, that modulator's."""
    channels = dict(file.channels or {})
    for name, section in file.modulators.items():
        with reading.prefix_errors(f"modulators.{name}"):
            measured = min(2 * section.bandwidth_3db(), _WIDEST_BANDWIDTH)
        if (entry := channels.get(name)) and not (entry.bandwidth_mhz or entry.bandwidth_3db_mhz):
            channels[name] = entry.model_copy(update={"bandwidth_mhz": measured})
    return file.model_copy(update={"channels": channels})


def read_modulators(file: ProfileFile, device: Device) -> tuple[Modulator, ...]:
    """Return the measured modulators of the device's Rydberg channels."""
    for name in file.modulators:
        if name not in device.channels:
            raise InputError(f"modulators.{name}: the channels are {', '.join(device.channels)}")
        if device.channels[name].basis != RYDBERG_BASIS:
            raise InputError(
                f"modulators.{name}: only a Rydberg channel takes one. A rotation or a light shift "
                "depends on its area alone, which a linear response keeps; give the channel a "
                "bandwidth, so that its light dies away before the next pulse"
            )
    return tuple(
        Modulator(name, device.channels[name].addressing, *section.measurement())
        for name, section in file.modulators.items()
    )
