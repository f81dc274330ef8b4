"""The four shapes that a gate acts on: three or four atoms, of a tetrahedron or of a square."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rydparity.circuits.lattice import Site
from rydparity.common.arrays import Floats
from rydparity.geometry.register import lattice_positions
from rydparity.hardware.profiles.profile import Geometry
from rydparity.parity.layout import Layout
from rydparity.physics.cluster import Cluster, van_der_waals

CELL: dict[int, tuple[Site, ...]] = {
    3: ((0, 0), (0, 1), (1, 1)),
    4: ((0, 0), (0, 1), (1, 0), (1, 1)),
}
"""The order of a plaquette's atoms. Of three, the one at the corner is in the middle."""


@lru_cache(maxsize=32)
def plaquette_cluster(geometry: Geometry, body: int, interaction: float) -> Cluster:
    """Return the ``body`` atoms of one plaquette, in the order of ``CELL``.

    ``interaction`` is V between nearest atoms, in rad/µs. Across a square's diagonal it is V/8.
    """
    if geometry == "tetrahedral":
        return Cluster(interaction * (1 - np.eye(body)))
    return Cluster(van_der_waals(np.array(CELL[body], float), interaction))


def plaquette_pair(geometry: Geometry, body: int, spacing: float, stride: int) -> Floats:
    """Return the positions of two plaquettes in one row, ``stride`` cells apart.

    The shape is (2, body, 3), and the unit is that of ``spacing``, usually µm.
    """
    sites = [(row, column + shift) for shift in (0, stride) for row, column in CELL[body]]
    return lattice_positions(sites, spacing, geometry).reshape(2, body, 3)


def order_like_cell(members: Sequence[int], sites: Sequence[Site]) -> list[int]:
    """Return a constraint's atoms in the order in which ``CELL`` lists their sites."""
    atoms = sorted(members, key=sites.__getitem__)
    if len(atoms) == 3:
        places = np.array([sites[atom] for atom in atoms])
        atoms.insert(1, atoms.pop(int(np.abs(places[:, None] - places).sum(axis=(1, 2)).argmin())))
    return atoms


def single_plaquette(body: int) -> Layout:
    """Return the layout of a ring of ``body`` spins, whose bonds make one constraint."""
    ring = [(f"s{k}", f"s{(k + 1) % body}") for k in range(body)]
    terms = tuple(tuple(sorted(bond)) for bond in ring)
    return Layout(sites=CELL[body], terms=terms, constraints=(tuple(range(body)),))
