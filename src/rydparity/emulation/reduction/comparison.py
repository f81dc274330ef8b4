"""The difference between a played circuit and the ideal one, place by place.

The played circuit is rewritten step by step, and exactly, as

    (a unitary on each atom) · (CNOTs and phases of this layer) · (the ideal layers so far),

with small errors standing in between. Each atom's unitary, its frame, collects its Raman pulses.
Seen through it, a Rydberg gate acts along Z, or across Z on the target of a CNOT; the angle by
which it misses that axis is an error of that atom. When a layer ends, its CNOTs must have cancelled
and its phases must be the ideal ones; what is left over is an error of the atoms that it acts on.

Every error is thus a unitary on a few atoms, or a leak. Their norms add up to a bound on the
distance between the final states, whichever way the steps were rewritten.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import hadamard

from rydparity.circuits.circuit import Circuit, layers_of
from rydparity.circuits.layers import CircuitLayer
from rydparity.common.arrays import Floats, Ints, bit_table, place_values, spin_table
from rydparity.emulation.core.beams import Atoms
from rydparity.emulation.reduction.circuit import (
    PlayedCircuit,
    PlayedRotation,
    SimultaneousGates,
)
from rydparity.emulation.reduction.cluster_gate import expand_in_z
from rydparity.emulation.reduction.frames import AtomFrames, z_rotations

_CZ_ANGLE = np.pi / 4
_CZ_SLACK = 0.2  # rad. A two-body phase this close to a CZ's may be part of a CNOT.
_ROUNDING = 1e-9  # rad


@dataclass
class Difference:
    """How a played circuit differs from the ideal one.

    Attributes:
        errors: The process infidelity at each place, by its layer (counted from 1) and its atoms.
        bound: The sum of the errors' norms. The final states are at most this far apart, and so
            are the distributions in total variation.
    """

    errors: dict[tuple[int, Atoms], float] = field(default_factory=lambda: defaultdict(float))
    bound: float = 0.0

    def find_worst(self) -> tuple[float, int, Atoms]:
        """Return the largest error of one place in one layer, with that layer and those atoms."""
        return max((min(error, 1.0), *place) for place, error in self.errors.items())

    @property
    def estimate(self) -> float:
        """The trace distance √(1 − F) of the final states, if the errors are independent."""
        return math.sqrt(1 - math.prod(1 - min(error, 1.0) for error in self.errors.values()))


def compare_with_ideal(
    played: PlayedCircuit, circuit: Circuit, pulse_counts: Sequence[int]
) -> Difference:
    """Return the errors of a played circuit, beside the ideal one.

    ``pulse_counts`` says how many Rydberg pulses have been played after each layer. It only lines
    the two circuits up, so a wrong count can make a sound circuit fail but no faulty one pass.
    """
    layers, tracker = layers_of(circuit), _Tracker(len(circuit.sites), played.neglected)
    times = [0, *played.rydberg_ends]
    ends = [times[count] if count < len(times) else math.inf for count in pulse_counts[:-1]]
    for start, step in played.steps:
        if isinstance(step, PlayedRotation):
            tracker.frames.rotate(step.atoms, step.unitary)
            continue
        while tracker.layer < len(ends) and ends[tracker.layer] <= start:
            tracker.end_layer(layers[tracker.layer])
            tracker.layer += 1
        tracker.add_gates(step)
    for number in range(tracker.layer, len(layers)):
        tracker.layer = number
        tracker.end_layer(layers[number])
    tracker.charge_atoms(np.arange(len(tracker.frames)), tracker.frames.angles() / 2)
    return tracker.difference


class _Tracker:
    """Follows the played circuit in the form that this module's docstring gives.

    A set of atoms is an integer with a bit for each. Within a layer, each atom holds the parity of
    such a set, and the phases are Σ θ ΠZ over such sets.
    """

    def __init__(self, atoms: int, neglected: float) -> None:
        self.frames, self.difference, self.layer = AtomFrames(atoms), Difference(bound=neglected), 0
        self._begin_layer()

    def _begin_layer(self) -> None:
        self._parities = [1 << atom for atom in range(len(self.frames))]
        self._terms: dict[int, float] = defaultdict(float)
        self._tables: dict[Atoms, Floats] = {}
        self._repeats: dict[tuple[SimultaneousGates, bytes], Floats] = {}

    def add_gates(self, gates: SimultaneousGates) -> None:
        """Follow gates that are played at once."""
        gate, rows = gates.gate, list(map(tuple, gates.atoms.tolist()))
        body = gates.atoms.shape[1]
        members = bit_table(body).astype(bool)
        is_cz = (members.sum(axis=1) == 2) & (np.abs(gate.terms) > _CZ_ANGLE - _CZ_SLACK)
        in_no_cnot = all(self._parities[atom] == 1 << atom for row in rows for atom in row)
        whole = body > 2 and len(gate.pulses) == 1 and in_no_cnot
        may_cross = np.broadcast_to(members[is_cz].any(axis=0) & (not whole), gates.atoms.shape)
        signs, azimuths, misses = self.frames.align(gates.atoms, may_cross)
        self.charge_atoms(gates.atoms.ravel(), misses.ravel() / 2)
        self._charge(rows, np.full(len(rows), gate.leaks.mean()))
        self.difference.bound += len(rows) * gate.leak_distance + gates.distance
        z_angles = gates.z_angles
        if whole:
            self._add_plaquettes(gates, rows, signs)
        else:
            self._charge(rows, gates.crosstalk.sum(axis=1))
            z_angles = z_angles + gate.terms[place_values(body)]
            for term in np.flatnonzero((members.sum(axis=1) > 1) & (abs(gate.terms) > _ROUNDING)):
                on = members[term]
                z_angles[:, on] += self._add_term(
                    gate.terms[term], gates.atoms[:, on], signs[:, on], azimuths[:, on]
                )
        self.frames.rotate(gates.atoms.ravel(), z_rotations(z_angles.ravel()))

    def _add_plaquettes(self, gates: SimultaneousGates, rows: list[Atoms], signs: Ints) -> None:
        """Add up the phases of gates on whole plaquettes, so that an echo can cancel them."""
        body = signs.shape[1]
        flips = (signs < 0) @ place_values(body)
        phases = np.angle(gates.gate.amplitudes)[np.arange(2**body) ^ flips[:, None]]
        for row, table in zip(rows, phases, strict=True):
            self._tables[row] = self._tables.get(row, 0.0) + table
        # When a round comes again, its crosstalk adds up too. With every spin flipped, the terms
        # that are odd in Z have the other sign.
        key = (gates, (signs * signs[0, 0]).tobytes())
        self._repeats[key] = self._repeats.get(key, 0.0) + np.array([1.0, signs[0, 0]])

    def _add_term(self, angle: float, atoms: Ints, signs: Ints, azimuths: Floats) -> Floats:
        """Follow exp(i·angle·ΠZ) on each row of atoms. Return the Z angles that it leaves to them.

        A sign is 0 where the gate acts across the atom's Z, along σ at the azimuth φ. With
        Rz(φ) = exp(−iφZ/2), exp(iπ/4 Z·σ) is exp(iπ/4 σ) · exp(iπ/4 Z) · Rz(φ) · CNOT · Rz(−φ).
        """
        parities, terms, left = self._parities, self._terms, np.zeros(atoms.shape)
        missed = np.zeros(len(atoms))
        for gate, (row, sign) in enumerate(zip(atoms.tolist(), signs.tolist(), strict=True)):
            if all(sign):
                subset = 0
                for atom in row:
                    subset ^= parities[atom]
                terms[subset] += angle * math.prod(sign)
            elif len(row) == 2 and any(sign) and abs(angle) > _CZ_ANGLE / 2:
                across = sign.index(0)
                control, target = row[1 - across], row[across]
                left[gate, across] = quarter = math.copysign(_CZ_ANGLE, angle) * sum(sign)
                terms[parities[control]] += quarter
                terms[parities[target]] += azimuths[gate, across] / 2
                parities[target] ^= parities[control]
                terms[parities[target]] -= azimuths[gate, across] / 2
                missed[gate] = abs(angle) - _CZ_ANGLE
            else:
                missed[gate] = angle
        self._charge_rotations(list(map(tuple, atoms.tolist())), missed)
        return left

    def end_layer(self, ideal: CircuitLayer) -> None:
        """Take the ideal layer out of what has been played, and charge what is left over."""
        z_angles = np.zeros(len(self.frames))
        for (gates, _), (count, odd) in self._repeats.items():
            rows = list(map(tuple, gates.atoms.tolist()))
            self._charge(rows, gates.crosstalk @ (count**2, odd**2, count))
        by_body = defaultdict(list)
        for atoms, gamma in ideal.gates:
            if (members := tuple(sorted(atoms))) in self._tables:
                by_body[len(members)].append((members, self._tables.pop(members), gamma))
            else:
                self._terms[sum(1 << atom for atom in members)] -= gamma
        for members, table in self._tables.items():  # These atoms are no plaquette.
            by_body[len(members)].append((members, table, 0.0))
        for body, entries in by_body.items():
            places, tables, gammas = zip(*entries, strict=True)
            wanted = np.outer(gammas, spin_table(body).prod(axis=1))
            terms, single = expand_in_z(np.array(tables) - wanted), place_values(body)
            np.add.at(z_angles, np.array(places), terms[:, single])
            terms[:, [0, *single]] = 0
            left = terms @ hadamard(2**body)
            self._charge(places, 1 - np.abs(np.exp(1j * left).mean(axis=1)) ** 2)
            self.difference.bound += float(np.ptp(left, axis=1).sum()) / 2
        self._settle_terms(z_angles)
        if crossed := [(a,) for a, subset in enumerate(self._parities) if subset != 1 << a]:
            self._charge_rotations(crossed, np.full(len(crossed), np.pi / 2))  # A CNOT is left.
            self.difference.bound += 2
        self.frames.absorb(z_rotations(z_angles) @ ideal.rotations.unitaries.conj().swapaxes(1, 2))
        self._begin_layer()

    def _settle_terms(self, z_angles: Floats) -> None:
        """Charge the phases on several atoms, and add the others to the atoms' ``z_angles``."""
        places, misses = [], []
        for subset, angle in self._terms.items():
            atoms = _list_atoms(subset)
            # exp(iπ/2 ΠZ) is a Z on each atom, up to a phase.
            single = angle if len(atoms) == 1 else round(angle / (np.pi / 2)) * np.pi / 2
            for atom in atoms:
                z_angles[atom] += single
            if len(atoms) > 1:
                places.append(atoms)
                misses.append(angle - single)
        self._charge_rotations(places, np.array(misses))

    def charge_atoms(self, atoms: Ints, angles: Floats) -> None:
        """Count exp(iθσ) on each of these atoms as an error, with each one's θ in rad."""
        self._charge_rotations([(atom,) for atom in atoms.tolist()], angles)

    def _charge_rotations(self, places: Sequence[Atoms], angles: Floats) -> None:
        """Charge exp(iθP) at each place, where P is a product of spins along any axes."""
        self._charge(places, np.sin(angles) ** 2)
        self.difference.bound += float(np.abs(angles).sum())

    def _charge(self, places: Sequence[Atoms], infidelities: Floats) -> None:
        finite = np.where(np.isfinite(infidelities), infidelities, 1.0)
        for atoms, infidelity in zip(places, finite.tolist(), strict=True):
            self.difference.errors[max(self.layer, 1), atoms] += infidelity


def _list_atoms(subset: int) -> Atoms:
    """Return the atoms whose bits are set, in rising order."""
    atoms = []
    while subset:
        atoms.append(subset.bit_length() - 1)
        subset ^= 1 << atoms[-1]
    return tuple(reversed(atoms))
