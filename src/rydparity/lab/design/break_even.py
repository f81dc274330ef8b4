"""How far a lab's Ω or temperature must move for another protocol to have the least error."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.physics.error_budget import drop_unmodelled
from rydparity.physics.noise.table import NOISE_SOURCES, NoiseSource

_FACTORS = np.exp(np.linspace(-1, 1, 461) * np.log(100))  # from 1/100 to 100, in steps of 2%
_USEFUL_ERROR = 0.02  # To win only where both gates have become poor is of no use.
Power = Callable[[NoiseSource], float]
"""Gives the power of some quantity in a noise source's error."""


def scale_error(errors: Mapping[str, float], power: Power, factors: Floats) -> Floats:
    """Estimate a gate's total error, given by cause, with a quantity multiplied by each factor.

    The pulses are taken to keep their shapes, so diabatic error and crosstalk stay as they are.
    """
    exponents = np.zeros(len(factors))
    for cause, error in drop_unmodelled(errors).items():
        own = power(NOISE_SOURCES[cause]) if cause in NOISE_SOURCES else 0.0
        exponents -= np.log1p(-min(error, 1 - 1e-12)) * factors**own
    return -np.expm1(-exponents)


def estimate_error(errors: Mapping[str, float], power: Power, factor: float) -> float:
    """Return ``scale_error`` for one factor."""
    return float(scale_error(errors, power, np.array([factor]))[0])


def break_even_factor(
    errors: Mapping[str, float], rival: Mapping[str, float], power: Power
) -> float | None:
    """Return the factor nearest to 1, within 100-fold, at which a gate beats its rival, if any.

    The gate's own error there must be below 2%, or below what its rival has today.
    """
    useful = max(_USEFUL_ERROR, estimate_error(rival, power, 1.0))
    own = scale_error(errors, power, _FACTORS)
    winning = _FACTORS[(own < scale_error(rival, power, _FACTORS)) & (own < useful)]
    return min(winning.tolist(), key=lambda factor: abs(math.log(factor)), default=None)
