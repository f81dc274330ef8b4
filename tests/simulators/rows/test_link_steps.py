"""A link's steps against NumPy, on tiles that are played whole and in parts."""

import numba
import numpy as np
import pytest

from rydparity.simulators.rows.link_steps import play_steps


@numba.njit
def play(work, steps, bits, upwards):
    play_steps(work, bits - bits, steps, bits - bits, bits, upwards)


@pytest.mark.parametrize("upwards", [False, True])
@pytest.mark.parametrize("choices", [1, 4])
@pytest.mark.parametrize("bits", [3, 7, 8, 9, 10, 12])
def test_the_steps_agree_with_numpy(bits, choices, upwards):
    rng, states = np.random.default_rng(bits), np.arange(2**bits)
    steps = np.exp(6j * rng.random((bits, choices, 2, 2))).astype(np.complex64)
    tile = np.exp(6j * rng.random((2**bits, 8))).astype(np.complex64)
    read = np.ones(2**bits, bool)
    if choices == 4:  # The first step makes room for a bit, and the last sums over one.
        steps[[0, -1]] = 1
        first, last = (bits - 1, 0) if upwards else (0, bits - 1)
        tile[states >> first & 1 == 1], read = 0, states >> last & 1 == 0
    expected = tile.astype(complex)
    for bit in range(bits)[:: -1 if upwards else 1]:
        choice = ((2 * states >> bit & 1) + 2 * (states >> bit + 1 & 1)) % choices
        matrices = steps[bit].swapaxes(1, 2) if upwards else steps[bit]
        row = matrices[choice, states >> bit & 1]
        zero, one = expected[states & ~(1 << bit)], expected[states | 1 << bit]
        expected = row[:, :1] * zero + row[:, 1:] * one
    play(tile.ravel(), steps, bits, upwards)
    assert np.allclose(tile[read], expected[read], atol=1e-3)
