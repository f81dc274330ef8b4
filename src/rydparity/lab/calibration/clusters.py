"""Small clusters of atoms, far enough apart to evolve on their own."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pulser.register import RegisterLayout
from pulser.register.base_register import BaseRegister
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from rydparity.common.arrays import Floats, bit_table
from rydparity.common.errors import CheckFailedError
from rydparity.geometry.register import (
    register_at,
    register_in_array,
    register_in_traps,
    traps_needed,
)
from rydparity.hardware.measured.trap_array import live_mask, site_positions
from rydparity.hardware.profiles.profile import (
    RYDBERG_BASIS,
    Profile,
    channel_id,
    plaquette_channel_id,
)
from rydparity.physics.plaquette import plaquette_cluster, plaquette_pair
from rydparity.physics.spectrum import AdiabaticBranch

_APART = 1500  # Ω_max over the largest V between two clusters
_NEIGHBOURS_TRIED = 12
_MOST_SITES = 144  # Only so many of an array's central sites are tried.
_NAMES = {
    "tetrahedral": ("one atom", "pair", "triangle", "tetrahedron"),
    "square": ("one atom", "diagonal pair", "side pair", "corner", "square"),
}


@dataclass(frozen=True, eq=False)
class PlacedCluster:
    """The atoms in |g⟩ of one sector of a plaquette.

    Attributes:
        name: The name of the sector, such as "pair".
        positions: The atoms' positions in µm, with shape (atoms, 2 or 3).
        exact: False if the device's fixed traps only come near the sector's shape.
    """

    name: str
    positions: Floats
    exact: bool = True


def lights_plaquettes(profile: Profile) -> bool:
    """Tell whether the lab has a Rydberg channel that can light four atoms at once."""
    return (profile.rydberg_channel.max_targets or 4) >= 4


def calibrated_channel_id(profile: Profile, body: int) -> str:
    """Return the channel that plays gates on four atoms or on two, if it can light a cluster."""
    local = channel_id(profile.device, RYDBERG_BASIS, "Local")
    if body == 2 and local and (profile.device.channels[local].max_targets or 2) >= 2:
        return local
    return str(plaquette_channel_id(profile.device))


def pack_clusters(
    profile: Profile, copies: int, body: int = 4, shapes: Sequence[PlacedCluster] = ()
) -> list[list[PlacedCluster]]:
    """Place ``copies`` clusters of every sector in few registers, and return those of each.

    The sectors are those of a gate on ``body`` atoms, 4 or 2. Any ``shapes`` take their place, and
    the beam may light those in turn.
    """
    device, channel = profile.device, profile.rydberg_channel
    channel = device.channels.get(calibrated_channel_id(profile, body), channel)
    gap = (_APART * profile.c6 / (channel.max_amp or 1.0)) ** (1 / 6)
    room = min(device.max_atom_num, np.inf if shapes else channel.max_targets or np.inf)
    traps = _fixed_layout(profile)
    most = traps.number_of_traps if traps else device.max_layout_traps or np.inf
    if device.requires_layout or not device.accepts_new_layouts:
        room = min(room, most * device.max_layout_filling)
    registers: list[list[PlacedCluster]] = []
    for sector in [
        s for s in reversed(shapes or _sector_clusters(profile, body)) for _ in range(copies)
    ]:
        atoms, axes = sector.positions.shape
        options = _trap_options(sector, traps) if traps else _free_options(sector, profile, gap)
        for register in [*registers, []]:
            taken = np.vstack([np.empty((0, axes)), *(placed.positions for placed in register)])
            free = (o for o in options if cdist(o.positions, taken).min(initial=np.inf) >= gap)
            if len(taken) + atoms <= room and (found := next(free, None)):
                if not register:
                    registers.append(register)
                register.append(found)
                break
        else:
            message = f"{profile.name} cannot hold or light the cluster '{sector.name}'"
            raise CheckFailedError(message)
    return registers


def register_of(clusters: Sequence[PlacedCluster], profile: Profile) -> BaseRegister:
    """Return the register of the clusters' atoms, with a trap layout if the device needs one."""
    positions = np.vstack([cluster.positions for cluster in clusters])
    device = profile.device
    if profile.array:
        return register_in_array(positions, profile)
    if layout := _fixed_layout(profile):
        return register_in_traps(positions, layout)
    if not device.requires_layout:
        return register_at(positions)
    count = traps_needed(len(positions), device)
    pitch = 1.01 * device.min_atom_distance
    radius = min(device.max_radial_distance, 2 * pitch * count**0.5)
    spare = _grid_points(pitch, radius, positions.shape[1])
    spare = spare[KDTree(positions).query(spare)[0] > pitch][: count - len(positions)]
    return register_in_traps(positions, RegisterLayout(np.vstack([positions, spare])))


