"""A circuit's rotations of single atoms, as Raman pulses and light shifts, for every protocol."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.layers import FLIP, CircuitLayer, ParityGates, Rotations
from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.global_rotations import (
    RamanStep,
    Tilt,
    by_two_global_pulses,
    commonest_angle,
)

_SAME_DECIMALS = 8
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
    owed = play_rotations(builder, layers[0].rotations)
    counts = [builder.rydberg_pulses]
    for layer in layers[1:]:
        builder.begin_layer()
        if not layer.gates:  # A barrier between rotations keeps them apart.
            builder.finish()
        corrections = play_gates(builder, layer.gates)
        rotations = layer.rotations.after_z(corrections.z_angles + owed)
        owed = play_rotations(builder, rotations, corrections.flipped)
        counts.append(builder.rydberg_pulses)
    builder.shift(owed)
    builder.finish()
    return counts


def play_rotations(builder: SequenceBuilder, rotations: Rotations, flipped: bool = False) -> Floats:
    """Play the rotations, on atoms that may all be ``flipped`` and must first be flipped back.

    One tilt of all atoms is played as it stands, after the light shifts. Anything else is played in
    whichever of three ways takes the fewest pulses.

    Returns:
        Each atom's θ of the exp(−iθZ) that is still to be played. It commutes with the next gates.
    """
    if rotations.is_one_tilt:
        rotations = rotations.after_flip() if flipped else rotations
        builder.shift(rotations.z)
        builder.rotate(rotations.tilts[0], rotations.phases[0])
        return np.zeros(len(rotations.z))
    builder.rotate(FLIP * flipped)
    wanted = Rotations.of(rotations.unitaries)

    ways = (
        _about_own_axes(wanted),
        _about_one_axis(wanted),
        by_two_global_pulses(wanted, builder.shifter),
    )
    steps, owed = min(ways, key=lambda way: builder.count_pulses(way[0]))
    builder.play_steps(steps)
    return owed


def _about_own_axes(wanted: Rotations) -> tuple[list[RamanStep], Floats]:
    """Leave every Z for later, and tilt each atom about the axis that this makes of its own."""
    flips, tilts = wanted.tilts == FLIP, wanted.tilts.round(_SAME_DECIMALS)
    phases = np.where(flips, 0.0, wanted.phases + 2 * wanted.z)  # A flip reverses Z instead.
    steps: list[RamanStep] = [
        Tilt(tilt, phase, alike)
        for tilt in np.unique(tilts[tilts > 0]).tolist()
        for phase, alike in _share_phases(phases, np.flatnonzero(tilts == tilt))
    ]
    return steps, np.where(flips, -wanted.z, wanted.z)


def _about_one_axis(wanted: Rotations) -> tuple[list[RamanStep], Floats]:
    """Bring all axes together by light shifts, so that atoms with the same tilt share a pulse."""
    axes, tilted = wanted.phases + 2 * wanted.z, (wanted.tilts > 0) & (wanted.tilts < FLIP)
    shifts = tilted * (axes - commonest_angle(axes[tilted])) / 2
    steps, owed = _about_own_axes(wanted.after_z(-shifts))
    return [shifts, *steps], owed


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
