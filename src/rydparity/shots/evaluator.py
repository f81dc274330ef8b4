"""The logical states of an encoded problem, in the user's own objective and constraints."""

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Floats, Ints
from rydparity.parity import gf2
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import term_masks
from rydparity.problems.answers import judge_states, own_weights
from rydparity.shots.shots import Spins

_EPSILON = float(np.finfo(float).eps)


class Evaluator:
    """Evaluates logical states, which are rows of ±1 with one for each of the layout's variables.

    Attributes:
        encoding: The problem on its layout.
        terms: Marks the variables that each atom holds, with shape (atoms, variables).
        independent: The variables whose spins tell all logical states apart.
        resolution: The least change of the objective that is not rounding. It is negative when
            maximising, so that an objective divided by it is better if it is lower.
        worst_objective: An objective that no answer is worse than, from the problem's own weights.
    """

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, layout = encoding, encoding.layout
        index = {name: k for k, name in enumerate(layout.variables)}
        entries = [(atom, index[name]) for atom, term in enumerate(layout.terms) for name in term]
        shape = (len(layout.terms), len(index))
        self.terms = sparse.csc_array(
            (np.ones(len(entries), np.uint8), np.transpose(entries)), shape
        )
        self.independent = sorted(gf2.solving_combinations(term_masks(layout.terms)))
        constant, weights = own_weights(encoding.problem)
        sign, total = np.sign(encoding.scale), np.abs(weights).sum()
        self.resolution = float(sign * (_EPSILON * (16 * total + 2 * abs(constant)) or 1.0))
        on_bits = encoding.problem._model is not None
        span = weights[sign * weights > 0].sum() if on_bits else sign * total
        self.worst_objective = float(constant + span)

    def encoded(self, logical: Spins) -> Spins:
        """Return the atoms' spins in each logical state, with shape (states, atoms)."""
        return spin_products(logical, self.terms.T)

    def judge(self, logical: Spins) -> tuple[Floats, Ints]:
        """Return each state's objective, with no penalty, and how many constraints it breaks."""
        problem = self.encoding.problem
        if judged := judge_states(problem, self.encoding.layout.variables, logical):
            return judged
        energies = self.encoded(logical) @ np.array(self.encoding.fields)
        objectives = problem.offset + self.encoding.scale * energies
        objectives[np.abs(objectives) < abs(self.resolution)] = 0.0
        return objectives, np.zeros(len(logical), np.int64)

    def ranks(self, objectives: Floats, broken: Ints) -> Ints:
        """Number judged states from the best: by fewest broken constraints, and then by objective.

        States that differ only by rounding get the same number.
        """
        costs = objectives / self.resolution
        order = np.lexsort((costs, broken))
        is_worse = (np.diff(costs[order]) > 1) | (np.diff(broken[order]) > 0)
        ranks = np.zeros(len(order), np.int64)
        ranks[order[1:]] = np.cumsum(is_worse)
        return ranks

    def assignment(self, logical: Spins) -> dict[str, int]:
        """Return one logical state as values of the problem's variables, which are spins or bits.

        A variable that no term holds is given the value of spin +1.
        """
        problem = self.encoding.problem
        spins = dict(zip(self.encoding.layout.variables, logical.tolist(), strict=True))
        values = {1: 1, -1: -1} if problem.vartype == "spin" else {1: 0, -1: 1}
        return {name: values[spins.get(name, 1)] for name in problem.variables}


def spin_products(spins: Spins, products: sparse.sparray) -> Spins:
    """Return, for each row of spins, the products that the columns of ``products`` mark."""
    # A sum of bytes may overflow, which keeps its parity.
    odd = (products.T @ np.ascontiguousarray(spins.T < 0).view(np.uint8)) & 1
    return np.ascontiguousarray(1 - 2 * odd.view(np.int8).T)
