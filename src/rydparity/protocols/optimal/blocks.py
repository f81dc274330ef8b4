"""A plaquette's Hamiltonian in blocks of at most six states, on which a search is fast.

Sectors that differ only in the names of their atoms are kept once. Within a sector, the symmetry of
the atoms splits H into blocks. The light acts within the symmetric block, and noise on single atoms
leads from there into the others. Equal blocks are kept once too.

Under strong blockade, the states above a given energy are eliminated to second order, which leaves
H = E − Δ n + Ω X + Ω² Q on the others. That misses phases of about Ω²T·Δ/V², a few mrad at
V/Ω = 100, which ``refine_pulse`` corrects on the real atoms.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from rydparity.common.arrays import Floats, Ints, bit_table, place_values
from rydparity.physics.cluster import pair_energy

_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of a plaquette, and the operators that lead into them from a symmetric block.

    Matrices are padded with zeros to one size. A response is U†(t) O U(t)|s⟩ for a qubit state s,
    and the reduced responses are those of all ``operators``, one after another.

    Attributes:
        sizes: For each block, its number of states and the index of its sector's symmetric block,
            whose first state is the qubit state.
        terms: For each block, the matrices E, n, X and Q.
        places: For each operator, the block that it leads to and where its response begins.
        operators: For each operator, its factors of 1, Ω and Ω².
        kinds: For each qubit state but the last, which is dark, its symmetric block.
        embedding: Shape (wanted, states, reduced). It turns the reduced responses into those of the
            wanted operators. The qubit states come first.
    """

    sizes: Ints
    terms: Floats
    places: Ints
    operators: Floats
    kinds: Ints
    embedding: Floats

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """Each block's dH by Ω, Δ and duration, and each operator's by Ω, in powers of Ω."""
        static, number, drive, shift = self.terms.swapaxes(0, 1)
        zero = np.zeros_like(static)
        changes = [(drive, 2 * shift, zero), (-number, zero, zero), (static, zero, -shift)]
        by_rabi = np.roll(self.operators * np.arange(3)[:, None, None], -1, axis=1)
        return np.ascontiguousarray(np.moveaxis(np.array(changes), 2, 0)), by_rabi


def split_into_blocks(interactions: Floats, far_from: float, wanted: Floats) -> Blocks:
    """Split a plaquette into blocks.

    Args:
        interactions: The matrix Vᵢⱼ, in rad/µs.
        far_from: The energy from which states are eliminated, in rad/µs.
        wanted: The operators whose responses are needed, as rows of ``Perturbation.coefficients``.
    """
    body = len(interactions)
    sizes: list[tuple[int, int]] = []
    terms, places, operators, pieces = [], [], [], []
    kinds = np.zeros(2**body - 1, np.int64)
    reduced, states = 0, 2**body
    for kind in _group_sectors(interactions):
        example = next(iter(kind.values()))
        hamiltonian, slopes, symmetries = _build_sector(
            interactions[np.ix_(example, example)], far_from
        )
        felt = [
            np.tensordot(wanted[:, _columns(atoms, body)], slopes, 1) for atoms in kind.values()
        ]
        kinds[list(kind)] = symmetric = len(sizes)
        bases = _split_sector(hamiltonian, symmetries)
        for copies in bases:
            # The axes are the qubit state, the copy, the wanted operator, the power, and a matrix.
            parts = copies.swapaxes(1, 2)[:, None, None] @ np.array(felt)[:, None] @ bases[0][0]
            scales = np.abs(felt).max(axis=(2, 3, 4))[:, None, :, None, None, None]
            parts[np.abs(parts) <= 1e-12 * scales] = 0
            if not parts.any() and copies is not bases[0]:
                continue
            size = copies.shape[2]
            basis, factors = _choose_basis(parts.reshape(-1, *parts.shape[3:]))
            factors = factors.reshape(*parts.shape[:3], len(basis))
            for (number, copy), _ in np.ndenumerate(parts[:, :, 0, 0, 0, 0]):
                rows = np.arange(states, states + size)
                if copies is bases[0]:
                    rows = np.append(list(kind)[number], rows[:-1])
                states += size - (copies is bases[0])
                pieces.append(
                    (rows, reduced, np.kron(factors[number, copy, :, None], np.eye(size)))
                )
            places += [(len(sizes), reduced + size * k) for k in range(len(basis))]
            reduced += size * len(basis)
            operators += list(basis)
            sizes.append((size, symmetric))
            terms.append(copies[0].T @ hamiltonian @ copies[0])
    embedding = np.zeros((len(wanted), states, reduced))
    for rows, first, piece in pieces:
        embedding[:, rows, first : first + piece.shape[2]] = piece
    largest = max(size for size, _ in sizes)
    return Blocks(
        np.array(sizes),
        _pad(terms, largest),
        np.array(places),
        _pad(operators, largest),
        kinds,
        embedding,
    )


