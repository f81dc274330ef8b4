"""Decoding measured atoms into the logical state that agrees with most of them.

This decoder is never shown the objective. It can still solve the problem by itself: if every atom
is set against its field, and the weights are ±1, then the nearest logical state is the optimum.
"""

from functools import cached_property

import numpy as np

from rydparity.common.arrays import Ints, bit_table
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.shots.decoders.trees import Trees
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins

_EXACT_RANK = 12
_STARTS = 8


class Nearest:
    """Finds the logical state nearest to each shot. Lost atoms have no vote.

    With up to 12 independent variables every logical state is compared with the shot. Beyond that,
    eight spanning trees each give a start, and single variables are flipped while that agrees with
    more atoms; a heavily corrupted shot may then miss its nearest state.
    """

    description = "takes the assignment that agrees with most atoms"

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._rank = evaluator, len(evaluator.independent)

    def seconds_per_shot(self) -> float:
        atoms = self.evaluator.terms.shape[0]
        return 1.2e-8 * 2**self._rank + 1e-7 * atoms if self._rank <= _EXACT_RANK else 4e-7 * atoms

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        if self._rank <= _EXACT_RANK:
            logical, encoded = self._every_state
            agreement = spins.astype(np.float32) @ encoded
            return logical[(agreement + rng.random(agreement.shape, np.float32)).argmax(axis=1)]
        states, terms, scores = self._trees.read(spins, rng), self.evaluator.terms, []
        for logical in states:
            agrees = self.evaluator.encoded(logical) * spins
            _flip_while_better(logical, agrees, terms.indptr, terms.indices)
            scores.append(agrees.sum(axis=1) + rng.random(len(spins)))
        return self._trees.choose(states, -np.array(scores), None)

    @cached_property
    def _every_state(self) -> tuple[Spins, np.ndarray]:
        """All the distinct logical states, and their atoms' spins with shape (atoms, states)."""
        logical = np.ones((2**self._rank, self.evaluator.terms.shape[1]), np.int8)
        logical[:, self.evaluator.independent] = 1 - 2 * bit_table(self._rank)
        return logical, self.evaluator.encoded(logical).T.astype(np.float32)

    @cached_property
    def _trees(self) -> Trees:
        return Trees(self.evaluator, _STARTS)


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
