"""Atom positions, and the traps that hold them."""

import math
from collections.abc import Sequence

import numpy as np
from pulser import Register, Register3D
from pulser.devices import Device
from pulser.register import RegisterLayout
from pulser.register.base_register import BaseRegister
from scipy.spatial import KDTree

from rydparity.circuits.lattice import Site
from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.array_placement import place_in_array
from rydparity.hardware.measured.trap_array import live_mask, site_positions
from rydparity.hardware.profiles.bare_device import TRAP_TOLERANCE
from rydparity.hardware.profiles.profile import Geometry, Profile


def atom_ids(count: int) -> list[str]:
    """Return the names q0, q1, … that the atoms have in a Pulser register."""
    return [f"q{atom}" for atom in range(count)]


def lattice_positions(sites: Sequence[Site], spacing: float, geometry: Geometry) -> Floats:
    """Return centred positions in µm, of shape (atoms, 3), with neighbours ``spacing`` µm apart.

    The tetrahedral lattice lifts every second diagonal, so that all four atoms of a cell are
    equally far apart.
    """
    return _place_sites(np.array(sites), np.array(sites), spacing, geometry)


def _place_sites(sites: Ints, occupied: Ints, spacing: float, geometry: Geometry) -> Floats:
    """Return the positions of ``sites`` in µm, with the origin at the centre of ``occupied``."""
    row, column = (sites - (occupied.min(axis=0) + occupied.max(axis=0)) / 2).T
    if geometry == "square":
        return (np.column_stack([column, -row, 0 * row]) * spacing).round(6) + 0.0
    height = sites.sum(axis=1) % 2 - 0.5
    return (np.column_stack([column, -row, height]) * spacing / math.sqrt(2)).round(6) + 0.0


def lattice_register(sites: Sequence[Site], profile: Profile) -> BaseRegister:
    """Return the register for these sites, on a layout of traps if the device asks for one.

    In a lab with a fixed array, the sites are shifted, turned or mirrored onto its best live ones.
    """
    device = profile.device
    if array := profile.array:
        return register_in_array(
            site_positions(array, place_in_array(sites, array, profile)), profile
        )
    axes = 2 if profile.geometry == "square" else 3
    positions = lattice_positions(sites, profile.spacing, profile.geometry)[:, :axes]
    ids = atom_ids(len(sites))
    if not device.accepts_new_layouts:
        for layout in device.pre_calibrated_layouts:
            if (traps := _fit_to_traps(positions, layout.coords)) is not None:
                return layout.define_register(*traps.tolist(), qubit_ids=ids)
    if not device.requires_layout:
        return register_at(positions)
    spare = _spare_traps(np.array(sites), traps_needed(len(sites), device) - len(sites), profile)
    return register_in_traps(positions, RegisterLayout(np.vstack([positions, spare[:, :axes]])))


def register_at(positions: Floats) -> BaseRegister:
    """Return a register at these positions in µm, in two or three dimensions and with no traps."""
    kind = Register if positions.shape[1] == 2 else Register3D
    return kind(dict(zip(atom_ids(len(positions)), positions, strict=True)))


def register_in_array(positions: Floats, profile: Profile) -> BaseRegister:
    """Return a register at these x and y in µm. Any spare traps are the nearest live sites."""
    array, device = profile.array, profile.device
    if not array or not device.requires_layout:
        return register_at(positions)
    live = site_positions(array, np.argwhere(live_mask(array)))
    distances = KDTree(positions).query(live)[0]
    spare = live[np.argsort(distances, kind="stable")[np.sum(distances < array.spacing / 10) :]]
    count = traps_needed(len(positions), device) - len(positions)
    return register_in_traps(positions, RegisterLayout(np.vstack([positions, spare[:count]])))


def traps_needed(atoms: int, device: Device) -> int:
    """Return the fewest traps for this many atoms that the device and its filling limit allow."""
    count = max(device.min_layout_traps, math.ceil(atoms / device.max_layout_filling))
    return count + (int(count * device.max_layout_filling) < atoms)  # Pulser rounds down


def register_in_traps(positions: Floats, layout: RegisterLayout) -> BaseRegister:
    """Return a register with each atom in the trap that is nearest to its position in µm."""
    _, chosen = KDTree(layout.coords).query(positions)
    return layout.define_register(*chosen.tolist(), qubit_ids=atom_ids(len(positions)))


def _fit_to_traps(positions: Floats, traps: Floats) -> Ints | None:
    """Return the most central traps, if any, that hold the atoms shifted and turned about z."""
    if positions.shape[1] != traps.shape[1] or len(positions) > len(traps):
        return None
    tree = KDTree(traps)
    relative = positions - positions[0]
    found = []
    flat, planar = relative[:, :2] @ [1, 1j], traps[:, :2] @ [1, 1j]
    lever = flat[np.abs(flat).argmax()]
    for origin, offset in zip(traps, planar, strict=True):
        reaching = planar[abs(abs(planar - offset) - abs(lever)) < TRAP_TOLERANCE] - offset
        for turn in np.exp(1j * (np.angle(reaching) - np.angle(lever))):
            turned = np.column_stack([(flat * turn).real, (flat * turn).imag, relative[:, 2:]])
            misses, chosen = tree.query(origin + turned)
            if misses.max() < TRAP_TOLERANCE:
                found.append(chosen)
    return min(found, key=lambda chosen: np.sum(traps[chosen] ** 2), default=None)


def _spare_traps(occupied: Ints, count: int, profile: Profile) -> Floats:
    """Return the positions in µm of the ``count`` empty lattice sites nearest to the centre."""
    reach = math.isqrt(len(occupied) + count) + 2
    centre = (occupied.min(axis=0) + occupied.max(axis=0)) // 2
    around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach + centre
    empty = around[KDTree(occupied).query(around)[0] > 0]
    free = _place_sites(empty, occupied, profile.spacing, profile.geometry)
    return free[np.argsort(np.linalg.norm(free, axis=1), kind="stable")[:count]]
