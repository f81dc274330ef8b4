"""Spanning trees: sets of atoms that just fix every variable, up to the problem's symmetries.

For terms of any order, a largest set of independent atoms takes the tree's place. The readout is
that of Lechner, Hauke and Zoller, and Weidinger, Mbeng and Lechner apply it to QAOA.
"""

import numpy as np
from scipy import sparse

from rydparity.parity import gf2
from rydparity.parity.layout import term_masks
from rydparity.shots.evaluator import Evaluator, spin_products
from rydparity.shots.shots import Spins, guess_lost_atoms

_MAX_TREES = 32


class Trees:
    """Random trees that are the same every time. By default each variable has one, up to 32.

    Each of ``matrices`` has shape (atoms, variables), and marks the atoms whose product is a spin.
    """

    def __init__(self, evaluator: Evaluator, count: int | None = None) -> None:
        self._evaluator, self.matrices = evaluator, []
        masks, rng = term_masks(evaluator.encoding.layout.terms), np.random.default_rng(0)
        for _ in range(count or min(evaluator.terms.shape[1], _MAX_TREES)):
            order = rng.permutation(len(masks))
            solved = gf2.solving_combinations(masks[atom] for atom in order)
            entries = [(order[k], v) for v, mask in solved.items() for k in gf2.indices(mask)]
            marks = np.ones(len(entries), np.uint8), np.transpose(entries)
            self.matrices.append(sparse.csr_array(marks, evaluator.terms.shape))
        self.seconds_per_shot = 2e-8 * len(masks) * (len(self.matrices) + 2)

    def read(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Return what each tree reads, with shape (trees, shots, variables). Losses are guessed."""
        guessed = guess_lost_atoms(spins, rng)
        return np.array([spin_products(guessed, tree) for tree in self.matrices])

    def choose(self, states: Spins, costs: np.ndarray, rng: np.random.Generator | None) -> Spins:
        """Return each shot's state of least cost. Ties go by ``rng``, or else to the first tree.

        States that differ only by a symmetry of the problem come out the same.
        """
        order = np.tile(np.arange(len(states))[:, None], states.shape[1])
        chosen = np.lexsort((rng.permuted(order, axis=0) if rng else order, costs), axis=0)[0]
        best = states[chosen, np.arange(len(chosen))]
        return spin_products(self._evaluator.encoded(best), self.matrices[0])
