"""What a decoder provides. A logical state is a row of ±1, one for each variable of the layout."""

from typing import Protocol

import numpy as np

from rydparity.shots.evaluator import Evaluator
from rydparity.shots.shots import Spins


class Decoder(Protocol):
    """An algorithm that is made from an ``Evaluator``. ``description`` follows "The decoder"."""

    description: str
    evaluator: Evaluator

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Return each shot's logical state. A lost atom is 0, and ties fall at random."""

    def seconds_per_shot(self) -> float:
        """Return a fixed estimate of the CPU time that decoding and scoring one shot takes."""
