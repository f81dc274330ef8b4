"""Any rotation of each atom, from two pulses on all atoms and light shifts of single ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.circuits.layers import FLIP, NEGLIGIBLE, Rotations
from rydparity.common.arrays import Floats, wrap_angles
from rydparity.sequences.light_shifts import ShiftingBeam


@dataclass(frozen=True)
class Tilt:
    """A Raman pulse of the area 2·``angle`` and this ``phase`` in rad, on some ``atoms``."""

    angle: float
    phase: float
    atoms: Sequence[int]


RamanStep = Tilt | Floats
"""A Raman pulse, or the light shifts exp(−iθZ) with each atom's θ."""


def by_two_global_pulses(
    wanted: Rotations, beam: ShiftingBeam, spare_others: bool = False
) -> tuple[list[RamanStep], Floats]:
    """Return steps that play the rotations, and the Z angles that are left to follow them.

    The second pulse undoes the first, so an atom with no shift in between is not tilted. A shift x
    between pulses of the tilt ±T/2 gives the tilt t with sin t = sin x · sin T. T is the largest
    tilt that is wanted, which makes these the shortest pulses that will do.

    A shift of all atoms alike is not played, since the later pulses' phase can make up for it. That
    would tilt any other atoms under the global beam, unless ``spare_others`` is set.
    """
    largest, atoms = float(wanted.tilts.max()), range(len(wanted.tilts))
    if not largest:
        return [], wanted.z
    between = np.arcsin(np.minimum(np.sin(wanted.tilts) / np.sin(largest), 1.0))
    between = between.round(10) * (-beam.sign or 1)
    there = Rotations.alike(0 * between, largest / 2)
    made = Rotations.of(Rotations.alike(between, -largest / 2).unitaries @ there.unitaries)
    before, phase, owed = _align_axes(wanted, made, beam)
    common = 0.0 if spare_others else beam.best_offset(between)
    forth, back = Tilt(largest / 2, phase, atoms), Tilt(-largest / 2, phase + 2 * common, atoms)
    return [before, forth, between - common, back], owed + common


def by_one_global_pulse(wanted: Rotations, beam: ShiftingBeam) -> tuple[list[RamanStep], Floats]:
    """Do the same for rotations that all have one tilt."""
    made = Rotations.alike(0 * wanted.z, wanted.tilts[0])
    before, phase, owed = _align_axes(wanted, made, beam)
    return [before, Tilt(wanted.tilts[0], phase, range(len(owed)))], owed


def _align_axes(
    wanted: Rotations, made: Rotations, beam: ShiftingBeam
) -> tuple[Floats, float, Floats]:
    """Return what turns the rotations that pulses of phase 0 have ``made`` into those ``wanted``.

    That is a shift of each atom before the pulses, their phase, and a Z angle after them. The axis
    of a flip needs no shift, since it is the same as a Z after it.
    """
    turns = (wanted.phases + 2 * wanted.z - made.phases - 2 * made.z) / 2
    flips = wanted.tilts > FLIP - NEGLIGIBLE
    tilted = (wanted.tilts > 0) & ~flips
    common = beam.best_offset(turns[tilted])
    before = tilted * (turns - common)
    return before, 2 * common, wanted.z - made.z - before - 2 * flips * (turns - common)


def commonest_angle(angles: Floats) -> float:
    """Return the angle in rad that most of these have, modulo 2π, or 0 if there are none."""
    wrapped = wrap_angles(angles)
    _, first, counts = np.unique(wrapped.round(8), return_index=True, return_counts=True)
    return float(wrapped[first[counts.argmax()]]) if len(angles) else 0.0
