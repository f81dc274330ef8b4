"""What Rydberg pulses do to the qubits of a cluster of atoms, and to two clusters at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import hadamard

from rydparity.common.arrays import Complexes, Floats, spin_table, wrap_angles
from rydparity.common.units import NS
from rydparity.emulation.core.segments import Segment
from rydparity.physics.cluster import Cluster, R
from rydparity.physics.propagator import propagate
from rydparity.physics.response import Response


def expand_in_z(phases: Floats) -> Floats:
    """Write diagonal gates as exp(i Σ θ ΠZ), and return each θ in rad along the last axis.

    ``phases`` holds the phase of each qubit state. Entry b of the result belongs to the product of
    Z on the atoms that are 1 in b. Phases are known only modulo 2π, so there are many such
    expansions. This one has no term on several atoms if the gate acts on each atom by itself,
    because it takes the smallest phase that each set of atoms in |1⟩ adds to those of its subsets.
    """
    size = phases.shape[-1]
    sum_over_subsets, inverse = _subset_matrices(size)
    return wrap_angles(phases @ inverse) @ sum_over_subsets @ hadamard(size) / size


@cache
def _subset_matrices(size: int) -> tuple[Floats, Floats]:
    states = np.arange(size)
    is_subset = (states[:, None] & states == states[:, None]).astype(float)
    return is_subset, np.linalg.inv(is_subset).round()


@dataclass(frozen=True, eq=False)
class ClusterGate:
    """The diagonal gate that pulses play on a few atoms, with no others lit.

    Attributes:
        interactions: Vᵢⱼ between the atoms, in rad/µs.
        pulses: The Rydberg pulses, in order.
        lit: For each pulse, which of the atoms it lights.
    """

    interactions: Floats
    pulses: Sequence[Segment]
    lit: Sequence[np.ndarray]

    @cached_property
    def amplitudes(self) -> Complexes:
        """⟨s|U|s⟩ for each qubit state s."""
        cluster = Cluster(self.interactions)
        if len(self.pulses) == 1:
            return cluster.return_amplitudes(self.pulses[0].drive)
        state, clock = (cluster.levels != R).all(axis=1).astype(complex), self.pulses[0].first
        for pulse, lit in zip(self.pulses, self.lit, strict=True):
            system = Cluster(self.interactions, lit=lit).system
            waited = state * np.exp(-1j * system.static * (pulse.first - clock) * NS)
            state, clock = propagate(system, pulse.drive, waited), pulse.first + len(pulse.rabi) - 1
        return state[cluster.qubit_states]

    @cached_property
    def leaks(self) -> Floats:
        """The probability that each qubit state is left with an atom in |r⟩."""
        return np.maximum(1 - np.abs(self.amplitudes) ** 2, 0.0)

    @cached_property
    def leak_distance(self) -> float:
        """The most by which that moves any state of the qubits, in norm."""
        return float(np.sqrt(2 - 2 * np.sqrt(1 - self.leaks.max())))

    @cached_property
    def terms(self) -> Floats:
        """The gate's phases, as ``expand_in_z`` writes them."""
        return expand_in_z(np.angle(self.amplitudes))

    @cached_property
    def response(self) -> Response:
        """The first-order response to other atoms in |r⟩, if the gate is one pulse."""
        return Response(Cluster(self.interactions), self.pulses[0].drive)

    @cached_property
    def occupations(self) -> Complexes:
        """Each atom's U†(t) n U(t) in the basis of ``Sectors.walsh``: (times, states, atoms)."""
        sectors = self.response.sectors
        return sectors.walsh @ self.response.to_diagonal(sectors.excited)

    @cached_property
    def parities(self) -> Floats:
        """For each of those states: +1 or −1 for an even or odd product of Z, and 0 for a leak."""
        parities = np.zeros(3 ** len(self.interactions))
        parities[self.response.sectors.qubit] = spin_table(len(self.interactions)).prod(axis=1)
        return parities

    @cached_property
    def entangling(self) -> np.ndarray:
        """Which of those states are neither the identity nor the Z of one atom."""
        sectors = self.response.sectors
        return ~np.isin(np.arange(len(sectors.owner)), [sectors.qubit[0], *sectors.single_z])


def split_by_parity(parities: Floats) -> Floats:
    """Return, along a new last axis, whether each term is even in Z, odd in Z, or a leak."""
    return (parities[..., None] == (1, -1, 0)).astype(float)


@dataclass(frozen=True, eq=False)
class Coupling:
    """The crosstalk Σ Vᵢⱼ ∫ nᵢ nⱼ dt that one gate takes from another, to first order.

    Its matrices act on the flattened Vᵢⱼ in rad/µs, where i is an atom of the first gate.

    Attributes:
        own: Gives the coefficients of the terms that act on the first gate's atoms alone.
        shared: Three quadratic forms for the infidelity of the terms that act on both gates: those
            that are even in Z, odd in Z, and leaks.
        distance: Gives a bound on the norm of all the terms but those on single atoms.
    """

    own: Complexes
    shared: Floats
    distance: Floats

    @classmethod
    def between(cls, first: ClusterGate, second: ClusterGate) -> "Coupling":
        """Return the coupling of two gates that the same pulse plays."""
        ours, theirs = first.response.sectors, second.response.sectors
        weighted = first.occupations * first.response.weights[:, None, None]
        terms = np.tensordot(weighted, second.occupations, (0, 0)).swapaxes(1, 2)
        terms = terms.reshape(*terms.shape[:2], -1)
        own = terms[:, theirs.qubit[0]].copy()
        terms[~first.entangling, theirs.qubit[0]] = terms[ours.qubit[0], ~second.entangling] = 0
        undo = [np.linalg.inv(sectors.walsh) for sectors in (ours, theirs)]
        squares = np.abs(undo[0] @ terms.transpose(2, 0, 1) @ undo[1].T) ** 2
        within = [np.eye(len(sectors.qubit))[sectors.owner] for sectors in (ours, theirs)]
        distance = np.sqrt((within[0].T @ squares @ within[1]).max(axis=(1, 2)))
        terms[:, theirs.qubit[0]] = terms[ours.qubit[0]] = 0
        parities = np.outer(first.parities, second.parities)
        parts = (terms[parities == parity] for parity in (1, -1, 0))
        return cls(own, np.array([(part.conj().T @ part).real for part in parts]), distance)
