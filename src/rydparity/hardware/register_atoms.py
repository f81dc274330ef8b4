"""The names and places of a Pulser register's atoms."""

import numpy as np
from pulser.register.base_register import BaseRegister
from scipy.spatial import KDTree

from rydparity.common.arrays import Floats


def names_of(register: BaseRegister) -> tuple[str, ...]:
    """Return the names of the register's atoms, in the register's order."""
    return tuple(map(str, register.qubit_ids))


def positions_of(register: BaseRegister) -> Floats:
    """Return the atoms' positions in µm, in the register's order and with shape (atoms, 3).

    A 2D register lies at z = 0.
    """
    positions = np.array([position.as_array() for position in register.qubits.values()], float)
    return np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))


def nearest_distance(points: Floats) -> float:
    """Return the smallest distance between any two of the points."""
    return float(KDTree(points).query(points, k=2)[0][:, 1].min())
