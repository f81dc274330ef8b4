"""Each SIMD kernel against NumPy, on less than one vector, within one block, and across rows."""

import numpy as np
import pytest

from rydparity.simulators.statevector.statevector import Diagonal, StateVector


def on_qubit(matrix, qubit, state):
    return (matrix @ state.reshape(2**qubit, 2, -1)).ravel()


@pytest.mark.parametrize("qubits", [2, 4, 9, 14, 17])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 1e-5)])
def test_the_kernels_agree_with_numpy(qubits, precision, tolerance):
    rng, size = np.random.default_rng(qubits), 2**qubits
    ket, bra = rng.normal(size=(2, size, 2)) @ [1, 1j] / np.sqrt(2 * size)
    state, other = StateVector(qubits, precision), StateVector(qubits, precision)
    state.load(ket)
    other.load(bra)
    vectors = max(size // 16, 1)
    coarse, pattern = rng.normal(size=vectors), rng.integers(3, size=vectors)
    lanes = rng.normal(size=(3, 16))
    observable, values = (
        Diagonal(coarse, pattern, lanes),
        (coarse[:, None] + lanes[pattern]).ravel(),
    )
    weighted = values[:size] * ket
    generated = sum(on_qubit(np.array([[0, -1], [1, 0]]), k, ket) for k in range(qubits))
    found = (
        state.expectation(observable),
        state.phase_derivative(other, observable),
        state.rotation_derivative(other),
    )
    sums = np.vdot(ket, weighted), np.vdot(bra, -2j * weighted), np.vdot(bra, 2 * generated)
    assert found == pytest.approx(np.real(sums), abs=tolerance)
    other.become_weighted(state, observable)
    assert np.linalg.norm(other.amplitudes() - weighted) < tolerance

    angles = np.append(np.pi / 2, rng.uniform(-3, 3, qubits - 1))  # The first has no tangent.
    state.layer(Diagonal(np.exp(1j * coarse), pattern, np.exp(1j * lanes)), angles)
    expected = np.exp(1j * values[:size]) * ket
    for k, (cosine, sine) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        expected = on_qubit(np.array([[cosine, -sine], [sine, cosine]]), k, expected)
    assert np.linalg.norm(state.amplitudes() - expected) < tolerance


@pytest.mark.parametrize("turned", [[], [0], [3, 11], [15, 16], range(17)])
def test_a_layer_is_right_whichever_qubits_turn(turned):
    rng, angles = np.random.default_rng(0), np.zeros(17)
    angles[list(turned)] = rng.uniform(-3, 3, len(turned))
    coarse, lanes = (np.exp(6j * rng.random(shape)) for shape in (2**13, (3, 16)))
    pattern = rng.integers(3, size=2**13)
    expected = (coarse[:, None] * lanes[pattern]).ravel()
    for k, (cosine, sine) in enumerate(zip(np.cos(angles), np.sin(angles), strict=True)):
        expected = on_qubit(np.array([[cosine, -sine], [sine, cosine]]), k, expected)
    state = StateVector(17)
    state.layer(Diagonal(coarse, pattern, lanes), angles)
    assert np.allclose(state.amplitudes(), expected)
    flipped = np.arange(2**17) ^ 0x14005
    assert np.allclose(state.probabilities(0x14005, 0.5), abs(expected[flipped]) ** 2 / 2)


@pytest.mark.parametrize("shots", [1, 5, 400])
def test_few_and_many_shots_invert_the_cumulative_sum(shots):
    rng, state = np.random.default_rng(shots), StateVector(16)
    ket = rng.normal(size=2**16) * (rng.random(2**16) < 0.1)
    state.load(ket)
    uniforms, cumulative = rng.random(shots), np.cumsum(ket**2)
    assert np.array_equal(
        state.sample(uniforms), cumulative.searchsorted(uniforms * cumulative[-1])
    )
