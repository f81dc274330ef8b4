import numba
import numpy as np
import pytest

from rydparity.common.compute import vectors as v


@numba.njit
def every_operation(x, out, bits):
    a, b = v.load(x, 1), v.load(x, 18)  # Neither is aligned.
    v.store(out, 0, a + b)
    v.store(out, 16, a - b)
    v.store(out, 32, a * v.splat(x, 0.5))
    v.store(out, 48, v.flip0(a))
    v.store(out, 64, v.flip1(a))
    v.store(out, 80, v.flip2(a))
    v.store(out, 96, v.flip3(a))
    return v.sum_lanes(a), v.count_bits(bits)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_each_operation_agrees_with_numpy(kind):
    x, out = np.random.default_rng(0).normal(size=40).astype(kind), np.full(8 * 16, 7, kind)
    total, ones = every_operation(x, out, 2**62 + 0b1011)
    a, b = x[1:17], x[18:34]
    flipped = [a[np.arange(16) ^ (1 << bit)] for bit in range(4)]
    assert np.array_equal(out.reshape(8, 16), [a + b, a - b, a / 2, *flipped, np.full(16, 7)])
    assert total == pytest.approx(a.sum(), abs=50 * float(np.finfo(kind).eps)) and ones == 4
