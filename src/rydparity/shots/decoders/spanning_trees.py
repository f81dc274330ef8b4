"""Decoding from spanning trees, as in the literature on the parity architecture.

Where each atom holds an edge of a graph, the atoms of a spanning tree fix every spin, up to a flip
of all. For terms of any order, a largest set of independent atoms takes the tree's place. The
readout is that of Lechner, Hauke and Zoller, and Weidinger, Mbeng and Lechner apply it to QAOA.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from rydparity.shots.decoders.decoder import Decoder, guess_lost_atoms, spin_products
from rydparity.shots.shots import Spins

_MAX_TREES = 32


class OneTree(Decoder):
    """Reads each shot from one tree, drawn from those that lost the fewest of their atoms.

    It corrects nothing. Over many shots, its figures are the mean over the trees.
    """

    description = "reads each shot from one spanning tree, and corrects nothing"

    @cached_property
    def _readouts(self) -> list[sparse.csr_array]:
        """One tree for each variable, as far as the limit allows."""
        return self._draw_readouts(min(self.terms.shape[1], _MAX_TREES))

    def seconds_per_shot(self) -> float:
        """Return a fixed estimate of the CPU time that decoding and scoring one shot takes."""
        return 2e-8 * self.terms.shape[0] * (len(self._readouts) + 2)

    def _decode_batch(self, spins: Spins, rng: np.random.Generator) -> Spins:
        guessed = guess_lost_atoms(spins, rng)
        states = np.array([spin_products(guessed, tree) for tree in self._readouts])
        shuffled = rng.permuted(np.tile(np.arange(len(states))[:, None], len(spins)), axis=0)
        chosen = np.lexsort((shuffled, self._costs(spins, states)), axis=0)[0]
        return self._standard_form(states[chosen, np.arange(len(spins))])

    def _costs(self, spins: Spins, states: Spins) -> np.ndarray:
        """Return what the choice of a tree minimises, with shape (trees, shots)."""
        used = np.array([tree.sum(axis=1) > 0 for tree in self._readouts], np.float32)
        return used @ (spins == 0).T


class BestTree(OneTree):
    """Reads each shot from every tree, and keeps the state with the best objective.

    It is shown the objective, so it does some optimising of its own, even on random bits.
    """

    description = "reads each shot from several spanning trees, and keeps the best objective"

    def _costs(self, spins: Spins, states: Spins) -> np.ndarray:
        judged = self.judge(states.reshape(-1, states.shape[2]))
        return self.ranks(*judged).reshape(len(states), -1)
