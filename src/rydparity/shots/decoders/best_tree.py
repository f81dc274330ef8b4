"""The decoder that is shown the objective, and so optimises by itself, even on random bits."""

import numpy as np

from rydparity.shots.decoders.trees import Trees
from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins


class BestTree:
    """Reads each shot from every tree, and keeps the state with the best objective."""

    description = "reads each shot from several spanning trees, and keeps the best objective"

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self._trees = evaluator, Trees(evaluator)

    def seconds_per_shot(self) -> float:
        return self._trees.seconds_per_shot

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        states = self._trees.read(spins, rng)
        ranks = self.evaluator.ranks(*self.evaluator.judge(np.vstack(list(states))))
        return self._trees.choose(states, ranks.reshape(len(states), -1), rng)
