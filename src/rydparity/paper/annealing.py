"""The paper's own search for a time-optimal ramp (its appendix C), for its comparison of ramps.

Ramps without easing have an infidelity that oscillates quickly with their duration, and the descent
that designs gates stops at its first lobe. Annealing takes ten times as long, but gets past them.
"""

import numpy as np
from scipy.optimize import dual_annealing, minimize

from rydparity.common.arrays import Floats
from rydparity.protocols.two_pause.ramp_search import ShapeFamily
from rydparity.protocols.two_pause.ramps import SLOWEST_RAMP, Ramp

_SCAN = 1.05 ** np.arange(-3, 11)
_MARGIN = 0.85


def optimize_ramp(family: ShapeFamily, infidelity: float, evaluations: int, seed: int = 0) -> Ramp:
    """Shorten T_ε by dual annealing. The result is never slower than the family's own ramp.

    Args:
        family: The shapes to search, with the ramp whose shape is the first guess.
        infidelity: The infidelity ε that the ramp may have.
        evaluations: How often the time functional may be evaluated.
        seed: Seeds the annealing.
    """
    ramp, ramp_at, first, limits = family.ramp, family.ramp_at, family.first_guess, family.limits
    best = min(ramp_at(first).adiabatic_time(infidelity, step=0.04), SLOWEST_RAMP * ramp.unit)

    def time(x: Floats) -> float:
        # T_ε jumps when a lobe of the infidelity crosses ε. Charging for the excess instead keeps
        # the search continuous, and the margin keeps the winner's lobes below ε itself.
        nonlocal best
        durations = best * _SCAN
        errors = np.maximum(ramp_at(x).infidelities(durations), 1e-12) / (_MARGIN * infidelity)
        envelope = np.log(np.maximum.accumulate(errors[::-1])[::-1])
        tried = np.linspace(durations[0], durations[_SCAN < 1.25][-1], 200)
        found = np.min(tried * np.exp(np.maximum(np.interp(tried, durations, envelope), 0) / 2))
        best = min(best, found)
        return float(np.log(found))

    def descend(x: Floats) -> Floats:
        steps = np.where(x < np.mean(limits, axis=1), 0.25, -0.25)
        simplex = x + np.vstack([0 * x, np.diag(steps)])
        options = {"maxfev": evaluations // 3, "initial_simplex": simplex}
        return minimize(time, x, method="Nelder-Mead", bounds=limits, options=options).x

    annealed = dual_annealing(
        time, limits, x0=descend(first), maxfun=evaluations // 3, no_local_search=True, rng=seed
    )
    found = ramp_at(descend(annealed.x))
    return min(found, ramp, key=lambda candidate: candidate.adiabatic_time(infidelity))
