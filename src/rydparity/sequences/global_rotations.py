"""Any rotation of each atom, from two pulses on all atoms and light shifts of single ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.layers import Rotations
from rydparity.common.arrays import Floats, wrap_angles


@dataclass(frozen=True)
class Tilt:
    """A Raman pulse of the area 2·``angle`` and this ``phase`` in rad, on some ``atoms``."""

    angle: float
    phase: float
    atoms: Sequence[int]


RamanStep = Tilt | Floats
"""A Raman pulse, or the light shifts exp(−iθZ) with each atom's θ."""


def by_two_global_pulses(wanted: Rotations) -> tuple[list[RamanStep], Floats]:
    """Return steps that play the rotations, and the Z angles that are left to follow them.

    The second pulse undoes the first, so an atom with no shift in between is not tilted. A shift x
    between pulses of the tilt ±T/2 gives the tilt t with sin t = sin x · sin T. T is the largest
    tilt that is wanted, which makes these the shortest pulses that will do.
    """
    largest, atoms = float(wanted.tilts.max()), range(len(wanted.tilts))
    if not largest:
        return [], wanted.z
    between = np.arcsin(np.minimum(np.sin(wanted.tilts) / np.sin(largest), 1.0))
    there = Rotations.alike(0 * between, largest / 2)
    made = Rotations.of(Rotations.alike(between, -largest / 2).unitaries @ there.unitaries)
    # A shift before the pulses turns the axis of each tilt into the one that is wanted.
    turns, tilted = wanted.phases + 2 * wanted.z - made.phases - 2 * made.z, wanted.tilts > 0
    phase = commonest_angle(turns[tilted])
    before = tilted * (turns - phase) / 2
    forth, back = (Tilt(sign * largest / 2, phase, atoms) for sign in (1, -1))
    return [before, forth, between, back], wanted.z - made.z - before


def commonest_angle(angles: Floats) -> float:
    """Return the angle in rad that most of these have, modulo 2π, or 0 if there are none."""
    wrapped = wrap_angles(angles)
    _, first, counts = np.unique(wrapped.round(8), return_index=True, return_counts=True)
    return float(wrapped[first[counts.argmax()]]) if len(angles) else 0.0
