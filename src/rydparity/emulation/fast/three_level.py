"""Plays small registers with all three levels. It assumes only that one beam acts at a time."""

import numpy as np

from rydparity.common.arrays import Complexes, level_table
from rydparity.common.units import NS
from rydparity.emulation.core.noise_draw import NoiseDraw
from rydparity.emulation.core.noise_model import ModelNoise
from rydparity.emulation.core.state import FastState
from rydparity.physics.cluster import Cluster, R, pair_energy
from rydparity.physics.noise.model import Noise
from rydparity.physics.propagator import propagate

MAX_THREE_LEVEL_ATOMS = 10
_TOLERANCE = 1e-8


def keeps_state_pure(noise: Noise) -> bool:
    """Tell whether one draw of this noise has no jumps, which three levels cannot play."""
    return not any(
        (noise.decay, noise.scattering, noise.raman_global, noise.raman_local, noise.lost_at_start)
    )


def play_three_levels(realisation: NoiseDraw, start: Complexes) -> FastState:
    """Return the final state under one draw of the noise, which must have no jumps.

    ``start`` holds the initial amplitudes, with shape (3,) * atoms over the levels (r, g, h).
    """
    atoms, interactions = start.ndim, realisation.interactions
    excited = level_table(atoms) == R
    # A profile's Doppler shift lasts through the dark, and a noise model's does not.
    lasting = realisation.doppler * (not isinstance(realisation.noise, ModelNoise))
    idle = (pair_energy(excited, interactions) - excited @ lasting).reshape(start.shape) * NS
    state, clock = start, 0
    for stage in realisation.stages:
        for rotation, missing in zip(stage.rotations, realisation.missing, strict=True):
            matrix = np.eye(3, dtype=complex)
            matrix[1:, 1:] = np.eye(2) if missing else rotation
            state = np.tensordot(state, matrix, (0, 1))
        for pulse in stage.pulses:
            lit = np.isin(np.arange(atoms), pulse.atoms) & ~realisation.missing
            scales, offsets = realisation.uneven_light(pulse)
            shifts = -np.where(lit, realisation.doppler + offsets, lasting)
            system = Cluster(interactions, shifts, lit, scales).system
            waited = state * np.exp(-1j * idle * (pulse.first - clock))
            state = propagate(system, pulse.drive, waited.ravel(), _TOLERANCE).reshape(start.shape)
            clock = pulse.first + len(pulse.drive.rabi)
    return FastState(state * np.exp(-1j * idle * (realisation.end - clock)), ("rgh",) * atoms)
