"""One draw of the noise, and the sequence as it then acts."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster, van_der_waals
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import Perturbation, draw_normals, draw_qubit_phases, perturb
from rydparity.physics.propagator import propagate
from rydparity.simulators.pulses.fast.segments import Segment


@dataclass(frozen=True, eq=False)
class Stage:
    """A part of a sequence that plays some Raman pulses, and then some Rydberg pulses.

    Attributes:
        rotations: Shape (atoms, 2, 2). What the Raman pulses do to each atom, over (g, h).
        pulses: The Rydberg pulses.
    """

    rotations: Complexes
    pulses: tuple[Segment, ...]


@dataclass(frozen=True, eq=False)
class NoiseDraw:
    """The sequence and the atoms under one draw of the noise that is constant within a shot.

    Attributes:
        stages: The stages in the order of playing. The last has no Rydberg pulses.
        interactions: Shape (atoms, atoms). V_ij in rad/µs.
        doppler: Each atom's own detuning while it is lit, in rad/µs.
        missing: Which atoms take no part.
        decay: The lifetime and branching of the Rydberg state, or None if it does not decay.
        end: When the emulation stops, in ns.
    """

    stages: tuple[Stage, ...]
    interactions: Floats
    doppler: Floats
    missing: np.ndarray
    decay: Decay | None
    end: int


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The register and the strength of its noise, from which each ``NoiseDraw`` is made.

    Attributes:
        positions: The atoms' positions in µm, with shape (atoms, 3).
        c6: The van der Waals coefficient, in rad/µs · µm⁶.
        noise: The strength of each kind of noise.
        interactions: A matrix Vᵢⱼ in rad/µs to use in place of C6/r⁶, or None.
    """

    positions: Floats
    c6: float
    noise: Noise
    interactions: Floats | None = None
    _unitaries: dict[object, Complexes] = field(default_factory=dict, repr=False)

    def couplings(self) -> Floats:
        """Return Vᵢⱼ without noise, in rad/µs."""
        given = self.interactions
        return van_der_waals(self.positions, self.c6) if given is None else given

    def draw_noise(self, segments: list[Segment], end: int, seed: int) -> NoiseDraw:
        """Draw the noise once, and return the segments up to ``end`` ns as they then act.

        The same seed draws the same atoms and lasers, however much of the sequence is given.
        """
        noise = self.noise
        atoms = len(self.positions)
        rng = np.random.default_rng(seed)

        def draw(*terms: str) -> Perturbation:
            return perturb(noise, draw_normals(terms, atoms, rng), self.positions, self.c6)

        of_atoms = draw("position", "doppler")
        interactions = self.couplings() + of_atoms.couplings[0]
        doppler = of_atoms.own_detunings[0]
        missing = rng.random(atoms) < noise.missing_atom
        if noise.amplitude or noise.detuning:
            channels = dict.fromkeys(segment.channel for segment in segments)
            lasers = {name: draw("amplitude", "detuning") for name in channels}
            segments = [
                s.with_laser_errors(lasers[s.channel]) if s.rydberg or noise.on_raman else s
                for s in segments
            ]
        if noise.on_raman and noise.is_drawn:
            self._unitaries.clear()
        stages, clock = [], 0.0
        rotations = identity = np.tile(np.eye(2, dtype=complex), (atoms, 1, 1))
        for rydberg, group in groupby(segments, key=lambda segment: segment.rydberg):
            if rydberg:
                stages.append(Stage(rotations, tuple(group)))
                rotations = identity
                continue
            for segment in group:
                middle = max(min((segment.start + segment.end) / 2, end), clock)
                rotations = self._dephase(rotations, middle - clock, rng)
                clock = middle
                lit = list(segment.atoms)
                unitaries = [self._raman_unitary(segment, noise.on_raman * doppler[a]) for a in lit]
                rotations[lit] = np.array(unitaries) @ rotations[lit]
        stages.append(Stage(self._dephase(rotations, end - clock, rng), ()))
        return NoiseDraw(tuple(stages), interactions, doppler, missing, noise.decay, end)

    def _dephase(self, rotations: Complexes, time: float, rng: np.random.Generator) -> Complexes:
        """Return the rotations followed by ``time`` ns of the qubits' dephasing."""
        phases = draw_qubit_phases(self.noise, len(rotations), time, rng)
        return rotations * np.exp(1j * np.outer(phases, [0, 1]))[:, :, None]

    def _raman_unitary(self, segment: Segment, doppler: float) -> Complexes:
        """Return what a Raman segment does to one atom, as a 2 × 2 matrix over (g, h).

        The Raman pair (g, h) obeys the equation of the Rydberg pair (r, g), so the same propagator
        serves. ``doppler`` is the atom's own detuning, in rad/µs.
        """
        if (key := (segment.key, doppler)) not in self._unitaries:
            drive = (segment.detune(doppler) if doppler else segment).drive
            a, b, _ = propagate(_ONE_ATOM.system, drive, np.array([1, 0, 0], complex))
            determinant = np.exp(1j * NS * np.sum(drive.detuning / np.arange(1, 5)))
            other = determinant * np.conj([-b, a])
            self._unitaries[key] = np.array([[a, other[0]], [b, other[1]]])
        return self._unitaries[key]


_ONE_ATOM = Cluster(np.zeros((1, 1)))