def _sector_clusters(profile: Profile, body: int) -> list[PlacedCluster]:
    """Return one cluster for each sector of a gate on 4 or 2 atoms, centred on the origin."""
    if body == 2:
        along = np.eye(2 if profile.geometry == "square" else 3)[0] * profile.spacing / 2
        return [
            PlacedCluster("one atom", 0 * along[None]),
            PlacedCluster("pair", np.array([-along, along])),
        ]
    branch = AdiabaticBranch(plaquette_cluster(profile.geometry, 4, profile.interaction), -1.0)
    corners = plaquette_pair(profile.geometry, 4, profile.spacing, 2)[0]
    corners = corners[:, : 2 if profile.geometry == "square" else 3]
    shapes = (corners[bits == 0] for bits in bit_table(4)[branch.examples])
    named = zip(_NAMES[profile.geometry], shapes, strict=True)
    return [PlacedCluster(name, shape - shape.mean(axis=0)) for name, shape in named]


def _fixed_layout(profile: Profile) -> RegisterLayout | None:
    """Return the live sites, or the largest calibrated layout, or None if traps can be anywhere."""
    if array := profile.array:
        live = site_positions(array, np.argwhere(live_mask(array)))
        return RegisterLayout(live[np.argsort(np.hypot(*live.T), kind="stable")[:_MOST_SITES]])
    if profile.device.accepts_new_layouts:
        return None
    return max(profile.device.pre_calibrated_layouts, key=lambda layout: layout.number_of_traps)


def _grid_points(pitch: float, radius: float, axes: int) -> Floats:
    """Return the points of a square grid in the plane within the radius, the innermost first."""
    line = pitch * np.arange(-(radius // pitch), radius // pitch + 1)
    points = np.array(list(itertools.product(line, line, *[[0.0]] * (axes - 2))))
    radii = np.linalg.norm(points, axis=1)
    return points[np.argsort(radii, kind="stable")[: np.sum(radii <= radius)]].round(6)


def _free_options(sector: PlacedCluster, profile: Profile, gap: float) -> list[PlacedCluster]:
    """Return copies of the cluster on a grid that is finer than the gap, the innermost first."""
    size = np.linalg.norm(sector.positions, axis=1).max()
    radius = min(profile.device.max_radial_distance - size - 1e-3, 6 * gap)
    centres = _grid_points(gap / 5, max(radius, 0.0), sector.positions.shape[1])
    return [PlacedCluster(sector.name, (sector.positions + centre).round(6)) for centre in centres]


def _trap_options(sector: PlacedCluster, layout: RegisterLayout) -> list[PlacedCluster]:
    """Return the cluster in each set of traps that is most like its shape, the outermost first."""
    traps = layout.coords
    count = len(sector.positions)
    nearest = KDTree(traps).query(traps, k=min(_NEIGHBOURS_TRIED + 1, len(traps)))[1]
    sets = {
        tuple(sorted((near[0], *others)))
        for near in nearest.tolist()
        for others in itertools.combinations(near[1:], count - 1)
    }
    wanted = np.sort(pdist(sector.positions))
    unlike = {s: np.sum(np.log(np.sort(pdist(traps[list(s)])) / wanted) ** 2) for s in sorted(sets)}
    best = min(unlike.values())
    alike = [traps[list(s)] for s, value in unlike.items() if value < best + 1e-6]
    alike.sort(key=lambda positions: -round(float(np.sum(positions**2)), 3))
    return [PlacedCluster(sector.name, positions, exact=bool(best < 1e-6)) for positions in alike]
