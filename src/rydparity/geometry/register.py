"""Atom positions, and the traps that hold them."""

import math
from collections.abc import Sequence

import numpy as np
from pulser import Register3D
from pulser.devices import Device
from pulser.register import RegisterLayout
from scipy.spatial import KDTree

from rydparity.arrays import Floats, Ints
from rydparity.parity.layout import Site


def atom_ids(count: int) -> list[str]:
    return [f"q{atom}" for atom in range(count)]


def tetrahedral_positions(sites: Sequence[Site], spacing: float) -> Floats:
    """Shape (atoms, 3) in µm, centred. Every second diagonal is lifted, so that the four atoms
    of a cell are all ``spacing`` apart."""
    return _placed(np.array(sites), np.array(sites), spacing)


def _placed(sites: Ints, occupied: Ints, spacing: float) -> Floats:
    row, column = (sites - (occupied.min(axis=0) + occupied.max(axis=0)) / 2).T
    height = sites.sum(axis=1) % 2 - 0.5
    return (np.column_stack([column, -row, height]) * spacing / math.sqrt(2)).round(6) + 0.0


def tetrahedral_register(sites: Sequence[Site], spacing: float, device: Device) -> Register3D:
    """The register, on a layout of traps if the device asks for one."""
    positions, ids = tetrahedral_positions(sites, spacing), atom_ids(len(sites))
    if not device.requires_layout:
        return Register3D(dict(zip(ids, positions, strict=True)))
    count = max(device.min_layout_traps, math.ceil(len(sites) / device.max_layout_filling))
    count += int(count * device.max_layout_filling) < len(sites)  # Pulser rounds down
    traps = np.vstack([positions, _spare_traps(np.array(sites), count - len(sites), spacing)])
    layout = RegisterLayout(traps)
    _, chosen = KDTree(layout.coords).query(positions)
    register = layout.define_register(*chosen.tolist(), qubit_ids=ids)
    assert isinstance(register, Register3D)
    return register


def _spare_traps(occupied: Ints, count: int, spacing: float) -> Floats:
    """The empty sites of the same lattice that are nearest to the centre."""
    reach = math.isqrt(len(occupied) + count) + 2
    centre = (occupied.min(axis=0) + occupied.max(axis=0)) // 2
    around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach + centre
    free = _placed(around[KDTree(occupied).query(around)[0] > 0], occupied, spacing)
    return free[np.argsort(np.linalg.norm(free, axis=1), kind="stable")[:count]]
