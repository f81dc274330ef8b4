"""The fit of the model to one batch of counts, given what earlier batches have shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.lab.tuning.fit.machines import Machines
from rydparity.lab.tuning.fit.model import NOISE_KINDS, Model
from rydparity.lab.tuning.fit.noise_slopes import NoisyMachine
from rydparity.lab.tuning.fit.operations import Operations

_NUDGE = 1e-5
_STEP_SIZES = np.array([1.0, 0.7, 0.45, 0.25, 0.12, 0.05, 0.02, 0.0])
_SPARE_COUNT = 0.5  # Is added to every outcome, so that one stray shot cannot be impossible.
_TRUSTED_SHOTS = 20_000  # No single sequence counts for more, since no model is that good.
_MOST_DISTANCE = 0.15


@dataclass(frozen=True, eq=False)
class Posterior:
    """A normal distribution over the model's parameters.

    Attributes:
        mean: The likeliest parameters.
        covariance: Their covariance.
        misfit: The last fit's χ² for each outcome. It is near 1 if shot noise explains the counts.
        distance: The mean distance of the counts from that fit beyond shot noise, from 0 to 1.
    """

    mean: Floats
    covariance: Floats
    misfit: float = 1.0
    distance: float = 0.0

    @classmethod
    def before_counts(cls, model: Model) -> "Posterior":
        """Return what is assumed of any machine."""
        return cls(np.zeros(model.count), np.eye(model.count))

    def with_known_waits(self, model: Model) -> "Posterior":
        """Return the estimate as if the detuning in the dark were known.

        Over a long wait it only turns leaked amplitudes round and round. That changes the error by
        no more than the leakage, whereas its slope would claim far more.
        """
        dark = model.dark_detuning(np.eye(model.count))
        along = self.covariance @ dark
        known = (1 - 1e-7) * np.outer(along, along) / (dark @ along)
        return replace(self, covariance=self.covariance - known)

    def loosened(self, model: Model, change: float) -> "Posterior":
        """Return what still holds after the pulses have moved, to take away an error of ``change``.

        A flaw that only the free-form terms describe changes with the pulse, so old counts then say
        less of it. This is what lets the loop converge on flaws that the model lacks.
        """
        share = min(np.sqrt(max(change, 0.0)), 0.5) + 0.01
        spread = share * np.where(model.free_form, 1.0, 0.1)
        return replace(self, covariance=self.covariance + np.diag(spread**2))


def noise_slopes(model: Model, parameters: Floats, played: Sequence[Operations]) -> Floats:
    """Return how noise moves the populations, of shape (sequences, 3**body, kinds of noise)."""
    machine = NoisyMachine.at(model, parameters)
    return np.array([machine.slopes(operations) for operations in played])


def predict(
    model: Model, parameters: Floats, played: Sequence[Operations], slopes: Floats
) -> Floats:
    """Return each bit string's probability: (sequences, 2**body, columns of ``parameters``)."""
    machines = Machines(model, parameters)
    populations = np.array([machines.populations(operations) for operations in played])
    populations += slopes @ model.values(parameters, "noise")
    read = [populations[..., k] @ model.readout(own).T for k, own in enumerate(parameters.T)]
    return np.stack(read, axis=-1)


def linearise(
    model: Model, parameters: Floats, played: Sequence[Operations], slopes: Floats
) -> tuple[Floats, Floats]:
    """Return the probabilities, of shape (sequences, 2**body), and their slopes."""
    nudged = parameters[:, None] + _NUDGE * np.eye(model.count, model.count + 1, 1)
    machines = Machines(model, nudged[:, : model.coherent_count + 1])
    populations = np.array([machines.populations(operations) for operations in played])
    populations += (slopes @ model.values(parameters, "noise"))[..., None]
    readout = model.readout(parameters)
    read = readout @ populations
    by_readout = [
        populations[..., 0] @ (model.readout(own) - readout).T / _NUDGE
        for own in nudged.T[1 + model.places["noise"].stop :]
    ]
    parts = (read[..., 1:] - read[..., :1]) / _NUDGE, readout @ slopes * model.sizes["noise"]
    return read[..., 0], np.concatenate([*parts, np.stack(by_readout, axis=-1)], axis=-1)


