"""One Rydberg pulse on a few atoms, for many slightly different machines at once.

A fit needs the same pulse under a hundred sets of parameters. The machines lie along the last axis
of every array, so that the processor's vector units serve several at a time. Steps are split into a
rotation and a diagonal part, which is good to about 1e-4 in a gate's error, and is tested against
``propagator``.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Complexes, Floats, Ints, level_table, place_values
from rydparity.common.compute.compiled_loops import inlined_step, outer_loop
from rydparity.common.compute.vectors import LANES, load, splat, store
from rydparity.common.units import NS
from rydparity.physics.cluster import R

_PHASE_PER_STEP = 0.6  # rad, of V and Δ together. The blockade's shift is then right to 3%.
_LONGEST_STEP = 4  # ns


@dataclass(frozen=True)
class Steps:
    """How a channel's samples become the steps of the integration.

    Attributes:
        channel: The channel, whose modulator smooths the samples.
        length: The length of a step in ns: a whole number, or one over a whole number.
    """

    channel: Channel
    length: float

    @classmethod
    def for_pulse(
        cls, channel: Channel, rabi: Floats, detuning: Floats, interaction: float
    ) -> "Steps":
        """Return steps that are short enough for this Ω, Δ and V, in rad/µs."""
        fastest = max(interaction + np.abs(detuning).max(), rabi.max())
        most = min(_PHASE_PER_STEP / (fastest * NS), _LONGEST_STEP)
        return cls(channel, math.floor(most) or 1 / math.ceil(1 / most))

    @property
    def lead(self) -> int:
        """The time in ns by which the first step precedes the first sample."""
        return len(_impulse_response(self.channel)) // 2

    def areas(self, samples: Floats) -> Floats:
        """Return each step's area in rad behind the modulator: (..., ns) becomes (steps, ...)."""
        from scipy.signal import fftconvolve  # It is slow to import, and few commands come here.

        kernel = _impulse_response(self.channel).reshape(*(1,) * (samples.ndim - 1), -1)
        smooth = np.moveaxis(fftconvolve(samples, kernel, axes=-1), -1, 0) * NS
        if self.length < 1:
            return np.repeat(smooth * self.length, round(1 / self.length), axis=0)
        return np.add.reduceat(smooth, np.arange(0, len(smooth), int(self.length)), axis=0)


@cache
def _impulse_response(channel: Channel) -> Floats:
    if not channel.mod_bandwidth:
        return np.ones(1)
    return np.asarray(channel.modulate(np.pad([1.0], channel.rise_time // 2)).as_array())


@cache
def excited_atoms(atoms: int) -> Floats:
    """Return 1 where an atom is in |r⟩, with the shape (3**atoms, atoms)."""
    return (level_table(atoms) == R).astype(float)


def play_side_by_side(
    states: Complexes, rabi: Floats, detuning: Floats, phases: Floats, gains: Floats, lit: Ints
) -> Complexes:
    """Return the states after a pulse. An array whose last axis has one entry serves all machines.

    Args:
        states: The amplitudes, of shape (3**atoms, machines).
        rabi: ∫Ω dt over each step in rad, of shape (steps, machines).
        detuning: ∫Δ dt likewise.
        phases: Each state's energy times the length of a step, of shape (3**atoms, machines).
        gains: The factor on each atom's Ω, of shape (atoms, machines).
        lit: The atoms that the beam reaches.
    """
    atoms, count = len(gains), max(each.shape[1] for each in (states, rabi, phases, gains))
    excited = excited_atoms(atoms)
    upper = np.array([np.flatnonzero(excited[:, atom]) for atom in lit])
    lower = upper + place_values(atoms, 3)[lit, None]  # |g⟩ follows |r⟩ in Pulser's order.
    moving = np.flatnonzero(np.abs(phases).max(axis=1))
    # Δ acts between the middles of the steps, and the energies act at both ends for half a step.
    between = np.pad(detuning, ((1, 1), (0, 0)))
    between = (between[1:] + between[:-1]) / 2
    half, whole = np.exp(-0.5j * phases), np.exp(-1j * phases[moving])
    states = states * half

    def in_lanes(values: Floats) -> Floats:
        padded = np.zeros((len(values), -(-count // LANES) * LANES))
        padded[:, :count] = values
        return padded.reshape(len(values), padded.shape[1] // LANES, LANES).swapaxes(0, 1).copy()

    real, imag = in_lanes(states.real), in_lanes(states.imag)
    drive = map(in_lanes, (rabi / 2, between[:-1], gains[lit], whole.real, whole.imag))
    for group in zip(real, imag, *drive, strict=True):
        _split_steps(*group, upper * LANES, lower * LANES, moving * LANES)
    final = (real + 1j * imag).swapaxes(0, 1).reshape(len(states), -1)[:, :count]
    last = excited[:, lit].sum(axis=1, keepdims=True) * between[-1]
    return np.asarray(final * half.conj() * np.exp(1j * last))


@inlined_step
def _cos_and_sin(like: Floats, x: Any) -> tuple[Any, Any]:
    """Return the cosine and the sine of a vector of angles below 1 rad, from their series."""
    one, square = splat(like, 1.0), x * x
    cos, sin = one, one
    for n in (8.0, 6.0, 4.0, 2.0):
        cos = one - square * splat(like, 1 / (n * (n - 1))) * cos
        sin = one - square * splat(like, 1 / (n * (n + 1))) * sin
    return cos, x * sin


@outer_loop
def _split_steps(
    real: Floats,
    imag: Floats,
    angles: Floats,
    turns: Floats,
    gains: Floats,
    factor_real: Floats,
    factor_imag: Floats,
    upper: Ints,
    lower: Ints,
    moving: Ints,
) -> None:
    """Take every step in place, for as many machines as a vector has lanes."""
    for step in range(len(angles)):
        turn_cos, turn_sin = _cos_and_sin(real, load(turns, step * LANES))
        for atom in range(len(upper)):
            cos, sin = _cos_and_sin(real, load(angles, step * LANES) * load(gains, atom * LANES))
            for pair in range(upper.shape[1]):
                r, g = upper[atom, pair], lower[atom, pair]
                a, b, c, d = load(real, r), load(imag, r), load(real, g), load(imag, g)
                a, b = a * turn_cos - b * turn_sin, a * turn_sin + b * turn_cos
                store(real, r, cos * a + sin * d)
                store(imag, r, cos * b - sin * c)
                store(real, g, cos * c + sin * b)
                store(imag, g, cos * d - sin * a)
        for row in range(len(moving)):
            a, b = load(real, moving[row]), load(imag, moving[row])
            c, d = load(factor_real, row * LANES), load(factor_imag, row * LANES)
            store(real, moving[row], a * c - b * d)
            store(imag, moving[row], a * d + b * c)
