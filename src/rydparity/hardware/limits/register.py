"""The limits on where atoms and traps may be."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from pulser.devices import Device
from pulser.register.base_register import BaseRegister
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats
from rydparity.common.units import MHZ
from rydparity.hardware.limits.violation import Violation
from rydparity.hardware.measured.trap_array import (
    TrapArray,
    describe_largest_patch,
    live_mask,
    locate_sites,
)
from rydparity.hardware.profiles.profile import Profile
from rydparity.hardware.pulser_versions import LIMIT_TOLERANCE
from rydparity.hardware.register_atoms import names_of, positions_of

_ROUNDING = 1e-6  # µm. Pulser stores coordinates to this precision.


def size_violations(
    atoms: int, dimensions: int, device: Device, at_least: bool = False
) -> Iterator[Violation]:
    """Yield the violations that follow from a register's dimensions and number of atoms alone.

    With ``at_least``, the message says that ``atoms`` is only a lower bound.
    """
    if dimensions > device.dimensions:
        remedy = 'use a planar register: geometry = "square", as in the profile `planar`'
        yield Violation("dimensions", f"{dimensions}D", f"{device.dimensions}D", "register", remedy)
    if atoms > device.max_atom_num:
        value = f"{'at least ' * at_least}{atoms:,} atoms needed"
        remedy = "use a smaller problem or a larger device"
        yield Violation("atoms", value, f"{device.max_atom_num:,}", "register", remedy)


def register_violations(register: BaseRegister, profile: Profile) -> Iterator[Violation]:
    """Yield each limit on size, spacing, interaction or trap layout that the register breaks."""
    device = profile.device
    positions = positions_of(register)
    names = names_of(register)
    yield from size_violations(len(names), register.dimensionality, device)
    yield from _placement_violations("atom", names, positions, device)
    if profile.interaction_max is not None:
        nearest = (profile.c6 / profile.interaction_max) ** (1 / 6)
        if crowded := _find_crowding("atom", names, positions, nearest - 3 * _ROUNDING):
            distance, place, count = crowded
            value = f"V = {profile.c6 / max(distance, _ROUNDING) ** 6 / MHZ:.6g} MHz"
            limit = f"{profile.interaction_max / MHZ:.6g} MHz"
            remedy = f"keep atoms {nearest:.4f} µm apart"
            yield Violation("interaction", value, limit, place, remedy, count)
    yield from _layout_violations(register, device)
    if profile.array:
        yield from _site_violations(names, positions, profile.array)


def _site_violations(
    names: Sequence[str], positions: Floats, array: TrapArray
) -> Iterator[Violation]:
    """Yield the violations by atoms that are on a dead site of the array, or on none."""
    sites, on_site = locate_sites(array, positions)
    for faulty in (~on_site, on_site & ~live_mask(array)[tuple(sites.T)]):
        if faulty.any():
            first = int(np.argmax(faulty))
            site = "row {}, column {}".format(*sites[first])
            value = f"on the dead site in {site}" if on_site[first] else f"on no site, near {site}"
            limit = f"the live sites of a {array.rows}×{array.columns} array"
            limit += f" with a spacing of {array.spacing:.4f} µm" * (not on_site[first])
            remedy = f"move it; the largest whole patch is {describe_largest_patch(array)}"
            place, count = f"atom {names[first]}", int(faulty.sum())
            yield Violation("sites", value, limit, place, remedy, count)


def _find_crowding(
    kind: str, names: Sequence[str], positions: Floats, least: float
) -> tuple[float, str, int] | None:
    """Return the closest pair's distance in µm, its names, and how many pairs are too close.

    The result is None if no pair is closer than ``least``.
    """
    tree = KDTree(positions)
    distances, neighbours = tree.query(positions, k=2)
    first = int(np.argmin(distances[:, 1]))
    if not distances[first, 1] < least:
        return None
    second = next(other for other in neighbours[first] if other != first)
    pairs = (int(tree.count_neighbors(tree, least)) - len(names)) // 2
    return distances[first, 1], f"{kind}s {names[first]} and {names[second]}", pairs


def _placement_violations(
    kind: str, names: Sequence[str], positions: Floats, device: Device
) -> Iterator[Violation]:
    """Yield the violations by atoms or traps that are too close together or too far out."""
    if crowded := _find_crowding(kind, names, positions, device.min_atom_distance - _ROUNDING):
        distance, place, count = crowded
        limit = f"at least {device.min_atom_distance:g} µm"
        remedy = f"move the {kind}s apart, by a lower V or a higher Rydberg level"
        yield Violation("spacing", f"{distance:.6g} µm", limit, place, remedy, count)
    radii = np.linalg.norm(positions, axis=1)
    if outside := int(np.sum(radii > device.max_radial_distance + LIMIT_TOLERANCE)):
        value = f"{radii.max():.6g} µm from the centre"
        place = f"{kind} {names[radii.argmax()]}"
        remedy = "centre the register, or make it smaller"
        yield Violation("radius", value, f"{device.max_radial_distance} µm", place, remedy, outside)


def _layout_violations(register: BaseRegister, device: Device) -> Iterator[Violation]:
    layout = register.layout
    atoms = len(register.qubit_ids)
    if layout is None:
        if device.requires_layout:
            remedy = "define the register from a pulser RegisterLayout"
            yield Violation("layout", "no trap layout", "one is required", "register", remedy)
        return
    traps = layout.number_of_traps
    names = [str(trap) for trap in range(traps)]
    yield from _placement_violations("trap", names, layout.coords, device)

    def violation(value: str, limit: str, remedy: str) -> Violation:
        return Violation("layout", value, limit, "trap layout", remedy)

    if traps < device.min_layout_traps:
        yield violation(f"{traps} traps", f"at least {device.min_layout_traps}", "add traps")
    if traps > (device.max_layout_traps or math.inf):
        yield violation(f"{traps} traps", f"{device.max_layout_traps}", "remove traps")
    filling = f"{atoms} atoms in {traps} traps"
    if atoms > int(traps * device.max_layout_filling + LIMIT_TOLERANCE):
        yield violation(filling, f"filling {device.max_layout_filling:g}", "add traps")
    fewest = math.ceil(traps * device.min_layout_filling - LIMIT_TOLERANCE)
    if traps > device.min_layout_traps and atoms < fewest:
        limit = f"filling of at least {device.min_layout_filling:g}"
        yield violation(filling, limit, "remove traps")
    if not device.accepts_new_layouts and layout not in device.pre_calibrated_layouts:
        known = ", ".join(device.calibrated_register_layouts) or "none"
        remedy = "none of them holds this register at this spacing; try a smaller one"
        yield violation("a new layout", f"calibrated layouts: {known}", remedy)
