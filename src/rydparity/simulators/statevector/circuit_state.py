"""Any circuit on a state vector, with or without errors in its gates."""

from collections.abc import Sequence

import numpy as np

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.circuits.layers import Y_PHASE
from rydparity.common.arrays import Complexes, spin_table
from rydparity.simulators.statevector.statevector import Diagonal, StateVector

Factor = tuple[Sequence[int], Complexes]
"""Some atoms in rising order, and a factor on the amplitude of each of their basis states."""


def run_circuit(
    circuit: Circuit, state: StateVector, errors: Sequence[Sequence[Factor]] = ()
) -> StateVector:
    """Overwrite the state with the circuit's result, and return it.

    The result lacks a last rotation of each atom about Z, which changes neither the probabilities
    nor the overlap of two runs. ``errors`` has the factors that go with each layer's gates.
    """
    state.reset()
    waiting = np.zeros(state.qubits)
    for number, layer in enumerate(layers_of(circuit)):
        # A tilt about any axis is one about Y, between opposite rotations about Z.
        turn = (layer.rotations.phases - Y_PHASE) / 2
        phases = np.exp(-1j * np.outer(waiting + layer.rotations.z + turn, (1, -1)))
        phases[:, 1] *= number > 0  # A fresh state holds every basis state, and |0…0⟩ is wanted.
        factors: list[Factor] = [((atom,), own) for atom, own in enumerate(phases)]
        for atoms, gamma in layer.gates:
            factors.append((atoms, np.exp(1j * gamma * spin_table(len(atoms)).prod(axis=1))))
        factors += errors[number] if errors else ()
        state.layer(Diagonal.product(state.qubits, factors), layer.rotations.tilts)
        waiting = -turn
    return state
