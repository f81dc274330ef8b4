"""A circuit's rotations of single atoms, as Raman pulses and light shifts, for every protocol."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.layers import CircuitLayer, ParityGates, Rotations
from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.sequences.builder import SequenceBuilder

_SHARED_PHASE = 0.02  # rad. Atoms this close share a pulse, which costs each 5e-5 at most.


@dataclass(frozen=True, eq=False)
class Corrections:
    """What completes a layer's gates after their pulses, and is merged into its rotations.

    Attributes:
        z_angles: Each atom's θ of exp(−iθZ), in rad.
        flipped: Whether every spin must first be flipped back, as after an echo.
    """

    z_angles: Floats
    flipped: bool = False


GatePlayer = Callable[[SequenceBuilder, ParityGates], Corrections]


def play_layers(
    builder: SequenceBuilder, layers: Sequence[CircuitLayer], play_gates: GatePlayer
) -> list[int]:
    """Play a circuit's layers. Return how many Rydberg pulses have been played after each."""
    play_rotations(builder, layers[0].rotations)
    counts = [builder.rydberg_pulses]
    for layer in layers[1:]:
        corrections = play_gates(builder, layer.gates)
        play_rotations(builder, layer.rotations.after_z(corrections.z_angles), corrections.flipped)
        counts.append(builder.rydberg_pulses)
    return counts


def play_rotations(builder: SequenceBuilder, rotations: Rotations, flipped: bool = False) -> None:
    """Play the rotations, on atoms that may all be ``flipped`` and must first be flipped back."""
    rotations = rotations.after_flip() if flipped else rotations
    builder.shift(rotations.z)
    builder.rotate(rotations.tilts[0], rotations.phases[0])


def tilt_atoms(builder: SequenceBuilder, tilt: float, phases: Floats, atoms: Ints) -> None:
    """Tilt these atoms by one angle, each with its own entry of ``phases``, in few pulses."""
    for phase, alike in _share_phases(phases, atoms):
        builder.rotate(tilt, phase, alike)


def _share_phases(phases: Floats, atoms: Ints) -> Iterator[tuple[float, list[int]]]:
    """Yield the groups of these atoms that can share a pulse, each behind that pulse's phase."""
    phases = wrap_angles(phases)
    atoms = atoms[np.argsort(phases[atoms], kind="stable")]
    while len(atoms):
        alike, atoms = np.split(atoms, [np.sum(phases[atoms] <= phases[atoms[0]] + _SHARED_PHASE)])
        yield round(float(phases[alike[0]] + phases[alike[-1]]) / 2, 8), sorted(alike.tolist())
