"""Shots set beside the control and a classical computer, for measured and forecast shots alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import Readout, control_states
from rydparity.scoring.scores import Score, score_shots
from rydparity.scoring.verdict import Verdict, entangles
from rydparity.shots.answers import DecodedShots
from rydparity.shots.decoders.interface import Decoder
from rydparity.shots.shots import Shots, Spins
from rydparity.shots.target import Target, find_target


@dataclass(frozen=True, eq=False)
class Judge:
    """Judges shots of a program, whose angles have shape (depth, 3) or are not known.

    ``readout`` holds the errors that the shots are taken to have, which the control is given too.
    """

    decoder: Decoder
    model: ParityModel
    angles: Floats | None
    readout: Readout
    seed: int

    @cached_property
    def target(self) -> Target:
        """The answer that counts as success."""
        return find_target(self.decoder.evaluator, self.seed)

    def score(self, spins: Spins, rng: np.random.Generator) -> Score:
        """Decode and score one shot for each row of spins."""
        decoded = DecodedShots(self.decoder, Shots.of_rows(spins), rng)
        return score_shots(decoded, self.model, self.target)

    def compare(
        self, decoded: DecodedShots, shots: Shots, count: int, rng: np.random.Generator
    ) -> Verdict:
        """Set decoded shots beside ``count`` shots of each control state, with the same losses."""
        angles = np.zeros((1, 3)) if self.angles is None else self.angles
        kept, resolution = np.abs(shots.draw_rows(count, rng)), self.decoder.evaluator.resolution
        scores = {
            state.description: self.score(kept * state.draw_spins(count, rng), rng)
            for state in control_states(self.model, angles, shots, self.readout)
        }
        own, (control, states) = score_shots(decoded, self.model, self.target), self.best_of(scores)
        has_gates = self.angles is None or entangles(self.model, angles)
        return Verdict(own, control, states, resolution, self.target, has_gates)

    def best_of(self, scores: dict[str, Score]) -> tuple[Score, dict[str, str]]:
        """Return the best of each figure among equally many shots, and the state that has it."""
        signs = dict.fromkeys(("valid", "raw_success", "decoded_success", "feasible"), -1.0)
        signs |= {"mean_objective": 1e-9 / self.decoder.evaluator.resolution, "energy": 1}
        best: dict[str, Any] = {}
        states = {}
        for figure, sign in signs.items():
            ranks = {name: round(sign * getattr(each, figure), 9) for name, each in scores.items()}
            states[figure] = min(ranks, key=ranks.__getitem__)
            # A figure's interval or error has a name that starts with its own.
            best |= {k: v for k, v in vars(scores[states[figure]]).items() if k.startswith(figure)}
        return Score(**best, shots=scores[states["energy"]].shots), states
