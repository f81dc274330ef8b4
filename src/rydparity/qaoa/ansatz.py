"""What an ansatz provides, and the paper's parity QAOA as a circuit."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from rydparity.circuits.circuit import Circuit, circuit_on
from rydparity.circuits.layers import Y_PHASE, CircuitLayer, ParityGates, Rotations
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.model import ParityModel, angle_units


@dataclass(frozen=True)
class NativeGates:
    """The gates that a machine plays best. An ansatz may use this to choose among equal circuits.

    Attributes:
        pairs_only: Whether a gate on a plaquette would be made of several two-body gates.
        diagonals: Whether two atoms across a cell interact as strongly as two on its edge.
    """

    pairs_only: bool = False
    diagonals: bool = True


PLAQUETTE_GATES = NativeGates()


@dataclass(frozen=True, eq=False)
class Ansatz(ABC):
    """A family of circuits for one encoded problem, with one for each set of angles.

    Attributes:
        name: Its name in the table of ansätze.
        encoding: The problem on its layout.
        free_atoms: The atoms that carry the answer, in rising order. There are none if it takes a
            decoder to find the answer.
    """

    name: ClassVar[str]
    encoding: Encoding
    free_atoms: tuple[int, ...] = ()

    @classmethod
    @abstractmethod
    def on(cls, encoding: Encoding, free_atoms: Sequence[int] | None = None) -> Self:
        """Return the ansatz of a problem, with the free atoms that a file states or with its own.

        Raises:
            InputError: The layout, or these free atoms, do not allow it.
        """

    @abstractmethod
    def model(self, strength: float | None = None) -> ParityModel:
        """Return the energy that its angles lower, given the user's constraint strength if any."""

    @abstractmethod
    def angle_units(self) -> Floats:
        """Return the natural scales of α, β and γ. That of an angle which does nothing is 0."""

    @abstractmethod
    def circuit(self, angles: Floats, native: NativeGates = PLAQUETTE_GATES) -> Circuit:
        """Return the circuit with a layer for each row (α, β, γ) of angles in rad."""

    def played_angles(self, angles: Floats) -> Floats:
        """Return the angles that stand for those which a user gave."""
        return angles


class PaperAnsatz(Ansatz):
    """Every atom is mixed, and the plaquettes' gates favour the states that satisfy them."""

    name = "paper"

    @classmethod
    def on(cls, encoding: Encoding, free_atoms: Sequence[int] | None = None) -> Self:
        if free_atoms:
            raise InputError(f"the ansatz {cls.name} has no free atoms")
        return cls(encoding)

    def model(self, strength: float | None = None) -> ParityModel:
        return ParityModel.of(self.encoding, strength)

    def angle_units(self) -> Floats:
        return angle_units(ParityModel(self.encoding.fields, (), 1.0))

    def circuit(self, angles: Floats, native: NativeGates = PLAQUETTE_GATES) -> Circuit:
        return qaoa_circuit(self.encoding, angles)


def qaoa_circuit(encoding: Encoding, angles: Floats) -> Circuit:
    """Return |+…+⟩ and then a layer for each row (α, β, γ). One with γ = 0 has no gates."""
    layout, fields = encoding.layout, np.array(encoding.fields, float)
    layers = [CircuitLayer(ParityGates(), Rotations.alike(0 * fields, np.pi / 4, Y_PHASE))]
    for alpha, beta, gamma in angles.tolist():
        gates = ParityGates.at_one_angle(layout.constraints if gamma else (), gamma)
        layers.append(CircuitLayer(gates, Rotations.alike(beta * fields, alpha)))
    return circuit_on(layout.sites, layers)
