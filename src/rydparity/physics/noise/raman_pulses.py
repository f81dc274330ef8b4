"""The Raman pulses of a sequence, as the error budget and the emulators count them."""

from dataclasses import dataclass

import numpy as np
import pulser

from rydparity.hardware.profiles.profile import QUBIT_BASIS
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.slow_rotations import find_slow_rotations, is_slow
from rydparity.hardware.timeline import read_tracks
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import RAMAN_TERMS, pauli_probability, raman_pulse_weight


@dataclass(frozen=True)
class RamanPulse:
    """One rotation or light shift.

    Attributes:
        channel: The name of its channel in the sequence.
        addressing: That channel's addressing, ``Global`` or ``Local``.
        start: When it starts, in ns.
        end: When it ends, in ns.
        atoms: The places in the register of the atoms that it lights.
        weight: Its share of a whole pulse's error.
    """

    channel: str
    addressing: str
    start: int
    end: int
    atoms: tuple[int, ...]
    weight: float

    def error_probability(self, noise: Noise) -> float:
        """Return the probability that it is followed by X, Y or Z, for each of its atoms."""
        return pauli_probability(getattr(noise, RAMAN_TERMS[self.addressing]), self.weight)


def read_raman_pulses(sequence: pulser.Sequence) -> list[RamanPulse]:
    """Return every Raman pulse of a sequence, in the order in which they end."""
    index = {name: k for k, name in enumerate(names_of(sequence.register))}
    pulses = []
    for track in read_tracks(sequence):
        for slow in find_slow_rotations([track]):
            atoms = tuple(sorted(index[name] for name in slow.targets))
            weight = raman_pulse_weight(
                np.array([slow.rabi * (slow.end - slow.start)]), np.zeros(1)
            )
            where = (track.name, track.channel.addressing, slow.start, slow.end, atoms)
            pulses.append(RamanPulse(*where, weight))
        for slot in track.slots if track.channel.basis == QUBIT_BASIS else ():
            if (pulse := slot.pulse) and not is_slow(slot, track):
                samples = (part.samples.as_array() for part in (pulse.amplitude, pulse.detuning))
                atoms = tuple(sorted(index[name] for name in slot.targets))
                where = (track.name, track.channel.addressing, slot.start, slot.end, atoms)
                pulses.append(RamanPulse(*where, raman_pulse_weight(*samples)))
    return sorted(pulses, key=lambda pulse: pulse.end)
