"""One kind of gate, which is a pulse on a shape of cluster, under each shot's own noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import UnsupportedError
from rydparity.common.units import NS
from rydparity.emulation.core.beams import Atoms
from rydparity.emulation.core.clusters import ClusterSolver, step_areas, unscattered
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.shot import Shot
from rydparity.emulation.rows.split_steps import (
    LARGEST_ANGLE,
    SplitCluster,
    average_over_steps,
    split_evolve,
)
from rydparity.physics.cluster import Cluster, R
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.terms import decay_shift
from rydparity.physics.propagator import Drive
from rydparity.simulators.rows.row_lattice import Bits

_STEPS = (8, 6, 4, 3, 2, 1.5, 1, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125, 0.06, 0.03)  # ns
_TOLERANCE = 3e-3  # in the norm of a gate's state under noise
_UNCORRECTED_TOLERANCE = 0.1  # The same without the correction of phases, as after a jump.
_RESOLVED_PHASE = 2.0  # rad in one step


@dataclass(frozen=True, eq=False)
class Hamiltonians:
    """The Hamiltonians of some copies of a cluster, each in its own shot or place.

    Attributes:
        interactions: Shape (copies, atoms, atoms). Vᵢⱼ in rad/µs.
        shifts: Shape (copies, atoms). What is added to the energy of each atom's |r⟩, in rad/µs.
        scales: The factor on each copy's Ω.
        excited: Shape (copies, atoms). Which atoms are in |r⟩ before the pulse.
    """

    interactions: Floats
    shifts: Floats
    scales: Floats
    excited: Bits

    def of(self, copies: Bits) -> "Hamiltonians":
        """Return the Hamiltonians of the copies that are marked."""
        return Hamiltonians(*(values[copies] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class GateSolver:
    """Solves a gate quickly, with phases that are corrected to the propagator's without noise.

    Attributes:
        cluster: The atoms without noise.
        noise: Gives the decay and the scattering.
        noiseless: The propagator's final state for it, from the sum of the qubit's states.
        drive: The pulse, in the steps that ``split_evolve`` takes.
        blockaded: As ``split_evolve`` takes it.
        correction: The factor on each final amplitude.
        error: The rms distance from the propagator's state, on some draws of the noise.
    """

    cluster: Cluster
    noise: Noise
    noiseless: Complexes
    drive: Drive
    blockaded: bool
    correction: Complexes | float = 1.0
    error: float = 0.0

    @cached_property
    def amplitudes(self) -> Complexes:
        """The gate's diagonal without noise or events."""
        return self.noiseless[self.cluster.qubit_states]

    def solve(self, copies: Hamiltonians) -> Complexes:
        """Return each copy's final state without jumps, as ``ClusterSolver`` would."""
        excited = self.cluster.levels == R
        both = excited[:, :, None] & excited[:, None, :]
        count = len(copies.scales)
        energies = copies.interactions.reshape(count, -1) @ both.reshape(len(both), -1).T / 2
        energies = energies + (copies.shifts + decay_shift(self.noise.decay)) @ excited.T
        starts = (copies.excited[:, None] == excited).all(axis=2).astype(complex)
        finals = split_evolve(self.drive, energies, copies.scales, starts, self.blockaded)
        areas = step_areas(self.drive).sum() * copies.scales[:, None]
        return finals * self.correction * unscattered(self.cluster, self.noise, 1.0) ** areas

    def select_copy(self, copies: Hamiltonians, copy: int) -> tuple[Cluster, Drive]:
        """Return one copy's cluster and drive, as ``draw_events`` takes them."""
        shifts = copies.shifts[copy] + decay_shift(self.noise.decay)
        cluster = SplitCluster(copies.interactions[copy], shifts, blockaded=self.blockaded)
        return cluster, replace(self.drive, rabi=copies.scales[copy] * self.drive.rabi)


def fit_gate_solver(
    ideal: ClusterSolver, pulse: Segment, atoms: Atoms, trials: Sequence[Shot]
) -> GateSolver:
    """Return the solver with the longest step that agrees with the propagator in the trial shots.

    Raises:
        UnsupportedError: No step is short enough.
    """
    draw, lit = ideal.realisation, list(atoms)
    cluster, noiseless = ideal.solve_cluster(pulse, atoms, ["q"] * len(draw.doppler))
    exact, drawn = [noiseless], [(cluster.interactions, np.zeros(len(lit)), 1.0)]
    for shot in trials:
        laser = shot.lasers[pulse.channel]
        noisy = ClusterSolver(replace(draw, interactions=shot.interactions, doppler=shot.doppler))
        played = pulse.with_laser_errors(laser)
        own, final = noisy.solve_cluster(played, atoms, ["q"] * len(draw.doppler))
        exact.append(final)
        drawn.append((own.interactions, -shot.doppler[lit] - laser.detuning, laser.amplitude))
    interactions, shifts, scales = map(np.array, zip(*drawn, strict=True))
    copies = Hamiltonians(interactions, shifts, scales, np.zeros(shifts.shape, bool))
    highest, error = np.abs(cluster.interactions).sum() / 2, np.inf

    def distances(finals: Complexes) -> Floats:
        return np.linalg.norm(finals - np.array(exact), axis=1) / 2 ** (len(atoms) / 2)

    for step in (s for s in _STEPS if s * NS * np.abs(pulse.rabi).max() <= LARGEST_ANGLE):
        drive = average_over_steps(pulse.drive, step)
        solver = GateSolver(
            cluster, draw.noise, noiseless, drive, highest * step * NS > _RESOLVED_PHASE
        )
        finals = solver.solve(copies)
        overlaps = np.zeros(2 ** len(atoms), complex)
        np.add.at(overlaps, cluster.sectors, noiseless * finals[0].conj())
        correction = np.exp(1j * np.angle(overlaps))[cluster.sectors]
        error = float(np.sqrt(np.mean(distances(finals * correction)[1:] ** 2))) if trials else 0.0
        if error <= _TOLERANCE and distances(finals).max() <= _UNCORRECTED_TOLERANCE:
            return replace(solver, correction=correction, error=error)
    raise UnsupportedError(
        f"the Rydberg pulse at t = {pulse.start} ns is too quick for steps of {_STEPS[-1]} ns"
    )
