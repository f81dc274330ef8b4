"""The energy that parity QAOA lowers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rydparity.circuits.lattice import Site
from rydparity.common.arrays import Floats, Ints
from rydparity.common.errors import require_range
from rydparity.parity.encoding import Encoding
from rydparity.shots.shots import Shots

MAX_ENUMERATED_ATOMS = 22
_SAFETY_FACTOR = 1.25


def angle_units(model: "ParityModel") -> Floats:
    """Return the natural scales of α, β and γ. That of β is set by the typical field."""
    fields = np.array(model.fields)
    typical = np.sqrt((fields**2).sum() / max(np.count_nonzero(fields), 1)) or 1.0
    return np.array([1, 1 / typical, 1])


def field_sums(fields: Sequence[float] | Floats) -> Floats:
    """Return Σ field · z for every basis state. The first atom is the leftmost bit."""
    sums = np.zeros(1)
    for field in reversed(fields):
        sums = np.concatenate([sums + field, sums - field])
    return sums


def syndromes(atoms: int, constraints: Sequence[Sequence[int]]) -> Ints:
    """Return a mask for every basis state, in which bit k is set if it violates constraint k."""
    found = np.zeros(1, np.int64)
    for atom in reversed(range(atoms)):
        touched = sum(1 << k for k, members in enumerate(constraints) if atom in members)
        found = np.concatenate([found, found ^ touched])
    return found


@dataclass(frozen=True)
class ParityModel:
    """The energy E = H_Z + strength · H_C = Σ field · Z − strength · Σ ΠZ.

    Attributes:
        fields: The coefficient of each atom's Z.
        constraints: The atoms of each plaquette.
        strength: The weight of the constraints. It ranks states and angles, and is never played.
        sites: Each atom's place on the lattice, if it is known. It only makes noisy shots faster.
    """

    fields: tuple[float, ...]
    constraints: tuple[tuple[int, ...], ...]
    strength: float
    sites: tuple[Site, ...] = ()

    @classmethod
    def of(cls, encoding: Encoding, strength: float | None = None) -> "ParityModel":
        """Return the model of an encoded problem. The strength is ``safe_strength`` by default."""
        fields, constraints = encoding.fields, encoding.layout.constraints
        if strength is None:
            strength = safe_strength(fields, constraints)
        else:
            require_range("the constraint strength", strength, 1e-3, 1e6)
        return cls(fields, constraints, float(strength), encoding.layout.sites)

    @property
    def atoms(self) -> int:
        """The number of atoms."""
        return len(self.fields)

    @cached_property
    def touching(self) -> list[list[tuple[int, ...]]]:
        """The plaquettes that each atom belongs to."""
        found: list[list[tuple[int, ...]]] = [[] for _ in self.fields]
        for members in self.constraints:
            for atom in members:
                found[atom].append(members)
        return found

    @property
    def terms(self) -> list[tuple[tuple[int, ...], float]]:
        """The atoms and the weight of each product of Z in the energy."""
        fields = [((atom,), field) for atom, field in enumerate(self.fields) if field]
        return [*fields, *((members, -self.strength) for members in self.constraints)]

    @cached_property
    def members(self) -> Ints:
        """The atoms of each plaquette, of shape (plaquettes, 4). A triangle's last is ``atoms``."""
        rows = [(*members, self.atoms, self.atoms)[:4] for members in self.constraints]
        return np.array(rows, np.int64).reshape(-1, 4)

    def parities(self, spins: np.ndarray) -> np.ndarray:
        """Return each plaquette's ΠZ for each row of spins."""
        padded = np.concatenate([spins, np.ones_like(spins[..., :1])], axis=-1)
        first, second, third, fourth = (padded[..., corner] for corner in self.members.T)
        return first * second * third * fourth

    def energies(self, spins: np.ndarray) -> Floats:
        """Return the energy of each row of spins, which has a value of Z for each atom.

        Given the means ⟨Z⟩ of independent atoms, it returns their mean energy.
        """
        satisfied = self.parities(spins).sum(axis=-1, dtype=float)
        return np.einsum("...a,a", spins, self.fields) - self.strength * satisfied

    def mean_energy(self, shots: Shots) -> float:
        """Return the mean energy. Each term averages the shots that lost none of its atoms."""
        terms, weights = self.terms_in(shots)
        return float(shots.counts @ terms / np.maximum(shots.counts @ np.abs(terms), 1) @ weights)

    def lowest_energy(self, shots: Shots) -> float:
        """Return the lowest energy of any shot. A term that has lost an atom counts as zero."""
        terms, weights = self.terms_in(shots)
        return float((terms @ weights).min())

    def terms_in(self, shots: Shots) -> tuple[np.ndarray, Floats]:
        """Return the value of each Z and each ΠZ in each shot, and their weights in the energy."""
        weights = np.append(self.fields, np.full(len(self.constraints), -self.strength))
        return np.hstack([shots.spins, self.parities(shots.spins)]), weights


def safe_strength(fields: Sequence[float], constraints: Sequence[Sequence[int]]) -> float:
    """Return a strength of at least 1 at which no violating state lies below the best answer.

    Up to 22 atoms this is proved by enumeration. Beyond, it is half the norm of the fields, which
    exceeds the typical gain from one violation when signs are random, but is not a proof.
    """
    if len(fields) > MAX_ENUMERATED_ATOMS:
        return max(1.0, float(np.linalg.norm(fields)) / 2)
    energies = field_sums(fields)
    violated = np.bitwise_count(syndromes(len(fields), constraints))
    gain = (energies[violated == 0].min() - energies) / (2.0 * np.maximum(violated, 1))
    return max(1.0, _SAFETY_FACTOR * float(gain.max()))
