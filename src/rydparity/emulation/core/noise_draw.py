"""The segments of a sequence as they act in one shot, arranged in stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.shot import Shot
from rydparity.hardware.measured.trap_array import AtomValues, uneven_light
from rydparity.physics.cluster import Cluster
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.qubit_frames import follow_z_axis
from rydparity.physics.noise.raman_pulses import RamanPulse
from rydparity.physics.noise.terms import draw_qubit_phases
from rydparity.physics.propagator import propagate

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PHASE_PER_PART = 0.05  # rad that a typical qubit detuning gathers in one part of a Raman pulse
_MOST_PARTS = 256


@dataclass(frozen=True, eq=False)
class Stage:
    """A part of a sequence that plays some Raman pulses, and then some Rydberg pulses.

    Attributes:
        rotations: Shape (atoms, 2, 2). What the Raman pulses do to each atom, over (g, h).
        pulses: The Rydberg pulses.
        paulis: For each atom, the probability that the Raman pulses are followed by X, Y or Z.
        loss: The probability that an atom is lost before the Rydberg pulses.
    """

    rotations: Complexes
    pulses: tuple[Segment, ...]
    paulis: Floats
    loss: float

    @property
    def survival(self) -> Floats:
        """For each atom, the probability of neither. It is empty if neither can happen."""
        chances = (1 - self.loss) * (1 - self.paulis)
        return chances if chances.min() < 1 else chances[:0]


@dataclass(frozen=True, eq=False)
class NoiseDraw:
    """The sequence and the atoms under one draw of the noise that is constant within a shot.

    Attributes:
        stages: The stages in the order of playing. The last has no Rydberg pulses.
        interactions: Shape (atoms, atoms). V_ij in rad/µs.
        doppler: Each atom's own detuning while it is lit, in rad/µs.
        missing: Which atoms take no part.
        noise: The strength of each kind of noise.
        end: When the emulation stops, in ns.
        sites: What each atom's site gives it, if the sites' light differs.
    """

    stages: tuple[Stage, ...]
    interactions: Floats
    doppler: Floats
    missing: np.ndarray
    noise: Noise
    end: int
    sites: AtomValues | None = None

    def uneven_light(self, pulse: Segment) -> tuple[Floats, Floats]:
        """Return each atom's factor on this pulse's Ω, and its addition to Δ in rad/µs."""
        if self.sites is None:
            return np.ones(len(self.doppler)), np.zeros(len(self.doppler))
        return uneven_light(self.sites, pulse.atoms)


class StageBuilder:
    """Arranges segments in stages, and solves each distinct Raman pulse only once."""

    def __init__(self, noise: Noise, raman_pulses: Sequence[RamanPulse]) -> None:
        self.noise = noise
        self._faulty = [pulse for pulse in raman_pulses if pulse.error_probability(noise)]
        self._unitaries: dict[object, Complexes] = {}
        self._z_axes: dict[object, Floats] = {}

    def arrange(
        self, shot: Shot, segments: list[Segment], end: int, rng: np.random.Generator
    ) -> NoiseDraw:
        """Return the segments up to ``end`` ns as they act in a shot, with the dephasing drawn."""
        noise = self.noise
        if noise.amplitude or noise.detuning:
            segments = [
                s.with_laser_errors(shot.lasers[s.channel]) if s.rydberg or noise.on_raman else s
                for s in segments
            ]
        for number, segment in enumerate(segments := list(segments)):
            if trace := shot.lasers[segment.channel].trace:
                segments[number] = replace(
                    segment, rabi=trace.modulate(segment.rabi, segment.first)
                )
        if noise.on_raman and noise.is_drawn:
            self._unitaries.clear()
        stages = self.split_into_stages(segments, shot.doppler, end, rng, (), shot.qubit_detunings)
        return NoiseDraw(
            stages, shot.interactions, shot.doppler, shot.missing, noise, end, shot.sites
        )

    def split_into_stages(
        self,
        segments: list[Segment],
        doppler: Floats,
        end: int,
        rng: np.random.Generator,
        shots: tuple[int, ...] = (),
        detunings: Floats | None = None,
    ) -> tuple[Stage, ...]:
        """Return the stages of segments that already have their lasers' errors.

        With ``shots``, the rotations get leading axes of that shape, over draws of the dephasing.
        The qubits' own ``detunings`` in rad/µs then have those axes too.
        """
        noise, atoms, stages, clock = self.noise, len(doppler), [], 0.0
        contrast, loss = np.ones(atoms), noise.lost_at_start
        waits_from = np.zeros(atoms)
        rotations = identity = np.tile(np.eye(2, dtype=complex), (*shots, atoms, 1, 1))
        for rydberg, group in groupby(segments, key=lambda segment: segment.rydberg):
            if rydberg:
                stages.append(Stage(rotations, tuple(group), 0.75 * (1 - contrast), loss))
                rotations, contrast, loss = identity, np.ones(atoms), 0.0
                continue
            for segment in group:
                middle = max(min((segment.start + segment.end) / 2, end), clock)
                rotations = self._dephase(rotations, middle - clock, rng)
                clock = middle
                lit = list(segment.atoms)
                unitaries = [self._raman_unitary(segment, noise.on_raman * doppler[a]) for a in lit]
                if detunings is not None:
                    drift = self._drift(segment, detunings[..., lit], waits_from[lit])
                    rotations[..., lit, :, :] = compose(drift, rotations[..., lit, :, :])
                    waits_from[lit] = _real_times(segment)[1]
                rotations[..., lit, :, :] = compose(np.array(unitaries), rotations[..., lit, :, :])
                contrast[lit] *= self._contrast(segment, end)
        rotations = self._dephase(rotations, end - clock, rng)
        if detunings is not None:
            rotations[..., 1, :] *= np.exp(1j * NS * detunings * (end - waits_from))[..., None]
        stages.append(Stage(rotations, (), 0.75 * (1 - contrast), loss))
        return tuple(stages)

    def _drift(self, segment: Segment, detunings: Floats, waits_from: Floats) -> Complexes:
        """Return what the qubits' detunings do from these times in ns to a Raman segment's end.

        It is seen from the segment's start, so the segment's own unitary is still to follow.
        """
        drive, (first, last) = segment.drive, _real_times(segment)
        duration = (last - first) * NS
        if (key := (segment.key, segment.stretch)) not in self._z_axes:
            parts = math.ceil(self.noise.qubit_detuning * duration / _PHASE_PER_PART)
            means = 1 / np.arange(1, 5)
            rabi, shift = drive.rabi @ means, drive.detuning @ means
            parts = min(max(parts, 1), _MOST_PARTS)
            self._z_axes[key] = segment.stretch * follow_z_axis(rabi, shift, drive.step, parts)[1]
        drift = np.zeros((*detunings.shape, 2, 2), complex)
        drift[..., 0, 0] = np.exp(0.5j * detunings * duration)
        drift[..., 1, 1] = drift[..., 0, 0] * np.exp(1j * NS * detunings * (first - waits_from))
        halves = detunings[..., None, None] / 2
        for axis in self._z_axes[key]:
            angles = halves * np.linalg.norm(axis)
            generator = halves * np.tensordot(axis, _PAULIS, 1)
            turn = np.cos(angles) * np.eye(2) - 1j * np.sinc(angles / np.pi) * generator
            drift = compose(turn, drift)
        return drift

    def _contrast(self, segment: Segment, end: int) -> float:
        """Return the factor by which a Raman segment's errors up to ``end`` ns shrink a qubit.

        X, Y or Z with the probability p shrinks the Bloch vector by 1 − 4p/3. That commutes with
        rotations, so the errors of a whole stage are exactly one such error at its end.
        """
        return math.prod(
            1 - pulse.error_probability(self.noise) / 0.75
            for pulse in self._faulty
            if pulse.channel == segment.channel
            and segment.start <= pulse.start < segment.end
            and pulse.end <= end
        )

    def _dephase(self, rotations: Complexes, time: float, rng: np.random.Generator) -> Complexes:
        """Return the rotations followed by ``time`` ns of the qubits' dephasing."""
        phases = draw_qubit_phases(self.noise, rotations.size // 4, time, rng)
        dephased = rotations.copy()
        dephased[..., 1, :] *= np.exp(1j * phases).reshape(*rotations.shape[:-2], 1)
        return dephased

    def _raman_unitary(self, segment: Segment, doppler: float) -> Complexes:
        """Return ``raman_unitary`` for an atom with its own detuning, in rad/µs."""
        if (key := (segment.key, doppler)) not in self._unitaries:
            self._unitaries[key] = raman_unitary(segment.detune(doppler) if doppler else segment)
        return self._unitaries[key]


def _real_times(segment: Segment) -> tuple[float, float]:
    """Return when a segment's drive begins and ends in ns. A slow rotation's is compressed."""
    first = segment.start - (segment.start - segment.first) * segment.stretch
    return first, first + len(segment.drive.rabi) * segment.drive.step * segment.stretch


def raman_unitary(segment: Segment) -> Complexes:
    """Return what a Raman segment does to one atom, as a 2 × 2 matrix over (g, h).

    The Raman pair (g, h) obeys the equation of the Rydberg pair (r, g), so the same propagator
    serves.
    """
    a, b, _ = propagate(_ONE_ATOM.system, segment.drive, np.array([1, 0, 0], complex))
    determinant = np.exp(1j * NS * np.sum(segment.drive.detuning / np.arange(1, 5)))
    other = determinant * np.conj([-b, a])
    return np.array([[a, other[0]], [b, other[1]]])


def compose(later: Complexes, earlier: Complexes) -> Complexes:
    """Return the products of 2 × 2 matrices, several times as quickly as ``@`` does for many."""
    return later[..., :1] * earlier[..., :1, :] + later[..., 1:] * earlier[..., 1:, :]


_ONE_ATOM = Cluster(np.zeros((1, 1)))
