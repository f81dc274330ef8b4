import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize

from rydparity.protocols.optimal.least_squares import Point, bounded_step, minimise


@pytest.mark.parametrize("highest", [2.0, 0.5], ids=["free", "at a bound"])
def test_a_bent_valley_is_followed_to_the_minimum_that_scipy_finds(highest):
    def valley(x):
        slopes = np.array([[-20 * x[0], 10.0]]), np.array([np.sinh(x[0] - 1), 0.0])
        return Point(np.array([10 * (x[1] - x[0] ** 2)]), np.cosh(x[0] - 1), lambda: slopes, None)

    def value(x):
        return valley(x).residuals[0] ** 2 + valley(x).rest + 0.05 * x @ x

    bounds = np.full(2, -2.0), np.array([highest, 2.0])
    x, found, _ = minimise(valley, np.array([-1.2, 1.0]), bounds, 0.1 * np.eye(2), 40, 1e-9)
    expected = minimize(value, [0.4, 0.2], bounds=np.transpose(bounds), tol=1e-12)
    assert x == pytest.approx(expected.x, abs=1e-4) and found == pytest.approx(expected.fun)


@pytest.mark.parametrize("seed", range(5))
def test_a_bounded_step_is_the_solution_of_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    matrix, wanted = rng.normal(size=(40, 12)), rng.normal(size=40)
    low, high = np.append(0.0, np.full(11, -0.1)), np.full(12, 0.1)
    expected = lsq_linear(matrix, wanted, (low, high), method="bvls")
    assert expected.active_mask.any()
    assert bounded_step(matrix.T @ matrix, -wanted @ matrix, low, high) == pytest.approx(expected.x)


def test_there_is_no_step_if_the_curvature_is_not_positive():
    assert not len(bounded_step(np.diag([1.0, -1.0]), np.ones(2), -np.ones(2), np.ones(2)))
