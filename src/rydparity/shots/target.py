"""The objective that shots are judged against: the optimum, or a classical heuristic's best."""

import time
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats, Ints, bits_of, place_values
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.problems.bit_model import BitModel
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins

MAX_ENUMERATED_RANK = 22
_BATCH = 2**16
_RESTARTS, _SWEEPS = 20, 1000
_MAX_TERM_VISITS = 2 * 10**8  # Larger problems get fewer restarts, and at least one.


@dataclass(frozen=True, eq=False)
class Target:
    """The best answer that a classical computer found.

    Attributes:
        objective: Its objective in the problem's units, with no penalty.
        feasible: Whether it meets the problem's own constraints.
        seconds: The CPU time that simulated annealing took, or None if all states were compared.
    """

    objective: float
    feasible: bool
    seconds: float | None

    @property
    def is_optimum(self) -> bool:
        """Whether it is proved that no state is better."""
        return self.seconds is None

    @property
    def proves_infeasible(self) -> bool:
        """Whether it is proved that no state meets the problem's own constraints."""
        return self.is_optimum and not self.feasible


def find_target(evaluator: Evaluator, seed: int) -> Target:
    """Enumerate up to 22 independent variables, and anneal beyond. No shot has a say in it."""
    if model := _enumerable_model(evaluator):
        return _enumerate_model(model, np.sign(evaluator.resolution))
    if len(evaluator.independent) <= MAX_ENUMERATED_RANK:
        states, seconds = _enumerate(evaluator)[None], None
    else:
        states, seconds = anneal(evaluator, seed)
    objectives, broken = evaluator.judge(states)
    best = evaluator.ranks(objectives, broken).argmin()
    return Target(float(objectives[best]), not broken[best], seconds)


def target_seconds(evaluator: Evaluator) -> float:
    """Return a fixed estimate of the CPU time that ``find_target`` takes."""
    if model := _enumerable_model(evaluator):
        terms = len(model.objective) + sum(len(each.terms) + 2 for each in model.constraints)
        return 2e-9 * terms * 2 ** len(model.bits())
    if (rank := len(evaluator.independent)) <= MAX_ENUMERATED_RANK:
        return 3e-9 * rank * 2**rank
    return 5e-9 * _RESTARTS * _SWEEPS * evaluator.terms.nnz


def _enumerable_model(evaluator: Evaluator) -> BitModel | None:
    model = evaluator.encoding.problem._model
    return model if model and len(model.bits()) <= MAX_ENUMERATED_RANK else None


def _enumerate_model(model: BitModel, sign: float) -> Target:
    """Try every value of the user's own variables, so that no penalty or slack bit has a say."""
    bits, found = model.bits(), []
    for start in range(0, 2 ** len(bits), _BATCH):
        states = np.arange(start, min(start + _BATCH, 2 ** len(bits)))
        columns = {bit: states >> k & 1 == 1 for k, bit in enumerate(bits)}
        objectives, broken = model.judge(columns, len(states))
        found.append((broken.min(), (sign * objectives[broken == broken.min()]).min()))
    fewest, cost = min(found)
    return Target(float(sign * cost), not fewest, None)


def _enumerate(evaluator: Evaluator) -> Spins:
    """Return the best state. The energies of all are the Walsh–Hadamard transform of the fields."""
    rank = len(evaluator.independent)
    energies, spare = np.zeros((2, 2**rank))
    masks = evaluator.terms[:, evaluator.independent] @ place_values(rank)
    np.add.at(energies, masks, evaluator.encoding.fields)
    for _ in range(rank):
        even, odd = energies.reshape(-1, 2).T
        sums, differences = spare.reshape(2, -1)
        np.add(even, odd, out=sums)
        np.subtract(even, odd, out=differences)
        energies, spare = spare, energies
    logical = np.ones(evaluator.terms.shape[1], np.int8)
    logical[evaluator.independent] = 1 - 2 * bits_of(np.array(energies.argmin()), rank)
    return logical


def anneal(evaluator: Evaluator, seed: int) -> tuple[Spins, float]:
    """Return the state that each restart of simulated annealing ends in, and the CPU time in s.

    It works on the problem itself, with terms of any order. The number of steps is fixed, so the
    states depend only on the seed.
    """
    fields = np.array(evaluator.encoding.fields)
    weights, terms = fields[fields != 0], evaluator.terms[np.flatnonzero(fields)]
    starts, members = terms.indptr.astype(np.int64), terms.indices.astype(np.int64)
    # From where the stiffest spin flips freely, to where the lighter terms are frozen.
    hot = np.sqrt((weights**2 @ terms).max())
    cold = np.quantile(np.abs(weights), 0.1) / 4
    temperatures = np.append(np.geomspace(2 * hot, cold, _SWEEPS - 10), np.zeros(10))
    rng = np.random.default_rng(seed)
    variables = terms.shape[1]
    _sweep(np.ones(variables, np.int8), weights.copy(), starts, members, np.empty((0, variables)))
    began = time.thread_time()  # The empty call above has compiled the loop.
    found = []
    for _ in range(np.clip(_MAX_TERM_VISITS // (_SWEEPS * terms.nnz), 1, _RESTARTS)):
        logical = rng.choice(np.array([1, -1], np.int8), variables)
        values = (fields * evaluator.encoded(logical[None])[0])[fields != 0]
        allowed = temperatures[:, None] * rng.standard_exponential((_SWEEPS, variables))
        _sweep(logical, values, starts, members, allowed)
        found.append(logical)
    return np.array(found), time.thread_time() - began


@cached_loop()
def _sweep(logical: Spins, values: Floats, starts: Ints, members: Ints, allowed: Floats) -> None:
    """Sweep over the spins in place, and flip each if that raises the energy by less than allowed.

    ``values`` holds each term's part of the energy, and ``allowed`` has shape (sweeps, variables).
    ``starts`` and ``members`` list the terms that hold each variable, as a CSC matrix does.
    """
    for sweep in range(len(allowed)):
        for variable in range(len(logical)):
            rise = 0.0
            for k in range(starts[variable], starts[variable + 1]):
                rise -= 2 * values[members[k]]
            if rise < allowed[sweep, variable]:
                logical[variable] = -logical[variable]
                for k in range(starts[variable], starts[variable + 1]):
                    values[members[k]] = -values[members[k]]
