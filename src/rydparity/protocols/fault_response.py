"""What a protocol tells the forecast about the faults of one layer of its gates."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from rydparity.common.arrays import Floats


class QuasiStaticErrors(NamedTuple):
    """What the noise that is constant within a shot does to one layer, in each shot.

    Attributes:
        phases: Shape (shots, plaquettes, 16). The θ of exp(iθ ΠZ) in rad, for each subset of a
            plaquette, whose first atom is the highest of four bits.
        leaks: Shape (2, shots, plaquettes). The probabilities of one atom left in |r⟩, and of two.
        lost_spins: Broadcasts to (shots, atoms). The Z that the gates take a lost atom to have.
        x_before: Broadcasts likewise. The θ of exp(iθX) before the layer, in rad.
        x_after: The same after the layer.
    """

    phases: Floats
    leaks: Floats
    lost_spins: Floats
    x_before: Floats | float = 0.0
    x_after: Floats | float = 0.0


class FaultResponse(Protocol):
    """How the gates of one layer respond to noise.

    Attributes:
        modelled_terms: The terms of the error budget that ``sample`` accounts for.
        residual_errors: For each plaquette, the error from those terms that it leaves out.
        gate_size: The most atoms that one Rydberg gate acts on.
        lit_signs: For each atom, the Z of the state that the light excites, or 0 if it takes both.
        flippable: For each atom, whether a phase error inside the layer can flip it.
        flip_share: The share of the gates' errors that also act as X errors.
        partner_flip: The probability that a jump flips a second atom of its gate.
    """

    modelled_terms: tuple[str, ...]
    residual_errors: Floats | float
    gate_size: int
    lit_signs: Floats
    flippable: np.ndarray
    flip_share: float
    partner_flip: float

    def sample(
        self, normals: Mapping[str, Floats], factor: float, rng: np.random.Generator
    ) -> QuasiStaticErrors:
        """Return the errors at ``factor`` times their rates; ``normals`` have that variance."""
