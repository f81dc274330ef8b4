"""The area that a beam along z lights, which is a polygon around each plaquette."""

from collections.abc import Sequence

import numpy as np
import shapely

from rydparity.common.arrays import Floats
from rydparity.geometry.register import atom_ids
from rydparity.hardware.limits.violation import Violation


def footprint(positions: Floats, margin: float) -> shapely.Polygon:
    """Return the area within ``margin`` µm of a plaquette's atoms and the space between them.

    The positions are in µm, and are projected along the beam.
    """
    return shapely.MultiPoint(positions[:, :2]).convex_hull.buffer(margin, quad_segs=4)


def footprint_violations(
    positions: Floats, rounds: Sequence[Sequence[Sequence[int]]], margin: float
) -> list[Violation]:
    """Check that each footprint covers its plaquette, no other atom and no other of its round.

    Args:
        positions: The atoms' positions in µm, of shape (atoms, 3).
        rounds: For each round, the atoms of each plaquette that it lights.
        margin: The footprint's reach past its atoms, in µm.

    Returns:
        At most one violation for wrongly lit atoms, and one for footprints that overlap.
    """
    atoms = shapely.STRtree(shapely.points(positions[:, :2]))
    ids = atom_ids(len(positions))
    miscovered, overlapping = [], []
    for number, plaquettes in enumerate(rounds):
        shapes = [footprint(positions[list(members)], margin) for members in plaquettes]
        for members, shape in zip(plaquettes, shapes, strict=True):
            if wrong := set(atoms.query(shape, "intersects").tolist()) ^ set(members):
                miscovered.append(f"round {number}, atom {ids[min(wrong)]}")
        first, second = shapely.STRtree(shapes).query(shapes, "intersects")
        if np.any(first != second):
            overlapping.append(f"round {number}")
    remedy = "lower optics.beam_margin_um, or lower V to spread the atoms"
    return [
        Violation("footprint", f"margin {margin:g} µm", limit, places[0], remedy, len(places))
        for places, limit in ((miscovered, "lights no spectator"), (overlapping, "no overlap"))
        if places
    ]
