"""A circuit's steps, gathered into as few layers as their order allows."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.lattice import Atoms
from rydparity.circuits.layers import NEGLIGIBLE, CircuitLayer, ParityGates, Rotations
from rydparity.common.arrays import Complexes, wrap_angles

_SAME_DECIMALS = 11  # Angles that differ only by rounding get one pulse.


@dataclass(frozen=True, eq=False)
class AtomRotation:
    """A 2 × 2 unitary on one atom."""

    atom: int
    unitary: Complexes


@dataclass(frozen=True)
class ParityGate:
    """exp(+iγ ΠZ) on some atoms, in rising order."""

    atoms: Atoms
    gamma: float


class Barrier:
    """A point across which nothing is merged or moved."""


CircuitStep = AtomRotation | ParityGate | Barrier | CircuitLayer


def merge_steps(steps: Iterable[CircuitStep], atoms: int) -> tuple[CircuitLayer, ...]:
    """Return layers that play these steps, up to a global phase. The first has no gates.

    Each gate joins the earliest layer that it can. Rotations about Z and spin flips commute with a
    parity gate, but for the sign of its angle, so they wait for the atom's next rotation. A step
    that is a layer already is kept as it is.
    """
    layers, merger = list[CircuitLayer](), _Merger(atoms)
    for step in steps:
        if isinstance(step, AtomRotation):
            merger.rotate(step)
        elif isinstance(step, ParityGate):
            merger.add_gate(step)
        else:
            if merger.has_steps:
                merger.append_to(layers)
                merger = _Merger(atoms)
            if isinstance(step, CircuitLayer):
                layers.append(step)
    if merger.has_steps or not layers:
        merger.append_to(layers)
    return tuple(layers)


class _Merger:
    """Gathers the steps between two barriers."""

    def __init__(self, atoms: int) -> None:
        self.has_steps = False
        self._nothing = np.tile(np.eye(2, dtype=complex), (atoms, 1, 1))
        self._waiting = self._nothing.copy()
        self._gates: dict[int, dict[Atoms, float]] = defaultdict(lambda: defaultdict(float))
        self._rotations: dict[int, Complexes] = defaultdict(self._nothing.copy)
        # For each atom, the last layer with a gate on it, and the first that the next may join.
        self._last, self._first_free = [0] * atoms, [1] * atoms

    def rotate(self, step: AtomRotation) -> None:
        self.has_steps, self._waiting[step.atom] = True, step.unitary @ self._waiting[step.atom]

    def add_gate(self, step: ParityGate) -> None:
        self.has_steps, gamma = True, step.gamma
        for atom in step.atoms:
            stays, moves = np.abs(self._waiting[atom, 0])
            if stays < NEGLIGIBLE:
                gamma = -gamma
            elif moves >= NEGLIGIBLE:
                self._rotations[self._last[atom]][atom] = self._waiting[atom]
                self._waiting[atom], self._first_free[atom] = np.eye(2), self._last[atom] + 1
        layer = max(self._first_free[atom] for atom in step.atoms)
        self._gates[layer][step.atoms] += gamma
        for atom in step.atoms:
            self._last[atom] = max(self._last[atom], layer)

    def append_to(self, layers: list[CircuitLayer]) -> None:
        """Append the layers. One that has no gates only adds its rotations to the layer before."""
        last, angles = max(self._last), dict[float, float]()
        self._rotations[last] = self._waiting
        for number in range(last + 1):
            unitaries, gates = self._rotations[number], {}
            for atoms, gamma in self._gates[number].items():
                if abs(wrap_angles(4 * gamma)) >= NEGLIGIBLE:
                    gates[atoms] = angles.setdefault(round(gamma, _SAME_DECIMALS), gamma)
                elif round(2 * gamma / np.pi) % 2:  # exp(iπ/2 ΠZ) is a Z on each atom.
                    unitaries[list(atoms), :, 1] *= -1
            played = ParityGates(tuple(sorted(gates)), tuple(gates[a] for a in sorted(gates)))
            # A barrier keeps the rotations on its two sides apart, in layers of their own.
            if (
                layers
                and not played
                and (number or np.allclose(unitaries, self._nothing, 0, NEGLIGIBLE))
            ):
                before = layers.pop()
                played, unitaries = before.gates, unitaries @ before.rotations.unitaries
            layers.append(CircuitLayer(played, Rotations.of(unitaries)))
