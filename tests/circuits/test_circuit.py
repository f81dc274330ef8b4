from functools import reduce

import numpy as np
import pytest
from random_circuits import build_both, qiskit_unitary, random_calls
from references import spins

import rydparity as rp
from rydparity.circuits.circuit import layers_of


def unitary_of(circuit):
    z = spins(len(circuit.sites))
    total = np.eye(len(z))
    for layer in layers_of(circuit):
        phases = sum(
            (gamma * z[:, list(atoms)].prod(axis=1) for atoms, gamma in layer.gates), 0 * z[:, 0]
        )
        total = reduce(np.kron, layer.rotations.unitaries) * np.exp(1j * phases) @ total
    return total


@pytest.mark.parametrize("seed", range(40))
def test_the_merged_layers_are_qiskit_s_unitary(seed):
    special = [0.0, np.pi / 4, -np.pi / 4, np.pi / 2, 0.3] if seed % 2 else None
    calls = random_calls(2, 3, 12, seed, special)
    for place in np.random.default_rng(seed).integers(len(calls), size=seed % 4):
        calls.insert(place, ("barrier",))
    ours, theirs = build_both(2, 3, calls)
    assert not layers_of(ours)[0].gates
    assert abs(np.vdot(qiskit_unitary(theirs), unitary_of(ours))) / 64 == pytest.approx(1, abs=1e-9)


def test_commuting_gates_share_a_layer_and_equal_ones_add_up():
    circuit = rp.Circuit(2, 3)
    circuit.parity(0.2, [0, 1, 3, 4])
    circuit.rz(0.4, 1)
    circuit.x(0)
    circuit.parity(0.3, [1, 2, 4, 5])
    circuit.parity(0.5, [4, 3, 1, 0])
    _, layer = layers_of(circuit)
    assert dict(iter(layer.gates)) == pytest.approx({(0, 1, 3, 4): -0.3, (1, 2, 4, 5): 0.3})


def test_gates_that_cancel_are_left_out_unless_a_barrier_parts_them():
    plain, parted = rp.Circuit(1, 2), rp.Circuit(1, 2)
    for _ in range(2):
        plain.cx(0, 1)
        parted.cx(0, 1)
        parted.barrier()
    assert "0 parity gates" in repr(plain) and "2 parity gates in 2 layers" in repr(parted)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.cx(0, 2), r"\[0, 2\] are not neighbours"),
        (lambda c: c.parity(0.1, [2, 3]), r"\(0, 2\), \(1, 0\)"),
        (lambda c: c.parity(0.1, [0]), "two to four different atoms"),
        (lambda c: c.cz(1, 1), "two to four different atoms"),
        (lambda c: c.h([0, 6]), "from 0 to 5, not 6"),
        (lambda c: c.x(-1), "from 0 to 5, not -1"),
        (lambda c: c.rx(np.nan, 0), "not nan"),
        (lambda c: c.rzz(np.inf, 0, 1), "not -inf"),
        (lambda c: c.rz(0, 0.5), "qubit must be a whole number"),
        (lambda c: rp.Circuit(200, 200), "1 to 20,000"),
    ],
)
def test_a_bad_step_is_refused_and_leaves_the_circuit_as_it_was(call, message):
    with pytest.raises(rp.InputError, match=message):
        call(circuit := rp.Circuit(2, 3))
    assert unitary_of(circuit) == pytest.approx(np.eye(64))
