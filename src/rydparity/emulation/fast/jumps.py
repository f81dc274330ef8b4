"""A profile's or a noise model's incoherent errors, as operators on one atom over ``LEVELS``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes
from rydparity.emulation.core.beams import Atoms
from rydparity.emulation.core.noise_model import ModelNoise
from rydparity.emulation.core.operator import transition
from rydparity.emulation.core.state import LEVELS
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import RamanPulse


@dataclass(frozen=True, eq=False)
class KrausMap:
    """A map ρ → Σ KρK† that acts on each of some atoms at one instant.

    Attributes:
        time: When it acts, in ns.
        atoms: The atoms that it acts on, independently.
        operators: The Kraus operators K.
    """

    time: int
    atoms: Atoms
    operators: tuple[Complexes, ...]


def steady_jumps(noise: Noise, levels: str) -> tuple[Complexes, ...]:
    """Return the jump operators that act at all times in 1/√µs, for an atom with these levels."""
    if isinstance(noise, ModelNoise):
        return noise.jumps
    rates = {"hh": 2 * noise.dephasing * ("h" in levels)}
    if (decay := noise.decay) and "r" in levels:
        shares = {"gr": decay.to_g, "hr": decay.to_h, "xr": 1 - decay.to_g - decay.to_h}
        rates |= {entry: share / decay.lifetime for entry, share in shares.items()}
    return tuple(math.sqrt(rate) * transition(entry) for entry, rate in rates.items() if rate > 0)


def scattering_jumps(noise: Noise, levels: str) -> tuple[Complexes, ...]:
    """Return the jump operators of scattering, which are still to be multiplied by √|Ω(t)|."""
    entries = ("xg", "xr") if noise.scattering and "r" in levels else ()
    return tuple(math.sqrt(noise.scattering) * transition(entry) for entry in entries)


def kraus_maps(noise: Noise, atoms: int, pulses: Sequence[RamanPulse]) -> list[KrausMap]:
    """Return the loss of atoms at the start, and then the error after each Raman pulse."""
    errors = []
    if noise.lost_at_start:
        to_outside = [transition("x" + level) for level in "rghx"]
        errors.append(_with_probability(noise.lost_at_start, 0, tuple(range(atoms)), to_outside))
    up, down = transition("hg"), transition("gh")
    paulis = (up + down, 1j * (up - down), transition("gg") - transition("hh"))
    scrambled = [*(pauli / math.sqrt(3) for pauli in paulis), transition("rr") + transition("xx")]
    for pulse in pulses:
        if probability := pulse.error_probability(noise):
            errors.append(_with_probability(probability, pulse.end, pulse.atoms, scrambled))
    return errors


def _with_probability(
    probability: float, time: int, atoms: Atoms, operators: list[Complexes]
) -> KrausMap:
    """Return the map that applies these Kraus operators with a probability, and else nothing."""
    nothing = np.diag(np.full(len(LEVELS), math.sqrt(1 - probability), complex))
    return KrausMap(time, atoms, (nothing, *(math.sqrt(probability) * k for k in operators)))
