"""The area that a beam along z lights, which is a polygon around each plaquette."""

from collections.abc import Sequence

import numpy as np
import shapely

from rydparity.common.arrays import Floats
from rydparity.geometry.register import atom_ids
from rydparity.hardware.limits.violation import Violation


def footprints(positions: Floats, groups: Sequence[Sequence[int]], margin: float) -> np.ndarray:
    """Return a polygon for each group of atoms: the area within ``margin`` µm of their hull.

    The positions are in µm, and are projected along the beam.
    """
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    corners = positions[[atom for group in groups for atom in group], :2]
    hulls = shapely.convex_hull(shapely.multipoints(corners, indices=owners)) if groups else []
    return shapely.buffer(np.array(hulls, object), margin, quad_segs=4)


def footprint_violations(
    positions: Floats,
    rounds: Sequence[Sequence[Sequence[int]]],
    margin: float,
    ids: Sequence[str] = (),
) -> list[Violation]:
    """Check that each footprint covers its plaquette, no other atom and no other of its round.

    Args:
        positions: The atoms' positions in µm, of shape (atoms, 3).
        rounds: For each round, the atoms of each plaquette that it lights.
        margin: The footprint's reach past its atoms, in µm.
        ids: The atoms' names, unless they are q0, q1, ….

    Returns:
        At most one violation for wrongly lit atoms, and one for footprints that overlap.
    """
    atoms = shapely.STRtree(shapely.points(positions[:, :2]))
    ids, miscovered, overlapping = ids or atom_ids(len(positions)), [], []
    for number, plaquettes in enumerate(rounds):
        shapes = footprints(positions, plaquettes, margin)
        covered = set(zip(*atoms.query(shapes, "intersects").tolist(), strict=True))
        wanted = {(gate, atom) for gate, members in enumerate(plaquettes) for atom in members}
        first_wrong = dict(sorted(covered ^ wanted, reverse=True))
        miscovered += [f"round {number}, atom {ids[a]}" for _, a in sorted(first_wrong.items())]
        first, second = shapely.STRtree(shapes).query(shapes, "intersects")
        if np.any(first != second):
            overlapping.append(f"round {number}")
    remedy = "keep other atoms beyond the margin: lower optics.beam_margin_um, or spread the atoms"
    return [
        Violation("footprint", f"margin {margin:g} µm", limit, places[0], remedy, len(places))
        for places, limit in ((miscovered, "lights no spectator"), (overlapping, "no overlap"))
        if places
    ]
