"""The unitary that each atom has collected, and the axis along which a gate then acts on it."""

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def z_rotations(angles: Floats) -> Complexes:
    """Return the matrix of exp(+iθZ) for each θ in rad."""
    return np.einsum("ai,ij->aij", np.exp(1j * np.outer(angles, (1, -1))), np.eye(2))


class AtomFrames:
    """A 2 × 2 unitary for each atom, which at first is the identity."""

    def __init__(self, atoms: int) -> None:
        self._unitaries = np.tile(np.eye(2, dtype=complex), (atoms, 1, 1))

    def __len__(self) -> int:
        return len(self._unitaries)

    def rotate(self, atoms: Ints, unitaries: Complexes) -> None:
        """Apply one unitary to all these atoms, or one to each, after what they have collected."""
        self._unitaries[atoms] = unitaries @ self._unitaries[atoms]

    def absorb(self, unitaries: Complexes) -> None:
        """Apply a unitary to each atom, before what it has collected."""
        self._unitaries = self._unitaries @ unitaries

    def align(self, atoms: Ints, may_cross: np.ndarray) -> tuple[Ints, Floats, Floats]:
        """Tilt these atoms' frames by the least angle that makes a Z after them one of ±Z before.

        Where ``may_cross`` is set, an axis at right angles to Z will do too.

        Returns:
            In the shape of ``atoms``: the sign of that Z, or 0 for an axis across it; the azimuth
            of such an axis in rad; and the angle in rad by which the Bloch sphere was tilted.
        """
        frames = self._unitaries[atoms]
        seen = frames.conj().swapaxes(-1, -2) @ _PAULIS[2] @ frames
        along, across = seen[..., 0, 0].real, seen[..., 1, 0]
        crosses = may_cross & (np.abs(along) < np.abs(across))
        signs, azimuths = np.where(along < 0, -1, 1) * ~crosses, np.angle(across)
        axes = np.stack([np.cos(azimuths) * crosses, np.sin(azimuths) * crosses, signs], axis=-1)
        tilts = np.arctan2(np.abs(across), np.abs(along))
        tilts = np.where(crosses, np.pi / 2 - tilts, tilts)
        # For two axes A and B at an angle δ, (1 + AB) / 2cos(δ/2) is the rotation from B to A.
        turns = np.eye(2) + seen @ np.tensordot(axes, _PAULIS, 1)
        tilted = frames @ turns / (2 * np.cos(tilts / 2))[..., None, None]
        # That formula doubles any departure from unitarity, so a Newton step takes it out again.
        self._unitaries[atoms] = (
            tilted @ (3 * np.eye(2) - tilted.conj().swapaxes(-1, -2) @ tilted) / 2
        )
        return signs, azimuths, tilts

    def angles(self) -> Floats:
        """Return the angle in rad by which each atom's unitary turns the Bloch sphere."""
        parts = np.einsum("aij,pji->ap", self._unitaries, _PAULIS)
        traces = np.trace(self._unitaries, axis1=1, axis2=2)
        return 2 * np.arctan2(np.linalg.norm(parts, axis=1), np.abs(traces))
