"""Parity QAOA as a circuit."""

import numpy as np

from rydparity.circuits.circuit import Circuit, circuit_on
from rydparity.circuits.layers import Y_PHASE, CircuitLayer, ParityGates, Rotations
from rydparity.common.arrays import Floats
from rydparity.parity.encoding import Encoding


def qaoa_circuit(encoding: Encoding, angles: Floats) -> Circuit:
    """Return |+…+⟩ and then a layer for each row (α, β, γ). One with γ = 0 has no gates."""
    layout, fields = encoding.layout, np.array(encoding.fields, float)
    layers = [CircuitLayer(ParityGates(), Rotations.alike(0 * fields, np.pi / 4, Y_PHASE))]
    for alpha, beta, gamma in angles.tolist():
        gates = ParityGates.at_one_angle(layout.constraints if gamma else (), gamma)
        layers.append(CircuitLayer(gates, Rotations.alike(beta * fields, alpha)))
    return circuit_on(layout.sites, layers)
