"""Shots with no entangling gate, read out and decoded like those that they are set beside.

No one state is the strongest control. Setting each atom against its field gives a low energy, and
solves a problem whose weights are ±1. With other weights it may decode to a wrong answer every
time, while a softer state, or plain noise, finds the optimum now and then. So several states are
scored, and each figure of the control is the best that any of them reaches.
"""

from dataclasses import dataclass, replace

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.gates_off import ProductState, gates_off_controls
from rydparity.qaoa.model import ParityModel
from rydparity.shots.shots import Shots, Spins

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

    def without_marked_loss(self, shots: Shots) -> "Readout":
        """Leave out the missing atoms that these shots mark as lost, lest they count twice."""
        lost = shots.mean((shots.spins == 0).mean(axis=1))
        return replace(self, missing_atom=max(self.missing_atom - lost, 0.0))

    def of_state(self, state: ProductState) -> ProductState:
        """Return the state as it is read."""
        return ProductState(state.description, self.mean_spins(state.spins))

    def mean_spins(self, spins: Floats | Spins) -> Floats:
        """Return the ⟨Z⟩ that is read from atoms with this ⟨Z⟩."""
        ones = (1 - spins) / 2 * (1 - self.missing_atom)
        return 1 - 2 * (ones * (1 - self.false_zero) + (1 - ones) * self.false_one)


def control_states(
    model: ParityModel, angles: Floats, measured: Shots, readout: Readout
) -> list[ProductState]:
    """Return the distinct states to try, each with the ⟨Z⟩ that the readout makes of it."""
    readout = readout.without_marked_loss(measured)
    ideal = gates_off_controls(model, angles)
    states = [readout.of_state(state) for state in ideal]
    states.append(ProductState("random bits", readout.mean_spins(np.zeros(model.atoms))))
    states += [_with_fitted_flips(state, measured, readout) for state in ideal]
    distinct: list[ProductState] = []
    for state in states:
        if all(np.abs(state.spins - other.spins).max() > _SAME_SPIN for other in distinct):
            distinct.append(state)
    return distinct


def _with_fitted_flips(state: ProductState, measured: Shots, readout: Readout) -> ProductState:
    """Return the state as read, with the one rate of bit flips that fits the measured ⟨Z⟩ best.

    Whatever noise does for the decoder is then not credited to the gates. A perfect readout is
    tried too, since the shots may have been emulated without noise.
    """
    readings = np.einsum("s,sa", measured.counts, np.abs(measured.spins))
    means = np.einsum("s,sa", measured.counts, measured.spins) / np.maximum(readings, 1)
    fits = []
    for errors in (readout, Readout()):
        base = errors.mean_spins(np.zeros(len(means)))
        signal = errors.mean_spins(state.spins) - base
        overlap, norm = (readings * signal * (means - base)).sum(), (readings * signal**2).sum()
        contrast = np.clip(overlap / norm, 0, 1) if norm else 0.0
        fits.append(base + contrast * signal)
    closest = min(fits, key=lambda spins: (readings * (spins - means) ** 2).sum())
    return ProductState(f"{state.description}, with as much noise as fits the shots", closest)
