"""The circuit, which protocols, checks, budgets and exports all take."""

from collections.abc import Iterable, Sequence

import numpy as np

from rydparity.circuits.lattice import Atoms, Site
from rydparity.circuits.layers import CircuitLayer, ParityGates, Rotations


class Circuit:
    """Rotations of single atoms and parity gates, on a lattice whose atoms all start in |0⟩."""

    sites: tuple[Site, ...]
    _layers: tuple[CircuitLayer, ...]


def circuit_on(sites: Sequence[Site], layers: Iterable[CircuitLayer]) -> Circuit:
    """Return a circuit on any sites of the lattice, whose layers are played as they are given."""
    circuit = Circuit()
    circuit.sites, circuit._layers = tuple(sites), tuple(layers)
    return circuit


def layers_of(circuit: Circuit) -> tuple[CircuitLayer, ...]:
    """Return the layers of a circuit. The first has no gates."""
    return circuit._layers


def gates_alone(sites: Sequence[Site], gates: Sequence[Atoms], gammas: Iterable[float]) -> Circuit:
    """Return a circuit with no rotations, that has a layer of these gates for each γ in rad."""
    nothing = Rotations.alike(np.zeros(len(sites)))
    every = (ParityGates.at_one_angle(gates, float(gamma)) for gamma in gammas)
    return circuit_on(sites, (CircuitLayer(each, nothing) for each in (ParityGates(), *every)))
