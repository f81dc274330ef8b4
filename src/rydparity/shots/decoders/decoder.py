"""Decoding measured atoms into the logical state that agrees with most of them.

This decoder is never shown the objective. It can still solve the problem by itself: if every atom
is set against its field, and the weights are ±1, then the nearest logical state is the optimum.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Floats, Ints, bit_table
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.parity import gf2
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import term_masks
from rydparity.problems.answers import judge_states, own_weights
from rydparity.shots.shots import Spins

EXACT_RANK = 12
_STARTS = 8
_BATCH = 1024
_EPSILON = float(np.finfo(float).eps)


class Decoder:
    """Finds the logical state nearest to each shot of an encoded problem.

    A logical state is a row of ±1, one for each of the layout's variables. With up to 12
    independent variables every logical state is compared with the shot. Beyond that, eight sets of
    independent atoms each give a start, and single variables are flipped while that agrees with
    more atoms; a heavily corrupted shot may then miss its nearest state.

    Attributes:
        encoding: The problem on its layout.
        terms: Marks the variables that each atom holds, with shape (atoms, variables).
        independent: The variables whose spins tell all logical states apart.
        resolution: The least change of the objective that is not rounding. It is negative when
            maximising, so that an objective divided by it is better if it is lower.
        worst_objective: An objective that no answer is worse than, from the problem's own weights.
    """

    description = "takes the assignment that agrees with most atoms"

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

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Return each shot's logical state. Lost atoms (0) have no vote; ties fall at random."""
        batches = (spins[k : k + _BATCH] for k in range(0, len(spins), _BATCH))
        return np.vstack([self._decode_batch(batch, rng) for batch in batches])

    def seconds_per_shot(self) -> float:
        """Return a fixed estimate of the CPU time that decoding and scoring one shot takes."""
        atoms, rank = self.terms.shape[0], len(self.independent)
        if rank <= EXACT_RANK:
            return 1.2e-8 * 2**rank + 1e-7 * atoms
        return 4e-7 * atoms

    def _decode_batch(self, spins: Spins, rng: np.random.Generator) -> Spins:
        nearest = self._compare_all if len(self.independent) <= EXACT_RANK else self._descend
        return nearest(spins, rng)

    @cached_property
    def _every_state(self) -> tuple[Spins, np.ndarray]:
        """All the distinct logical states, and their atoms' spins with shape (atoms, states)."""
        logical = np.ones((2 ** len(self.independent), self.terms.shape[1]), np.int8)
        logical[:, self.independent] = 1 - 2 * bit_table(len(self.independent))
        return logical, self.encoded(logical).T.astype(np.float32)

    def _compare_all(self, spins: Spins, rng: np.random.Generator) -> Spins:
        logical, encoded = self._every_state
        agreement = spins.astype(np.float32) @ encoded
        return logical[(agreement + rng.random(agreement.shape, np.float32)).argmax(axis=1)]

    @cached_property
    def _readouts(self) -> list[sparse.csr_array]:
        return self._draw_readouts(_STARTS)

    def _draw_readouts(self, count: int) -> list[sparse.csr_array]:
        """Return matrices of shape (atoms, variables) that mark atoms whose product is each spin.

        Each uses the earliest independent atoms of a random order. They are the same every time.
        """
        masks = term_masks(self.encoding.layout.terms)
        rng = np.random.default_rng(0)
        found = []
        for _ in range(count):
            order = rng.permutation(len(masks))
            solved = gf2.solving_combinations(masks[atom] for atom in order)
            entries = [(order[k], v) for v, mask in solved.items() for k in gf2.indices(mask)]
            ones = np.ones(len(entries), np.uint8)
            found.append(sparse.csr_array((ones, np.transpose(entries)), self.terms.shape))
        return found

    def _descend(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Decode by flipping single variables from each readout's start, and keep the best."""
        guessed = guess_lost_atoms(spins, rng)
        candidates, scores = [], []
        for readout in self._readouts:
            logical = spin_products(guessed, readout)
            agrees = self.encoded(logical) * spins
            _flip_while_better(logical, agrees, self.terms.indptr, self.terms.indices)
            candidates.append(logical)
            scores.append(agrees.sum(axis=1) + rng.random(len(spins)))
        best = np.array(candidates)[np.argmax(scores, axis=0), np.arange(len(spins))]
        return self._standard_form(best)

    def _standard_form(self, logical: Spins) -> Spins:
        """Give states that differ only by a symmetry of the problem one and the same name."""
        return spin_products(self.encoded(logical), self._readouts[0])


def guess_lost_atoms(spins: Spins, rng: np.random.Generator) -> Spins:
    """Return the shots with a random spin in the place of each lost atom."""
    return np.where(spins, spins, rng.choice(np.array([1, -1], np.int8), spins.shape))


def spin_products(spins: Spins, products: sparse.sparray) -> Spins:
    """Return, for each row of spins, the products that the columns of ``products`` mark."""
    # A sum of bytes may overflow, which keeps its parity.
    odd = (products.T @ np.ascontiguousarray(spins.T < 0).view(np.uint8)) & 1
    return np.ascontiguousarray(1 - 2 * odd.view(np.int8).T)


@cached_loop()
def _flip_while_better(logical: Spins, agrees: Spins, starts: Ints, atoms: Ints) -> None:
    """Flip variables, in place, until no flip makes more atoms agree with the shot.

    ``agrees`` is +1 for an atom that agrees, −1 for one that does not and 0 for a lost one.
    ``starts`` and ``atoms`` list the atoms that hold each variable, as a CSC matrix does.
    """
    for shot in range(len(logical)):
        improved = True
        while improved:
            improved = False
            for variable in range(logical.shape[1]):
                holders, votes = atoms[starts[variable] : starts[variable + 1]], 0
                for atom in holders:
                    votes += agrees[shot, atom]
                if votes < 0:
                    improved = True
                    logical[shot, variable] *= -1
                    for atom in holders:
                        agrees[shot, atom] *= -1
