"""What goes wrong in some shots of a program, in terms of its gates."""

import math
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats, Ints
from rydparity.qaoa.model import ParityModel


@dataclass(frozen=True, eq=False)
class Faults:
    """The faults of each shot. A Pauli error is an angle of π/2.

    Attributes:
        z_angles: Shape (shots, depth, atoms). Is added to the θ of each layer's exp(−iθZ), in rad.
        x_angles: The same for each layer's mixer exp(−iθX).
        lost_from: Shape (shots, atoms). The first layer in which the atom is no longer a qubit. It
            is the depth for one that is lost in the last layer, and more for one that is kept.
        gate_phases: Shape (shots, depth, plaquettes, 16), or None. Each gate is followed by
            exp(iθ ΠZ) for each subset of its row in ``ParityModel.members``, whose first atom is
            the highest bit of the last index.
        lost_spins: The Z that each layer's gates take a lost atom to have. It is one number, or has
            the shape of ``z_angles``. An atom that ignores the Rydberg light acts like |h⟩.
        readings: The mean Z that is read from bit 0 and from bit 1. A lost atom is read as bit 0.
        empty_traps: Shape (shots, atoms). Where the readout sees no atom, or None if it cannot.
    """

    z_angles: Floats
    x_angles: Floats
    lost_from: Ints
    gate_phases: Floats | None = None
    lost_spins: Floats | float = -1.0
    readings: tuple[float, float] = (1.0, -1.0)
    empty_traps: np.ndarray | None = None

    @property
    def reading_weights(self) -> Floats:
        """Each reading's weight, by which a term's mean leaves out the shots that lack its atom."""
        if self.empty_traps is None:
            return np.ones(self.lost_from.shape)
        return ~self.empty_traps / (1 - self.empty_traps.mean() or 1.0)

    @classmethod
    def none(cls, model: ParityModel, depth: int, shots: int) -> "Faults":
        """Return shots in which nothing goes wrong."""
        z_angles, x_angles = np.zeros((2, shots, depth, model.atoms))
        return cls(z_angles, x_angles, np.full((shots, model.atoms), depth + 1))


def draw_paired_normals(rng: np.random.Generator, shots: int, shape: tuple[int, ...]) -> Floats:
    """Draw normal numbers, each second shot's reversed. Lone ones get a variance of exactly 1."""
    half = rng.normal(size=(shots // 2, *shape))
    if not shape:
        half /= np.sqrt(np.mean(half**2))
    return np.stack([half, -half], axis=1).reshape(shots, *shape)


def draw_spread_uniforms(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw numbers in [0, 1) that fill it evenly, so that rare events come as often as expected."""
    count = math.prod(shape)
    return ((rng.permutation(count) + rng.random(count)) / count).reshape(shape)
