"""A small model of a strongly blockaded plaquette, on which a search can afford many steps.

Sectors that differ only in the names of their atoms are kept once. States above a given energy are
eliminated to second order, which leaves H = E − Δ n + Ω X + Ω² Q on the others. That misses
phases of about Ω²T·Δ/V², a few mrad at V/Ω = 100, which ``refine_pulse`` mends on the real atoms.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, permutations

import numpy as np
from scipy import sparse

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table
from rydparity.physics.cluster import Cluster, pair_energy
from rydparity.physics.propagator import RABI, RABI_CONJUGATE, Drive, System, trajectory


@dataclass(frozen=True, eq=False)
class ReducedSector:
    """The m states that the light reaches from one kind of qubit state, which is the first of them.

    Attributes:
        qubit_states: The qubit states of this kind.
        noise_columns: For each of those, which of ``Perturbation.coefficients`` multiplies each of
            the noise operators.
        static: The interaction energy E of each state, in rad/µs.
        excitations: The number n of atoms in |r⟩, in each state.
        drive: The matrix X that Ω multiplies.
        light_shift: The matrix Q that Ω² multiplies, in µs/rad.
        operators: Shape (operators, 3, m, m): the factors of 1, Ω and Ω² in n, and then in the
            noise operators. Those are H's slopes by log Ω, by each atom's level and by each Vᵢⱼ.
    """

    qubit_states: Ints
    noise_columns: Ints
    static: Floats
    excitations: Floats
    drive: Floats
    light_shift: Floats
    operators: Floats


@dataclass(frozen=True, eq=False)
class ReducedPlaquette:
    """The kinds of sector of a plaquette, and one equation for all their propagators.

    Attributes:
        sectors: Each kind of sector that has an atom in |g⟩.
        far_from: The energy from which states are eliminated, in rad/µs.
        system: The equation of the entries of all U(t) that symmetry leaves distinct. The real part
            of its control multiplies X, and the imaginary part ``far_from``·Q.
        start: The identity matrices, written in those entries.
        entries: For each sector, which of those entries stands at each place of its U.
    """

    sectors: tuple[ReducedSector, ...]
    far_from: float
    system: System
    start: Complexes
    entries: tuple[Ints, ...]

    def propagators(self, rabi: Floats, detuning: Floats, step: float) -> list[Complexes]:
        """Return each sector's U(t) at samples of Ω and Δ in rad/µs, ``step`` ns apart."""
        drive = Drive.through(rabi + 1j * rabi**2 / self.far_from, detuning, step)
        history = trajectory(self.system, drive, self.start, 1e-7, far_from=np.inf)
        return [history.take(entries, axis=1) for entries in self.entries]


@lru_cache(maxsize=8)
def reduce_plaquette(plaquette: Cluster, far_from: float) -> ReducedPlaquette:
    """Return a plaquette's model, without its states from the energy ``far_from`` in rad/µs."""
    interactions = plaquette.interactions
    kinds: dict[tuple[float, ...], dict[int, tuple[int, ...]]] = {}
    for state, bits in enumerate(bit_table(len(interactions))[:-1]):
        shape, atoms = min(
            (tuple(interactions[np.ix_(order, order)].round(6).flat), order)
            for order in permutations(np.flatnonzero(bits == 0).tolist())
        )
        kinds.setdefault(shape, {})[state] = atoms
    sectors = tuple(_reduce_sector(interactions, kind, far_from) for kind in kinds.values())

    # dU/dt = −iHU acts on the rows of U, and so on its flattened entries as H ⊗ 1.
    controlled = sparse.block_diag(
        [
            sparse.kron((s.drive - 1j * far_from * s.light_shift) / 2, np.eye(len(s.static)), "coo")
            for s in sectors
        ]
    )
    controlled.eliminate_zeros()
    rows, columns, values = controlled.row, controlled.col, controlled.data
    unitary = System.from_entries(
        np.concatenate([np.repeat(s.static, len(s.static)) for s in sectors]),
        np.concatenate([np.repeat(s.excitations, len(s.static)) for s in sectors]),
        [(RABI, rows, columns, values), (RABI_CONJUGATE, rows, columns, values.conj())],
    )
    identities = [np.eye(len(s.static), dtype=complex) for s in sectors]
    system, start, labels = unitary.reduce_by_symmetry(np.concatenate(identities, axis=None))
    parts = np.split(labels, np.cumsum([identity.size for identity in identities])[:-1])
    entries = tuple(part.reshape(one.shape) for part, one in zip(parts, identities, strict=True))
    return ReducedPlaquette(sectors, far_from, system, start, entries)


def _reduce_sector(
    interactions: Floats, kind: dict[int, tuple[int, ...]], far_from: float
) -> ReducedSector:
    """Build a sector from its qubit states, each with its atoms in |g⟩ in corresponding order."""
    example = next(iter(kind.values()))
    excited = bit_table(len(example)).astype(float)
    energies = pair_energy(excited, interactions[np.ix_(example, example)])
    near = energies < far_from
    flips = (np.abs(excited[:, None] - excited).sum(axis=2) == 1) / 2
    drive, bridge = flips[np.ix_(near, near)], flips[np.ix_(~near, near)]
    gaps = energies[~near, None] - energies[near]

    def through_far_states(factors: Floats) -> Floats:
        product = bridge.T @ (bridge * factors)
        return (product + product.T) / 2

    light_shift, zero = through_far_states(-1 / gaps), np.zeros_like(drive)
    excitations = excited[near].sum(axis=1)
    operators = [(np.diag(excitations), zero, zero), (zero, drive, 2 * light_shift)]
    operators += [(np.diag(own), zero, zero) for own in excited[near].T]
    for first, second in combinations(excited.T, 2):
        both = first * second
        widening = both[~near, None] - both[near]
        operators.append((np.diag(both[near]), zero, through_far_states(widening / gaps**2)))

    body = len(interactions)
    pairs = list(combinations(range(body), 2))
    noise_columns = [
        [0, *(1 + atom for atom in atoms)]
        + [1 + body + pairs.index((min(pair), max(pair))) for pair in combinations(atoms, 2)]
        for atoms in kind.values()
    ]
    return ReducedSector(
        qubit_states=np.array(list(kind)),
        noise_columns=np.array(noise_columns),
        static=energies[near],
        excitations=excitations,
        drive=drive,
        light_shift=light_shift,
        operators=np.array(operators),
    )
