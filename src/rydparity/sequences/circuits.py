"""A whole program, or plaquette gates alone, as a sequence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pulser

from rydparity.arrays import Floats
from rydparity.gates.protocol import GatePulse
from rydparity.hardware.profile import QUBIT_BASIS
from rydparity.qaoa.angles import Layer
from rydparity.sequences.builder import SequenceBuilder

LitRounds = Sequence[Sequence[Sequence[int]]]
"""For each round, the atoms of each plaquette that it lights. All have the same body count."""
Pulses = Mapping[int, GatePulse]
"""One layer's pulse for each body count."""

_FLIP = np.pi / 2


def program_sequence(
    builder: SequenceBuilder,
    rounds: LitRounds,
    fields: Sequence[float],
    layers: Sequence[tuple[Layer, Pulses]],
) -> pulser.Sequence:
    """Prepare |+…+⟩, play each layer, and measure."""
    builder.rotate(np.pi / 4, axis=-np.pi / 2)
    if not rounds:
        builder.stay_dark()
    for layer, pulses in layers:
        _layer(builder, rounds, pulses, layer.beta * np.array(fields), layer.alpha)
    builder.sequence.measure(QUBIT_BASIS)
    return builder.sequence


def gate_sequence(
    builder: SequenceBuilder, plaquettes: Sequence[Sequence[int]], pulse: GatePulse
) -> pulser.Sequence:
    """The gate on plaquettes lit together, with every flip and correction played as a pulse."""
    atoms = len(builder.sequence.register.qubit_ids)
    _layer(builder, [plaquettes], {pulse.body: pulse}, np.zeros(atoms), 0.0)
    return builder.sequence


def _layer(
    builder: SequenceBuilder, rounds: LitRounds, pulses: Pulses, z_angles: Floats, alpha: float
) -> None:
    """All plaquette gates commute, so one spin flip serves every echo.

    The light shifts then act on flipped spins, and the closing flip merges into the mixer.
    """
    echoes = []
    for plaquettes in rounds:
        pulse = pulses[len(plaquettes[0])]
        atoms = [atom for members in plaquettes for atom in members]
        builder.illuminate(pulse, atoms)
        z_angles[atoms] += np.tile(pulse.z_angles, len(plaquettes))
        if pulse.echoed:
            echoes.append((pulse, atoms))
    if echoes:
        builder.rotate(_FLIP)
        for pulse, atoms in echoes:
            builder.illuminate(pulse, atoms)
    builder.shift(-z_angles if echoes else z_angles)
    builder.rotate(alpha + _FLIP if echoes else alpha)
