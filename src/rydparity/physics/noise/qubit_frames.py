"""Each atom's Z axis, followed through the Raman pulses of a sequence.

An error about Z that lasts adds up as a vector, and every Raman pulse turns what has been gathered
so far. That is how an echo removes it. A Rydberg gate keeps the part along Z, and entangles the
rest with other atoms, so that this part can no longer cancel or grow.
"""

import math
from dataclasses import dataclass

import numpy as np
import pulser
from pulser.waveforms import ConstantWaveform
from scipy.spatial.transform import Rotation

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.hardware.profiles.profile import QUBIT_BASIS
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.timeline import full_duration, read_tracks

_FEWEST_STEPS, _STEPS_PER_RAD = 64, 16


@dataclass(frozen=True)
class Exposure:
    """One Rydberg pulse on one atom.

    Attributes:
        start: When it starts, in ns.
        duration: Its length, in ns.
        alignment: The cosine of the angle by which the atom's Z axis has turned since its last one.
    """

    start: int
    duration: int
    alignment: float


@dataclass(frozen=True, eq=False)
class QubitFrames:
    """What a sequence's rotations make of lasting errors about Z.

    Attributes:
        unechoed_times: For each atom, the time in µs for which a detuning of its qubit would have
            to act on the equator, with no echo, to cost as much as it does in the sequence.
        exposures: For each atom, its Rydberg pulses in order.
    """

    unechoed_times: Floats
    exposures: list[list[Exposure]]


def follow_z_axis(
    rabi: Complexes, detuning: Floats, step: float, parts: int = 1
) -> tuple[Floats, Floats]:
    """Follow one Raman pulse, whose Ω·exp(−iφ) and Δ in rad/µs are constant for ``step`` ns each.

    Returns:
        Its rotation of the Bloch vector, and ∫U†(t) Z U(t)dt in µs as a vector, with a row for each
        of up to ``parts`` stretches of about equal length.
    """
    area = float(np.sum(np.abs(rabi)) + np.sum(np.abs(detuning))) * step * NS
    count = min(len(rabi), max(_count_steps(area), parts))
    firsts = np.arange(count) * len(rabi) // count
    drive, shift = (np.add.reduceat(x, firsts) * step * NS for x in (rabi, detuning))
    turns = Rotation.from_rotvec(np.column_stack([drive.real, drive.imag, -shift])).as_matrix()
    turns = np.concatenate([np.eye(3)[None], turns])
    for reach in 2 ** np.arange(count.bit_length()):  # A running product, by doubling.
        turns[reach:] = turns[reach:] @ turns[:-reach]
    times = np.diff(firsts, append=len(rabi))[:, None] * step * NS
    parts = min(parts, count)
    integrals = (turns[1:, 2] + turns[:-1, 2]) / 2 * times
    return turns[-1], np.add.reduceat(integrals, np.arange(parts) * count // parts)


def follow_frames(sequence: pulser.Sequence) -> QubitFrames:
    """Follow every atom through a sequence. One that is not measured may start in any state."""
    index = {name: k for k, name in enumerate(names_of(sequence.register))}
    atoms = len(index)
    # For each atom: the error gathered so far, its Bloch vector, and Z at its last Rydberg pulse.
    vectors = np.zeros((atoms, 3, 3))
    gathered, bloch, last_axis = vectors.swapaxes(0, 1)
    bloch[:, 2] = sequence.is_measured()
    clock, entangled, mean = np.zeros((3, atoms))
    exposures: list[list[Exposure]] = [[] for _ in index]
    slots = [
        (slot, slot.pulse, track.channel.basis == QUBIT_BASIS)
        for track in read_tracks(sequence)
        for slot in track.slots
        if slot.pulse
    ]

    def wait(lit: list[int], until: int) -> None:
        idle = (until - clock[lit]) * NS
        gathered[lit, 2] += idle
        mean[lit] += bloch[lit, 2] * idle

    for slot, pulse, is_raman in sorted(slots, key=lambda entry: entry[0].start):
        lit = [index[name] for name in slot.targets]
        if is_raman:
            turn, integral = _follow_pulse(pulse)
            wait(lit, slot.start)
            gathered[lit] += integral
            mean[lit] += bloch[lit] @ integral
            vectors[lit], clock[lit] = vectors[lit] @ turn.T, slot.end
        elif pulse.amplitude.integral:
            for atom in lit:
                exposures[atom].append(Exposure(slot.start, pulse.duration, last_axis[atom, 2]))
            entangled[lit] += np.square(gathered[lit, :2]).sum(axis=1)
            vectors[lit, :, :2] = 0.0
            last_axis[lit] = (0.0, 0.0, 1.0)
    wait(list(range(atoms)), full_duration(sequence))
    # The part of an error that lies along the atom's own state is only a phase.
    variances = entangled + np.square(gathered).sum(axis=1) - mean**2
    return QubitFrames(np.sqrt(np.maximum(variances, 0.0)), exposures)


def _follow_pulse(pulse: pulser.Pulse) -> tuple[Floats, Floats]:
    """Return a Raman pulse's rotation and its whole integral. A constant one needs few samples."""
    parts = (pulse.amplitude, pulse.detuning)
    if all(isinstance(part, ConstantWaveform) for part in parts):
        area = sum(abs(part.first_value) for part in parts) * pulse.duration * NS
        rabi, detuning = (np.full(_count_steps(area), part.first_value) for part in parts)
    else:
        rabi, detuning = (part.samples.as_array() for part in parts)
    drive = rabi * np.exp(-1j * float(pulse.phase))
    turn, (integral,) = follow_z_axis(drive, detuning, pulse.duration / len(rabi))
    return turn, integral


def _count_steps(area: float) -> int:
    return max(_FEWEST_STEPS, math.ceil(_STEPS_PER_RAD * area))
