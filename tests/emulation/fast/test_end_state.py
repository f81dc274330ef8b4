"""A trajectory's last state, against the same state written out."""

import numpy as np
import pytest

from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.end_state import EndState
from rydparity.simulators.statevector.statevector import StateVector


@pytest.mark.parametrize("other", ["gh", "g", "r", "x"])
def test_shots_and_probabilities_are_those_of_the_amplitudes(other):
    rng, levels = np.random.default_rng(0), ("gh", "gh", other, "gh", "gh")
    flipped = np.array([True, False, True, False, True])
    stored = rng.normal(size=(2, 2, 2, 2, 2, 2)) @ [1, 1j]
    stored[:, :, 0] *= other == "gh"  # An atom with one level has bit 0 after its flip.
    phases = np.exp([0.3j, 2j])
    vector = StateVector(5)
    vector.load(stored.ravel())
    state = EndState(vector, [((4,), phases)], flipped, levels)
    amplitudes = np.flip(stored * phases, (0, 2, 4))[:, :, : len(other)]
    expected = FastState(amplitudes / np.linalg.norm(amplitudes), levels)
    assert np.allclose(state.probabilities(), expected.probabilities())
    for one in "hr":
        found, wanted = (
            s.sample(num_shots=20_000, one_state=one, rng=rng) for s in (state, expected)
        )
        assert found.keys() <= wanted.keys() and (found - wanted).total() < 600
    assert np.allclose(state.amplitudes, expected.amplitudes)
    assert np.allclose(state.probabilities(), expected.probabilities())