def _group_sectors(interactions: Floats) -> list[dict[int, tuple[int, ...]]]:
    """Return each kind of sector as its qubit states, with their atoms in |g⟩ in matching order."""
    kinds: dict[tuple[float, ...], dict[int, tuple[int, ...]]] = {}
    for state, bits in enumerate(bit_table(len(interactions))[:-1]):
        shape, atoms = min(
            (tuple(interactions[np.ix_(order, order)].round(6).flat), order)
            for order in permutations(np.flatnonzero(bits == 0).tolist())
        )
        kinds.setdefault(shape, {})[state] = atoms
    return list(kinds.values())


def _columns(atoms: tuple[int, ...], body: int) -> list[int]:
    """Return which of ``Perturbation.coefficients`` act on these atoms."""
    pairs = list(combinations(range(body), 2))
    within = [pairs.index((min(pair), max(pair))) for pair in combinations(atoms, 2)]
    return [0, *(1 + atom for atom in atoms), *(1 + body + pair for pair in within)]


def _build_sector(interactions: Floats, far_from: float) -> tuple[Floats, Floats, Floats]:
    """Return the matrices of atoms that are all lit, without their far states.

    Returns:
        E, n, X and Q; the factors of 1, Ω and Ω² in H's slopes by log Ω, by each atom's level and
        by each Vᵢⱼ; and the permutations of the states that leave H as it is.
    """
    atoms = len(interactions)
    excited = bit_table(atoms).astype(float)
    energies = pair_energy(excited, interactions)
    near = energies < far_from
    flips = (np.abs(excited[:, None] - excited).sum(axis=2) == 1) / 2
    drive, bridge = flips[np.ix_(near, near)], flips[np.ix_(~near, near)]
    gaps = energies[~near, None] - energies[near]

    def through_far_states(factors: Floats) -> Floats:
        product = bridge.T @ (bridge * factors)
        return (product + product.T) / 2

    light_shift, zero = through_far_states(-1 / gaps), np.zeros_like(drive)
    slopes = [(zero, drive, 2 * light_shift)]
    slopes += [(np.diag(own), zero, zero) for own in excited[near].T]
    for first, second in combinations(excited.T, 2):
        both = first * second
        widening = both[~near, None] - both[near]
        slopes.append((np.diag(both[near]), zero, through_far_states(widening / gaps**2)))
    symmetries = [
        np.eye(2**atoms)[bit_table(atoms)[:, order] @ place_values(atoms)][np.ix_(near, near)]
        for order in permutations(range(atoms))
        if np.allclose(interactions[np.ix_(order, order)], interactions)
    ]
    hamiltonian = [np.diag(energies[near]), np.diag(excited[near].sum(axis=1)), drive, light_shift]
    return np.array(hamiltonian), np.array(slopes), np.array(symmetries)


def _split_sector(hamiltonian: Floats, symmetries: Floats) -> list[Floats]:
    """Return the bases of each block's copies, in shape (copies, states, size), symmetric first.

    A generic sum of the symmetries commutes with H, so its eigenspaces are blocks. By Schur's lemma
    another such sum maps a block onto each of its copies, and onto no other block.
    """
    weights = np.random.default_rng(0).uniform(0.1, 1, (2, len(symmetries)))
    splitting, linking = np.tensordot(weights, symmetries, 1)
    values, vectors = np.linalg.eigh(-splitting - splitting.T)
    spaces = np.split(vectors, 1 + np.flatnonzero(np.diff(values) > _NEGLIGIBLE), axis=1)
    levels = hamiltonian[1] + hamiltonian[0] / (1 + 2 * hamiltonian[0].max())
    blocks: list[list[Floats]] = []
    for space in spaces:
        for copies in blocks:
            image = space @ space.T @ linking @ copies[0]
            if (length := np.linalg.norm(image[:, 0])) > _NEGLIGIBLE:
                copies.append(image / length)
                break
        else:
            basis = space @ np.linalg.eigh(space.T @ levels @ space)[1]
            blocks.append([basis * np.where(basis[0] < -0.5, -1, 1)])
    return [np.array(copies) for copies in blocks]


def _choose_basis(operators: Floats) -> tuple[Floats, Floats]:
    """Return the first few operators that span all of them, and the factors that give each."""
    flat = operators.reshape(len(operators), -1)
    lengths = np.linalg.norm(flat, axis=1)
    left = flat / np.where(lengths, lengths, 1)[:, None]
    chosen = []
    while (independent := np.flatnonzero(np.linalg.norm(left, axis=1) > 1e-7)).size:
        chosen.append(independent[0])
        direction = left[chosen[-1]] / np.linalg.norm(left[chosen[-1]])
        left = left - np.outer(left @ direction, direction)
    basis = flat[chosen] / lengths[chosen, None]
    return basis.reshape(-1, *operators.shape[1:]), flat @ np.linalg.pinv(basis)


def _pad(stacks: list[Floats], size: int) -> Floats:
    """Return stacks of matrices as one array, without the rounding errors that stand for zero."""
    padded = np.zeros((len(stacks), len(stacks[0]), size, size))
    for place, stack in zip(padded, stacks, strict=True):
        noise = 1e-12 * np.abs(stack).max(axis=(1, 2), keepdims=True)
        place[:, : stack.shape[1], : stack.shape[2]] = np.where(np.abs(stack) > noise, stack, 0)
    return padded
