"""What the rest of the package needs to report and to store answers in the user's own terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Floats, Ints
from rydparity.problems.polynomial import Problem


def judge_states(
    problem: Problem, names: Sequence[str], spins: NDArray[np.int8]
) -> tuple[Floats, Ints] | None:
    """Return the objective, with no penalty, of each state, and how many constraints it breaks.

    ``spins`` holds ±1, with a row for each state and a column for each of ``names``. A variable
    that is not named has spin +1. The result is None if the problem has no constraints or integers.
    """
    if problem._model is None:
        return None
    columns = dict.fromkeys(problem.variables, np.zeros(len(spins), bool))
    columns.update(zip(names, np.ascontiguousarray(spins.T < 0), strict=True))
    return problem._model.judge(columns, len(spins))


def own_weights(problem: Problem) -> tuple[float, Floats]:
    """Return the constant of the user's own objective and its other weights, with no penalty.

    They multiply products of bits if the problem has constraints or integers, and else of spins.
    """
    if problem._model is None:
        return problem.offset, np.array(list(problem.terms.values()))
    terms = problem._model.objective
    weights = np.array([weight for product, weight in terms if product and weight])
    return sum(weight for product, weight in terms if not product), weights


def problem_entries(problem: Problem) -> dict[str, Any]:
    """Return what a manifest or a run records of a problem, besides its terms."""
    model = {"model": problem._model.model_dump(mode="json")} if problem._model else {}
    stated = {"vartype": problem.vartype, "sense": problem.sense}
    return {**stated, "variables": list(problem.variables), **model}