def fit_counts(
    model: Model,
    prior: Posterior,
    played: Sequence[Operations],
    counts: Floats,
    *,
    start: Floats | None = None,
    trusted: float = _TRUSTED_SHOTS,
    with_noise: bool = True,
    iterations: int = 8,
) -> Posterior:
    """Return the estimate after these counts, of shape (sequences, 2**body), by Fisher scoring."""
    shots = counts.sum(axis=1, keepdims=True)
    weights, precision = 1 / (1 + shots / trusted), np.linalg.inv(prior.covariance)
    now = prior.mean if start is None else start
    slopes = np.zeros((len(played), 3**model.body, len(NOISE_KINDS)))
    slopes_at = None

    def expected(probabilities: Floats) -> Floats:
        return np.maximum(shots * probabilities + _SPARE_COUNT, _SPARE_COUNT / 2)

    def cost(parameters: Floats, probabilities: Floats) -> float:
        means, away = expected(probabilities), parameters - prior.mean
        below = means - shots * probabilities - _SPARE_COUNT  # No probability may be negative.
        own = means - (counts + _SPARE_COUNT) * np.log(means) + below**2 / _SPARE_COUNT
        own += below * ((counts + _SPARE_COUNT) / means - 1)
        return float(2 * np.sum(weights * own) + away @ precision @ away)

    for _ in range(iterations):
        if with_noise and slopes_at is None:
            slopes, slopes_at = noise_slopes(model, now, played), now
        probabilities, jacobian = linearise(model, now, played, slopes)
        means = expected(probabilities)
        scale = (shots * np.sqrt(weights / means)).ravel()
        rows = jacobian.reshape(-1, model.count) * scale[:, None]
        residuals = (counts / shots - probabilities).ravel() * scale
        information = rows.T @ rows
        slope = rows.T @ residuals - precision @ (now - prior.mean)
        move = np.linalg.solve(information + precision, slope)
        tried = now[:, None] + move[:, None] * _STEP_SIZES
        found = predict(model, tried, played, slopes)
        costs = [cost(own, found[..., k]) for k, own in enumerate(tried.T)]
        best = int(np.argmin(costs))
        now, probabilities, gain = tried[:, best], found[..., best], costs[-1] - costs[best]
        if gain < 3 or (gain < 150 and costs[-1] - costs[0] > 0.9 * (slope @ move)):
            break
        if gain > 2000:
            slopes_at = None
    squares = (counts - shots * probabilities) ** 2 / expected(probabilities)
    informative = np.sum(1 - _SPARE_COUNT / expected(probabilities).clip(_SPARE_COUNT)) - len(
        counts
    )
    misfit = float(np.sum(squares) / max(informative, 1.0))
    distance = np.sqrt(max(np.sum(squares) - informative, 0.0) / np.sum(shots)) / 2
    covariance = np.linalg.inv(information / max(misfit, 1.0) + precision)
    return Posterior(now, (covariance + covariance.T) / 2, misfit, float(distance))


def fit_from_afar(
    model: Model, played: Sequence[Operations], counts: Floats, rng: np.random.Generator
) -> Posterior:
    """Fit a machine of which nothing is known yet.

    Short pulses answer a flaw almost linearly, so they are fitted first, and lead to the right
    minimum for the long ones. If the counts still do not fit, the search begins again elsewhere.
    """
    prior, found = Posterior.before_counts(model), list[Posterior]()
    lengths = np.array([sum(len(stage.light.rabi) for stage in own.stages) for own in played])
    for attempt in range(4):
        now = prior.mean + 0.8 * bool(attempt) * rng.normal(size=model.count) * (
            1 - model.free_form
        )
        now[model.coherent_count :] = 0.0
        for longest in (0.35 * model.span, 0.7 * model.span, model.span):
            own = np.flatnonzero(lengths <= longest).tolist()
            some = [played[k] for k in own]
            now = fit_counts(
                model,
                prior,
                some,
                counts[own],
                start=now,
                trusted=200,
                with_noise=False,
                iterations=3,
            ).mean
        found.append(fit_counts(model, prior, played, counts, start=now, trusted=3000))
        if found[-1].distance < 0.04:
            break
    return min(found, key=lambda estimate: estimate.distance)


def share_shots(
    model: Model, prior: Posterior, played: Sequence[Operations], metric: Floats, shots: float
) -> Floats:
    """Return each sequence's share of the shots that leaves the least error (an A-optimal design).

    ``metric`` is the quadratic form that gives the gate's error from an error of the parameters. A
    third of the shots is spread evenly, so that a flaw which the model lacks still shows.
    """
    slopes = np.zeros((len(played), 3**model.body, len(NOISE_KINDS)))
    probabilities, jacobian = linearise(model, prior.mean, played, slopes)
    rows = jacobian / np.sqrt(probabilities.clip(0.005))[..., None]
    precision, even = (
        np.linalg.inv(prior.with_known_waits(model).covariance),
        np.full(len(played), 1 / len(played)),
    )
    free = even
    for _ in range(12):
        weighted = (rows * np.sqrt(shots * (even + 2 * free) / 3)[:, None, None]).reshape(
            -1, model.count
        )
        covariance = np.linalg.inv(precision + weighted.T @ weighted)
        worth = np.sum(rows @ (covariance @ metric @ covariance) * rows, axis=(1, 2))
        free = free * np.sqrt(worth.clip(1e-300))
        free /= free.sum()
    return (even + 2 * free) / 3


def require_fit(estimate: Posterior) -> None:
    """Refuse counts that the fit does not describe."""
    if not estimate.distance <= _MOST_DISTANCE:
        raise CheckFailedError(
            f"no machine near the profile gives these counts: the best fit misses them by "
            f"{estimate.distance:.0%} beyond shot noise. Check the order of the bits and of the "
            "files. If Ω, Δ or V may be off by more than about a fifth, run "
            "`rydparity calibrate` first"
        )
