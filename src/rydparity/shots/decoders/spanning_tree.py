"""The decoder that corrects nothing. Over many shots, its figures are a mean over trees."""

import numpy as np

from rydparity.shots.decoders.trees import Trees
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins


class SpanningTree:
    """Reads each shot from one tree, drawn from those that lost the fewest of their atoms."""

    description = "reads each shot from one spanning tree, and corrects nothing"

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._trees = evaluator, Trees(evaluator)

    def seconds_per_shot(self) -> float:
        return self._trees.seconds_per_shot

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        used = np.array([tree.sum(axis=1) > 0 for tree in self._trees.matrices], np.float32)
        return self._trees.choose(self._trees.read(spins, rng), used @ (spins == 0).T, rng)
