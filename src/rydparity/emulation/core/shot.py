"""The random numbers that stay constant within a shot. Every method plays the same draw."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.emulation.core.beams import Beam
from rydparity.emulation.core.noise_model import ModelNoise
from rydparity.hardware.measured.trap_array import AtomValues, light_differs, values_at
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.noise.laser_noise import LaserTrace
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import draw_normals, perturb


@dataclass(frozen=True, eq=False)
class LaserErrors:
    """How one channel errs in one shot.

    Attributes:
        amplitude: The factor on its Ω.
        detuning: What is added to its Δ during its pulses, in rad/µs.
        map_scale: The factor on its Δ, if it is a detuning map.
        phases: The phase of each tone in the detuning's noise spectrum, in rad.
        trace: Its phase and its Ω over time, if a profile gives their spectra.
    """

    amplitude: float = 1.0
    detuning: float = 0.0
    map_scale: float = 1.0
    phases: Floats = field(default_factory=lambda: np.zeros(0))
    trace: LaserTrace | None = None


@dataclass(frozen=True, eq=False)
class Shot:
    """The atoms and the lasers in one shot.

    Attributes:
        positions: Where the atoms are in µm, with shape (atoms, 3).
        interactions: Shape (atoms, atoms). Vᵢⱼ in rad/µs.
        doppler: Each atom's own detuning, in rad/µs.
        missing: Which atoms take no part, by a noise model. A profile's loss is not drawn here.
        lasers: The errors of each channel, by its name.
        qubit_detunings: Each atom's own qubit frequency in rad/µs, or None if they are all alike.
        sites: What each atom's site gives it, if the sites' light differs.
    """

    positions: Floats
    interactions: Floats
    doppler: Floats
    missing: np.ndarray
    lasers: dict[str, LaserErrors]
    qubit_detunings: Floats | None = None
    sites: AtomValues | None = None


@dataclass(frozen=True, eq=False)
class Apparatus:
    """The register, the beams and the strength of their noise, from which each shot is drawn.

    Attributes:
        positions: The atoms' positions in µm, with shape (atoms, 3).
        c6: The van der Waals coefficient, in rad/µs · µm⁶.
        beams: What each channel plays.
        noise: The strength of each kind of noise.
        interactions: A matrix Vᵢⱼ in rad/µs to use in place of C6/r⁶, or None.
    """

    positions: Floats
    c6: float
    beams: list[Beam]
    noise: Noise
    interactions: Floats | None = None

    def ideal_shot(self) -> Shot:
        """Return the shot in which nothing errs."""
        atoms, lasers = len(self.positions), {beam.name: LaserErrors() for beam in self.beams}
        return Shot(self.positions, self._couplings, np.zeros(atoms), np.zeros(atoms, bool), lasers)

    def draw_shot(self, rng: np.random.Generator) -> Shot:
        """Draw the atoms and the lasers once."""
        noise, atoms = self.noise, len(self.positions)
        normals = draw_normals(("position", "doppler"), atoms, rng)
        of_atoms = perturb(noise, normals, self.positions, self.c6)
        return Shot(
            positions=self.positions + noise.position * normals["position"][0],
            interactions=self._couplings + of_atoms.couplings[0],
            doppler=of_atoms.own_detunings[0],
            missing=rng.random(atoms) < noise.missing_atom * isinstance(noise, ModelNoise),
            lasers={beam.name: self._draw_laser(beam, rng) for beam in self.beams},
            qubit_detunings=rng.normal(0, spread, atoms)
            if (spread := noise.qubit_detuning)
            else None,
            sites=values_at(noise.sites, self.positions)
            if noise.sites and light_differs(noise.sites)
            else None,
        )

    @cached_property
    def _couplings(self) -> Floats:
        given = self.interactions
        return van_der_waals(self.positions, self.c6) if given is None else given

    def _draw_laser(self, beam: Beam, rng: np.random.Generator) -> LaserErrors:
        noise = self.noise
        if beam.channel.basis != RYDBERG_BASIS and not noise.on_raman:
            return LaserErrors()
        normals = draw_normals(("amplitude", "detuning"), 1, rng)
        drawn = perturb(noise, normals, self.positions[:1], self.c6)
        amplitude, detuning = max(1 + drawn.rabi[0], 0.0), drawn.laser_detuning[0]
        if not isinstance(noise, ModelNoise):
            trace = LaserTrace.draw(noise, rng) if noise.has_spectra else None
            return LaserErrors(amplitude, detuning, trace=trace)
        map_scale = max(rng.normal(1, noise.model.dmm_sigma * beam.is_detuning_map), 0.0)
        phases = rng.uniform(0, 2 * np.pi, len(noise.model.detuning_hf_omegas[1:]))
        return LaserErrors(amplitude, detuning, map_scale, phases)
