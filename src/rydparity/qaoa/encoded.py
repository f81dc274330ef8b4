"""QAOA that keeps every plaquette satisfied, so that its answers need no decoder.

Gates at π/4 fill in the lattice from the free atoms, the fields are played, and the same gates in
reverse order empty it again. That leaves exp(−iβH_Z) on the free atoms, which alone are mixed.
Ender et al. (arXiv:2203.04340) propose to keep the constraints exactly.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from rydparity.circuits.circuit import Circuit, circuit_on
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, warn
from rydparity.parity import gf2
from rydparity.parity.encoding import Encoding
from rydparity.qaoa.ansatz import PLAQUETTE_GATES, Ansatz, NativeGates
from rydparity.qaoa.cnot_fill import fill_by_cnots
from rydparity.qaoa.fill_order import (
    Addition,
    choose_free_atoms,
    count_free_atoms,
    fill_order,
    free_atom_masks,
    needed_additions,
)
from rydparity.qaoa.model import ParityModel
from rydparity.shots.evaluator import spin_products
from rydparity.shots.shots import Spins

GATE_ANGLE = np.pi / 4


class EncodedAnsatz(Ansatz):
    """Plain QAOA on the free atoms, whose cost is the whole problem. It has no use for γ."""

    name = "encoded"

    @classmethod
    def on(cls, encoding: Encoding, free_atoms: Sequence[int] | None = None) -> Self:
        if free_atoms is None:
            return cls(encoding, choose_free_atoms(encoding))
        ansatz, needed = cls(encoding, tuple(sorted(free_atoms))), count_free_atoms(encoding.layout)
        if not len(set(free_atoms)) == len(free_atoms) == needed:
            raise InputError(f"the layout needs {needed} different ones")
        if unfilled := len(encoding.fields) - needed - len(ansatz._order):
            raise InputError(f"these leave {unfilled:,} of the other atoms unfilled")
        return ansatz

    def model(self, strength: float | None = None) -> ParityModel:
        """Return H_Z alone, which is the energy of an answer once all atoms are filled in."""
        if strength is not None:
            raise InputError(
                f"the ansatz {self.name} keeps every plaquette satisfied, so it has no use for a "
                "constraint strength"
            )
        return ParityModel(self.encoding.fields, (), 0.0)

    def angle_units(self) -> Floats:
        return units_of_terms(self.terms)

    def played_angles(self, angles: Floats) -> Floats:
        if angles[:, 2].any():
            warn(
                f"γ changes nothing under the ansatz {self.name}, which keeps every plaquette "
                "satisfied, so it is taken as 0. Angles that were found for another ansatz will "
                "not suit this one"
            )
        return angles * (1, 1, 0) + 0.0

    def circuit(self, angles: Floats, native: NativeGates = PLAQUETTE_GATES) -> Circuit:
        circuit, additions = circuit_on(self.encoding.layout.sites), self.additions(native)
        circuit.ry(np.pi / 2, self.free_atoms)
        sense = 1
        for (alpha, beta, _), has_fields in zip(angles.tolist(), plays_fields(angles), strict=True):
            if has_fields:
                for addition in additions:
                    _append_addition(circuit, addition, sense)
                for atom, field in enumerate(self.encoding.fields):
                    circuit.rz(2 * (beta * field % np.pi), atom)
                sense = -sense  # The next layer keeps this one, so its targets can stay turned.
                for addition in reversed(additions):
                    _append_addition(circuit, addition, sense)
            circuit.rx(2 * (alpha % np.pi), self.free_atoms)
        return circuit

    def additions(self, native: NativeGates = PLAQUETTE_GATES) -> list[Addition]:
        """Return the gates that fill in the atoms which the fields need, in the order of play."""
        order = needed_additions(self._order, self.encoding.fields)
        if not native.pairs_only:
            return order
        return fill_by_cnots(order, self.encoding.layout.sites, diagonals=native.diagonals)

    @cached_property
    def masks(self) -> list[int]:
        """For each atom, the free atoms whose parity it gets. The first is the highest bit."""
        return free_atom_masks(len(self.encoding.fields), self.free_atoms, self._order)

    @cached_property
    def terms(self) -> dict[int, float]:
        """The field of each of the problem's terms, by its mask."""
        return {
            m: field for m, field in zip(self.masks, self.encoding.fields, strict=True) if field
        }

    @cached_property
    def other_atoms(self) -> list[int]:
        """The atoms that start in 0, and are back there after each layer."""
        return sorted(set(range(len(self.encoding.fields))) - set(self.free_atoms))

    def is_clean(self, spins: Spins) -> np.ndarray:
        """Tell for each shot whether it lost no atom, and all but the free ones are back in 0."""
        return np.asarray(spins.all(axis=1) & (spins[:, self.other_atoms] > 0).all(axis=1))

    def fill_in(self, free_spins: Spins) -> Spins:
        """Return the spins of all atoms, for each row of the free atoms' spins."""
        return spin_products(free_spins, self._products)

    @cached_property
    def _order(self) -> list[Addition]:
        return fill_order(self.encoding.layout, self.free_atoms)

    @cached_property
    def _products(self) -> sparse.csc_array:
        count = len(self.free_atoms)
        marks = [(count - 1 - bit, a) for a, m in enumerate(self.masks) for bit in gf2.indices(m)]
        entries = np.ones(len(marks), np.uint8), np.transpose(marks)
        return sparse.csc_array(entries, (count, len(self.masks)))


def units_of_terms(terms: Mapping[int, float]) -> Floats:
    """Return the scales of α, β and γ. That of β is set by the typical field on a free atom."""
    squares = sum(mask.bit_count() * field**2 for mask, field in terms.items())
    return np.array([1, np.sqrt(gf2.support(terms).bit_count() / squares), 0])


def plays_fields(angles: Floats) -> list[bool]:
    """Tell for each layer whether its fields can change the result, and so need any gates.

    They cannot if β is 0, or if no mixer comes after them.
    """
    is_mixed_later = np.logical_or.accumulate(angles[::-1, 0] != 0)[::-1]
    return list(map(bool, is_mixed_later & (angles[:, 1] != 0)))


def _append_addition(circuit: Circuit, addition: Addition, sense: int) -> None:
    """Append exp(±iπ/4 (ΠZ − 1) X), with ΠZ on the controls and X on the target.

    It flips the target if the controls' parity is odd, and then also adds a phase of ∓i, which the
    inverse takes back. The inverse is the same pulse, with the target turned in the other sense.
    That is an echo: a phase error that the pulse gives its target both times cancels.
    """
    circuit.ry(-sense * np.pi / 2, addition.target)
    circuit.parity(GATE_ANGLE, [*addition.controls, addition.target])
    circuit.rz(2 * GATE_ANGLE, addition.target)
    circuit.ry(sense * np.pi / 2, addition.target)
