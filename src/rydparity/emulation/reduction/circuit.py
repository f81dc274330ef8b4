"""A sequence's samples, reduced to rotations of single atoms and diagonal gates on clusters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pulser
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.errors import UnsupportedError
from rydparity.emulation.core.beams import read_beams
from rydparity.emulation.core.noise_draw import raman_unitary
from rydparity.emulation.core.segments import Segment, cut_beams
from rydparity.emulation.reduction.cluster_gate import (
    ClusterGate,
    Coupling,
    split_by_parity,
)
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.register_atoms import names_of, nearest_distance, positions_of
from rydparity.hardware.timeline import is_modulated, read_tracks
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.noise.model import Noise

_NEIGHBOURS = 1.2  # times the register's smallest distance. The next atoms are at √2.
_MAX_CLUSTER_ATOMS = 5
_SAME_DISTANCE = 4e-6  # µm. Pulser rounds each coordinate to 1e-6.
UNFINISHED_LEAK = 0.1
"""A pulse that leaves more than this in |r⟩ is the first part of a gate."""


@dataclass(frozen=True, eq=False)
class PlayedRotation:
    """The same 2 × 2 ``unitary`` over (g, h) on each of some ``atoms``."""

    unitary: Complexes
    atoms: Ints


@dataclass(frozen=True, eq=False)
class SimultaneousGates:
    """Equal gates that are played at once, with the crosstalk from all the atoms that are lit.

    Attributes:
        gate: What each does on its own.
        atoms: The atoms of each, in rising order, with shape (gates, body).
        z_angles: The θ in rad of the exp(+iθZ) that crosstalk adds on each of these atoms.
        crosstalk: Each gate's share of the infidelity from the rest of the crosstalk, with a column
            each for the terms that are even in Z, odd in Z, and leaks.
        distance: A bound on the norm of that rest, for all these gates together.
        lit: All the atoms that their pulse lights, if it is one pulse.
    """

    gate: ClusterGate
    atoms: Ints
    z_angles: Floats
    crosstalk: Floats
    distance: float
    lit: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class PlayedCircuit:
    """The circuit that a sequence plays.

    Attributes:
        names: The atoms' names.
        steps: The rotations and the gates in their order, each with its start in ns.
        rydberg_ends: When each of the sequence's Rydberg pulses ends, in ns and in order.
        neglected: How far the light that was left out between pulses may move the state.
    """

    names: tuple[str, ...]
    steps: Sequence[tuple[int, PlayedRotation | SimultaneousGates]]
    rydberg_ends: Sequence[int]
    neglected: float


def reduce_sequence(sequence: pulser.Sequence) -> PlayedCircuit:
    """Return the circuit that a sequence's samples play, behind its channels' modulators.

    Each distinct pulse is integrated once on each distinct cluster, so the work hardly grows with
    the register.

    Raises:
        UnsupportedError: Beams that do not commute play at once, or a cluster is too large.
    """
    segments, neglected = cut_beams(
        *read_beams(sequence, is_modulated(sequence), shorten=True), Noise()
    )
    steps = list(_Reducer(sequence).reduce(segments))
    tracks = [track for track in read_tracks(sequence) if track.channel.basis == RYDBERG_BASIS]
    ends = sorted(slot.end for track in tracks for slot in track.slots if slot.pulse)
    return PlayedCircuit(names_of(sequence.register), steps, ends, neglected)


class _Reducer:
    """Turns segments into steps, and solves each distinct one only once."""

    def __init__(self, sequence: pulser.Sequence) -> None:
        self._positions = positions = positions_of(sequence.register)
        self._names, self._c6 = names_of(sequence.register), sequence.device.interaction_coeff
        self._reach = _NEIGHBOURS * nearest_distance(positions) if len(positions) > 1 else 1.0
        self._unitaries: dict[object, Complexes] = {}
        self._rounds: dict[object, list[SimultaneousGates]] = {}
        self._gates: dict[object, list[tuple[Floats, ClusterGate]]] = {}
        self._coupling = cache(Coupling.between)

    def reduce(
        self, segments: list[Segment]
    ) -> Iterator[tuple[int, PlayedRotation | SimultaneousGates]]:
        """Yield the steps that the segments play, each with its start in ns."""
        waiting = segments[::-1]
        while waiting:
            segment = waiting.pop()
            if not segment.rydberg:
                if segment.key not in self._unitaries:
                    self._unitaries[segment.key] = raman_unitary(segment)
                yield (
                    segment.start,
                    PlayedRotation(self._unitaries[segment.key], np.array(segment.atoms)),
                )
            elif segment.rabi.any():  # A detuning alone does nothing while no atom is in |r⟩.
                for gates in self._finish_gate(segment, waiting):
                    yield segment.start, gates

    def _finish_gate(self, segment: Segment, waiting: list[Segment]) -> list[SimultaneousGates]:
        """Return a pulse's gates. If it leaves an atom in |r⟩, take more pulses from ``waiting``.

        That is how a blockade gate is played, whose control waits in |r⟩ while its target is lit.
        """
        if (key := (segment.key, segment.atoms)) not in self._rounds:
            solved = self._solve_round(segment)
            self._rounds[key] = [replace(gates, lit=segment.atoms) for gates in solved]
        found, pulses = self._rounds[key], [segment]
        while max(gates.gate.leaks.max() for gates in found) > UNFINISHED_LEAK and waiting:
            atoms = np.unique([atom for pulse in (*pulses, waiting[-1]) for atom in pulse.atoms])
            if not waiting[-1].rydberg or len(atoms) > _MAX_CLUSTER_ATOMS:
                break
            pulses = [*pulses, waiting.pop()]
            gate = self._find_gate(pulses, atoms)
            found = [
                SimultaneousGates(
                    gate, atoms[None], np.zeros((1, len(atoms))), np.zeros((1, 3)), 0.0
                )
            ]
        return found

    def _find_gate(self, pulses: list[Segment], atoms: Ints) -> ClusterGate:
        """Return the gate of these pulses on these atoms, as solved before for an equal cluster."""
        lit = [np.isin(atoms, pulse.atoms) for pulse in pulses]
        key = tuple(
            (pulse.key, pulse.first - pulses[0].first, on.tobytes())
            for pulse, on in zip(pulses, lit, strict=True)
        )
        places, known = self._positions[atoms], self._gates.setdefault(key, [])
        distances = cdist(places, places)
        for theirs, gate in known:
            if np.abs(distances - theirs).max() < _SAME_DISTANCE:
                return gate
        known.append((distances, ClusterGate(van_der_waals(places, self._c6), pulses, lit)))
        return known[-1][1]

    def _solve_round(self, pulse: Segment) -> list[SimultaneousGates]:
        """Return the gates of one pulse, with the crosstalk between every two of them."""
        kinds = self._group_clusters(pulse)
        several = sum(map(len, kinds.values())) > 1
        return [
            self._add_crosstalk(gate, kinds)
            if several
            else SimultaneousGates(gate, atoms, np.zeros(atoms.shape), np.zeros((1, 3)), 0.0)
            for gate, atoms in kinds.items()
        ]

    def _group_clusters(self, pulse: Segment) -> dict[ClusterGate, Ints]:
        """Return the clusters of neighbours that a pulse lights, by the gate that they get."""
        lit = np.array(pulse.atoms)
        distances = cdist(self._positions[lit], self._positions[lit])
        alone = (distances < self._reach).sum(axis=1) == 1
        # Atoms with no lit neighbour may be a gate across the diagonal of a square.
        reach = self._reach * np.where(np.outer(alone, alone), np.sqrt(2), 1.0)
        count, labels = connected_components(distances < reach, directed=False)
        waiting = [np.flatnonzero(labels == label) for label in range(count)]
        if len(largest := max(waiting, key=len)) > _MAX_CLUSTER_ATOMS:
            raise UnsupportedError(
                f"the pulse at t = {pulse.start} ns lights {len(largest):,} neighbouring atoms at "
                f"once, from {self._names[lit[largest[0]]]} on"
            )
        kinds: dict[ClusterGate, Ints] = {}
        while waiting:
            alike = np.array([members for members in waiting if len(members) == len(waiting[0])])
            own = distances[alike[:, :, None], alike[:, None]]
            alike = alike[np.abs(own - own[0]).max(axis=(1, 2)) < _SAME_DISTANCE]
            gate = self._find_gate([pulse], lit[alike[0]])
            kinds[gate] = np.vstack([kinds.get(gate, alike[:0]), lit[alike]])
            taken = set(alike[:, 0].tolist())
            waiting = [members for members in waiting if members[0] not in taken]
        return kinds

    def _add_crosstalk(
        self, gate: ClusterGate, kinds: dict[ClusterGate, Ints]
    ) -> SimultaneousGates:
        """Return one kind's gates, with the crosstalk that they take from all the kinds."""
        atoms = kinds[gate]
        own = np.zeros((len(atoms), len(gate.parities)), complex)
        shared, distance = np.zeros((len(atoms), 3)), 0.0
        for other, theirs in kinds.items():
            places = (self._positions[members.ravel()] for members in (atoms, theirs))
            squared = cdist(*places, "sqeuclidean").reshape(*atoms.shape, *theirs.shape)
            squared = squared.swapaxes(1, 2).reshape(len(atoms), len(theirs), -1)
            if other is gate:
                squared[np.diag_indices(len(atoms))] = np.inf
            felt, coupling = self._c6 / squared**3, self._coupling(gate, other)
            own += felt.sum(axis=1) @ coupling.own.T
            # Every pair of gates comes up twice, and each time bears half of what the two share.
            shared += np.einsum("gij,cij->gc", felt.swapaxes(1, 2) @ felt, coupling.shared) / 2
            distance += float(felt.sum(axis=(0, 1)) @ coupling.distance) / 2
        errors = shared + np.abs(own * gate.entangling) ** 2 @ split_by_parity(gate.parities)
        return SimultaneousGates(
            gate, atoms, -own[:, gate.response.sectors.single_z].real, errors, distance
        )
