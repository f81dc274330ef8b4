"""Shots with no entangling gate, read out and decoded like those that they are set beside.

No one state is the strongest control. Setting each atom against its field gives a low energy, and
solves a problem whose weights are ±1. With other weights it may decode to a wrong answer every
time, while a softer state, or plain noise, finds the optimum now and then. So several states are
scored, and each figure of the control is the best that any of them reaches.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.gates_off import ProductState, gates_off_controls
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.scores import Score, score_shots
from rydparity.shots.answers import DecodedShots
from rydparity.shots.decoders.decoder import Decoder
from rydparity.shots.shots import Shots, Spins
from rydparity.shots.target import Target

MOST_STATES = 7
_SAME_SPIN = 2e-3  # States whose ⟨Z⟩ all agree this well are scored once.


@dataclass(frozen=True)
class Readout:
    """The errors that atoms suffer whether or not any gate is played.

    Attributes:
        false_one: The probability that bit 0 is read as 1.
        false_zero: The probability that bit 1 is read as 0.
        missing_atom: The probability that an atom takes no part, and is read like bit 0.
    """

    false_one: float = 0.0
    false_zero: float = 0.0
    missing_atom: float = 0.0

    @classmethod
    def of(cls, noise: Noise) -> "Readout":
        """Return this part of a lab's noise."""
        return cls(noise.false_one, noise.false_zero, noise.missing_atom)

    def mean_spins(self, spins: Floats | Spins) -> Floats:
        """Return the ⟨Z⟩ that is read from atoms with this ⟨Z⟩."""
        ones = (1 - spins) / 2 * (1 - self.missing_atom)
        return 1 - 2 * (ones * (1 - self.false_zero) + (1 - ones) * self.false_one)


def score_control(
    decoder: Decoder,
    model: ParityModel,
    angles: Floats,
    measured: Shots,
    readout: Readout,
    target: Target,
    shots: int,
    rng: np.random.Generator,
) -> tuple[Score, dict[str, str]]:
    """Return the best figures that shots without gates reach, and the state behind each figure.

    Args:
        decoder: The decoder that the measured shots went through.
        model: The energy of the problem on its layout.
        angles: The program's angles in rad, with shape (depth, 3).
        measured: The shots that the control is for. It loses the same atoms.
        readout: The errors that the measured shots are taken to have.
        target: The answer that counts as success.
        shots: The number of shots to draw from each state.
        rng: Draws the shots, and breaks the decoder's ties.
    """
    # A missing atom that the shots mark as lost must not be charged a second time.
    lost = measured.mean((measured.spins == 0).mean(axis=1))
    readout = replace(readout, missing_atom=max(readout.missing_atom - lost, 0.0))
    kept = np.abs(measured.draw_rows(shots, rng))
    scores = {}
    for state in _states_as_read(model, angles, measured, readout):
        drawn = Shots.of_rows(kept * state.draw_spins(shots, rng))
        scores[state.description] = score_shots(DecodedShots(decoder, drawn, rng), model, target)
    signs = {
        "valid": -1,
        "raw_success": -1,
        "decoded_success": -1,
        "feasible": -1,
        "mean_objective": 1e-9 / decoder.resolution,
        "energy": 1,
    }
    best: dict[str, Any] = {}
    states = {}
    for figure, sign in signs.items():
        ranks = {name: round(sign * getattr(score, figure), 9) for name, score in scores.items()}
        states[figure] = min(ranks, key=ranks.__getitem__)
        # A figure's interval or error has a name that starts with its own.
        best |= {k: v for k, v in vars(scores[states[figure]]).items() if k.startswith(figure)}
    return Score(**best, shots=shots), states


def _states_as_read(
    model: ParityModel, angles: Floats, measured: Shots, readout: Readout
) -> list[ProductState]:
    """Return the distinct states to try, each with the ⟨Z⟩ that the readout makes of it."""
    ideal = gates_off_controls(model, angles)
    states = [ProductState(s.description, readout.mean_spins(s.spins)) for s in ideal]
    states.append(ProductState("random bits", readout.mean_spins(np.zeros(model.atoms))))
    states += [_fade_to_match(state, measured, readout) for state in ideal]
    distinct: list[ProductState] = []
    for state in states:
        if all(np.abs(state.spins - other.spins).max() > _SAME_SPIN for other in distinct):
            distinct.append(state)
    return distinct


def _fade_to_match(state: ProductState, measured: Shots, readout: Readout) -> ProductState:
    """Return the state as read, with the one rate of bit flips that fits the measured ⟨Z⟩ best.

    Whatever noise does for the decoder is then not credited to the gates. A perfect readout is
    tried too, since the shots may have been emulated without noise.
    """
    sightings = np.einsum("s,sa", measured.counts, np.abs(measured.spins))
    means = np.einsum("s,sa", measured.counts, measured.spins) / np.maximum(sightings, 1)
    fits = []
    for errors in (readout, Readout()):
        base = errors.mean_spins(np.zeros(len(means)))
        signal = errors.mean_spins(state.spins) - base
        overlap, norm = (sightings * signal * (means - base)).sum(), (sightings * signal**2).sum()
        contrast = np.clip(overlap / norm, 0, 1) if norm else 0.0
        fits.append(base + contrast * signal)
    closest = min(fits, key=lambda spins: (sightings * (spins - means) ** 2).sum())
    return ProductState(f"{state.description}, with as much noise as fits the shots", closest)
