import numba
import numpy as np
import pytest

from rydparity.common.compute import complex_vectors as c


def numbers(size):
    return np.random.default_rng(size).normal(size=2 * size).astype(np.float32).view(np.complex64)


@numba.njit
def on_tables(work, size, factor):
    c.prefetch(work, 10**6)
    c.fill(work, 1, size, factor)
    c.scale(work, 41, 81, size, factor)
    return c.weigh(work, 121, 161, 201, 241, size)


@pytest.mark.parametrize("size", [1, 2, 4, 8, 32])
def test_the_loops_over_tables_agree_with_numpy_and_write_nothing_else(size):
    work, factor = numbers(280), np.complex64(0.3 - 2j)
    expected = work.astype(complex)
    filled, scaled, source, block, first, second, third = expected.reshape(7, 40)[:, 1 : 1 + size]
    filled[:], scaled[:] = factor, factor * source
    block *= first * second
    total, norm = on_tables(work, size, factor)
    assert work == pytest.approx(expected, rel=1e-6)
    assert (total, norm) == pytest.approx((block @ third, np.vdot(block, block)), rel=1e-5)


def test_a_square_of_chosen_rows_is_transposed():
    work, rows = numbers(200), np.random.default_rng(0).permutation(12).astype(np.uint16)
    expected = work.copy()
    expected[100:188].reshape(8, 11)[:, :8] = work[3:99].reshape(12, 8)[rows[2:10]].T
    numba.njit(lambda work, rows: c.transpose(work, 100, 11, 3, 8, rows, 2))(work, rows)
    assert np.array_equal(work, expected)
