"""The ideal energy of a program of any size, by the best method that is quick for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.qaoa.gates_off import spins_without_gates
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.cone_network import ConeNetworks
from rydparity.simulators.energies.light_cone import LightCone
from rydparity.simulators.energies.windows import Windows
from rydparity.simulators.statevector.simulator import Simulator

MAX_WHOLE_ATOMS = 22
_CONE_WORK = 1e9  # A few seconds.
_NARROW_WINDOWS, _WIDE_WINDOWS = 512, 32


@dataclass(frozen=True)
class Energy:
    """A mean energy, with its likely error, which is 0 if it is exact, and its method."""

    value: float
    uncertainty: float
    method: str


class IdealEnergies:
    """Works out the mean energy of one model's circuit, for angles of shape (depth, 3) in rad."""

    def __init__(self, model: ParityModel) -> None:
        self.model = model
        self._cones: dict[int, ConeNetworks | None] = {}
        self._known: dict[bytes, Energy] = {}

    @cached_property
    def simulator(self) -> Simulator:
        """The whole register's state vector."""
        return Simulator(self.model, "single")

    @cached_property
    def light_cone(self) -> LightCone:
        """The closed form for one layer."""
        return LightCone(self.model)

    def cones(self, depth: int) -> ConeNetworks | None:
        """Return the exact networks for this depth, unless they are too wide to sum quickly.

        At depth 2 they never are: a term then reaches at most 6×6 atoms.
        """
        if depth not in self._cones:
            # Three layers reach too far around a block of 4×4 atoms, which has nine plaquettes.
            hopeless = depth > 3 or (depth == 3 and _has_crowded_plaquette(self.model))
            cones = None if hopeless else ConeNetworks(self.model, depth)
            usable = cones and (depth < 3 or cones.is_cheaper_than(_CONE_WORK))
            self._cones[depth] = cones if usable else None
        return self._cones[depth]

    def energy(self, angles: Floats) -> Energy:
        """Return the energy. It is exact up to 22 atoms or two layers, and on narrow registers."""
        if angles.tobytes() not in self._known:
            self._known[angles.tobytes()] = self._compute(angles)
        return self._known[angles.tobytes()]

    def _compute(self, angles: Floats) -> Energy:
        model = self.model
        if not angles[:, 2].any() or not model.constraints:
            value = float(model.energies(spins_without_gates(model, angles)))
            return Energy(value, 0.0, "exact, from each atom's Bloch vector")
        if len(angles) == 1:
            return Energy(self.light_cone.energy(angles), 0.0, "exact, from light cones")
        if model.atoms <= MAX_WHOLE_ATOMS:
            return Energy(self.simulator.energy(angles), 0.0, "exact, from the state vector")
        if cones := self.cones(len(angles)):
            return Energy(float(cones.energies(angles[None])[0]), 0.0, "exact, from light cones")
        return self._estimate(angles)

    def _estimate(self, angles: Floats) -> Energy:
        """Sum windows of 12 atoms, and correct them by a sample of windows of 16."""
        model = self.model
        every = Windows(model, _NARROW_WINDOWS, 256)
        found = every.sample(angles).own
        narrow, wide = (
            Windows(model, _WIDE_WINDOWS, _WIDE_WINDOWS, size=size).sample(angles).own
            for size in (12, 16)
        )
        change = (wide - narrow).ravel()
        sampling = np.var(found.mean(axis=1)) / len(found) * (1 - every.share)
        # What still wider windows would add is taken to be half of the last step.
        squares = sampling + np.var(change) / len(change) + (change.mean() / 2) ** 2
        method = "estimated in windows of 16 atoms, since the light cones are too wide"
        return Energy(float(found.mean() + change.mean()), float(np.sqrt(squares)), method)


def _has_crowded_plaquette(model: ParityModel) -> bool:
    """Tell whether some plaquette touches eight others."""
    return any(
        len({near for atom in members for near in model.touching[atom]}) > 8
        for members in model.constraints
    )
