"""How well a set of shots does, how sure each figure is, and whether one set beats another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr

from rydparity.common.arrays import Floats
from rydparity.qaoa.model import ParityModel
from rydparity.shots.answers import DecodedShots
from rydparity.shots.shots import Shots
from rydparity.shots.target import Target

SIGMAS = 3.0
LEAST_SHOTS = 30  # With fewer, a mean is not near enough to Gaussian to be compared.

Interval = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Score:
    """How well a set of shots does. Intervals are Clopper and Pearson's, at 95% confidence.

    Attributes:
        valid: The share that satisfies every plaquette as measured, with no atom lost. Under the
            ansatz ``encoded`` it is the share of clean shots.
        raw_success: The share that is valid and reaches the target.
        decoded_success: The share that reaches the target after decoding.
        feasible: The share that meets the problem's own constraints after decoding.
        mean_objective: The mean objective after decoding, in the problem's units. An infeasible
            answer counts as the worst that the objective can be, whatever its penalty is.
        energy: The mean of H_Z + strength · H_C as measured, in units of the largest field. Each
            term averages the shots that lost none of its atoms. Under the ansatz ``encoded``
            it is H_Z of the answer on the free atoms.
        valid_interval: The interval of ``valid``.
        raw_success_interval: The interval of ``raw_success``.
        decoded_success_interval: The interval of ``decoded_success``.
        feasible_interval: The interval of ``feasible``.
        mean_objective_error: The standard error of ``mean_objective``.
        energy_error: The standard error of ``energy``.
        shots: The number of shots behind each figure.
    """

    valid: float
    raw_success: float
    decoded_success: float
    feasible: float
    mean_objective: float
    energy: float
    valid_interval: Interval
    raw_success_interval: Interval
    decoded_success_interval: Interval
    feasible_interval: Interval
    mean_objective_error: float
    energy_error: float
    shots: int


def score_shots(decoded: DecodedShots, model: ParityModel, target: Target) -> Score:
    """Score decoded shots against the best answer of a classical computer."""
    shots, success = decoded.shots, decoded.margins(target) >= 0
    valid, raw, reached = map(shots.mean, (decoded.valid, success & decoded.valid, success))
    feasible = shots.mean(decoded.feasible)
    # A term that was seen in fewer shots is less sure, so each reading of it weighs more.
    energy, deviations, seen = _energy_terms(model, shots)
    influences = np.einsum("st,t", deviations, 1 / seen)
    return Score(
        valid=valid,
        raw_success=raw,
        decoded_success=reached,
        feasible=feasible,
        mean_objective=shots.mean(decoded.values),
        energy=energy,
        valid_interval=share_interval(valid, shots.total),
        raw_success_interval=share_interval(raw, shots.total),
        decoded_success_interval=share_interval(reached, shots.total),
        feasible_interval=share_interval(feasible, shots.total),
        mean_objective_error=_standard_error(decoded.values, shots),
        energy_error=_standard_error(influences, shots),
        shots=shots.total,
    )


def low_tail_energy(model: ParityModel, shots: Shots, share: float) -> float:
    """Return the mean energy of the given share of shots from the low end, which is the CVaR.

    A term that has lost an atom counts at its mean, so a share of 1 gives the mean energy.
    """
    mean, deviations, _ = _energy_terms(model, shots)
    offsets = deviations.sum(axis=1, dtype=float)
    order = np.argsort(offsets, kind="stable")
    taken = np.minimum(np.cumsum(shots.counts[order]), share * shots.total)
    return mean + float(np.average(offsets[order], weights=np.diff(taken, prepend=0)))


def share_interval(share: float, shots: int, tail: float = 0.025) -> Interval:
    """Return the bounds that the true share passes with a probability of at most ``tail`` each."""
    hits = round(share * shots)
    low = betaincinv(hits, shots - hits + 1, tail) if hits else 0.0
    high = betaincinv(hits + 1, shots - hits, 1 - tail) if hits < shots else 1.0
    return float(low), float(high)


def succeeds_more_often(first: Score, second: Score) -> bool:
    """Tell whether the first decodes to the target more often, beyond three standard errors.

    Exact intervals take the place of standard errors, so that it holds for a few successes too.
    """
    tail = float(ndtr(-SIGMAS))
    ahead, behind = first.decoded_success, second.decoded_success
    low = share_interval(ahead, first.shots, tail)[0]
    high = share_interval(behind, second.shots, tail)[1]
    return ahead - behind > math.hypot(ahead - low, high - behind)


def has_lower_mean(first: Score, second: Score, figure: str, unit: float = 1e-9) -> bool:
    """Tell whether a mean, divided by ``unit``, is lower in the first by three standard errors.

    The unit is the least difference that is not rounding, and is negative where more is better.
    A few shots can miss the rare bad ones, so their spread counts as at least that of the second.
    """
    gain = (getattr(second, figure) - getattr(first, figure)) / unit
    own, other = (getattr(score, f"{figure}_error") / abs(unit) for score in (first, second))
    if not math.isfinite(gain + own + other):
        return False
    own = max(own, other * math.sqrt(second.shots / first.shots))
    rounding = 1 + 1e-13 * abs(getattr(second, figure) / unit)
    return first.shots >= LEAST_SHOTS and gain > SIGMAS * math.hypot(own, other) + rounding


def _energy_terms(model: ParityModel, shots: Shots) -> tuple[float, np.ndarray, Floats]:
    """Return the mean energy, each term's deviation from its mean, and the share that saw it.

    The deviations have shape (outcomes, terms), and are 0 where the term has lost an atom.
    """
    terms, weights = model.terms_in(shots)
    kept = terms != 0
    readings = np.maximum(np.einsum("s,st", shots.counts, kept), 1)
    means = np.einsum("s,st", shots.counts, terms) / readings
    deviations = terms - means
    deviations *= kept
    deviations *= weights
    return math.fsum(means * weights), deviations, readings / shots.total


def _standard_error(values: Floats, shots: Shots) -> float:
    return math.sqrt(shots.mean((values - shots.mean(values)) ** 2) / max(shots.total - 1, 1))
