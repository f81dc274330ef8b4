"""Decoding measured atoms into the logical state that agrees with most of them.

The decoder never sees the objective, so it cannot optimise on its own account.
"""

from functools import cached_property

import numba
import numpy as np
from scipy import sparse

from rydparity.common.arrays import Floats, Ints, bit_table, place_values
from rydparity.parity import gf2
from rydparity.parity.encoding import Encoding
from rydparity.parity.layout import term_masks
from rydparity.parity.shots import Spins

EXACT_RANK = 12
MAX_ENUMERATED_RANK = 22
_STARTS = 8
_BATCH = 1024


class Decoder:
    """Finds the logical state nearest to each shot of an encoded problem.

    A logical state is a row of ±1, one for each of the layout's variables. With up to 12
    independent variables every logical state is compared with the shot. Beyond that, eight sets of
    independent atoms each give a start, and single variables are flipped while that agrees with
    more atoms; a heavily corrupted shot may then miss its nearest state.
    """

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, layout = encoding, encoding.layout
        index = {name: k for k, name in enumerate(layout.variables)}
        entries = [(atom, index[name]) for atom, term in enumerate(layout.terms) for name in term]
        shape = (len(layout.terms), len(index))
        self._terms = sparse.csc_array((np.ones(len(entries), int), np.transpose(entries)), shape)
        self._independent = sorted(gf2.solving_combinations(term_masks(layout.terms)))

    def encoded(self, logical: Spins) -> Spins:
        """Return the atoms' spins in each logical state, with shape (states, atoms)."""
        return _parities(logical, self._terms.T)

    def objectives(self, logical: Spins) -> Floats:
        """Return the objective of each logical state, in the units of the user's problem."""
        energies = self.encoded(logical) @ np.array(self.encoding.fields)
        return self.encoding.problem.offset + self.encoding.scale * energies

    def assignment(self, logical: Spins) -> dict[str, int]:
        """Return one logical state as values of the user's variables, which are spins or bits.

        A variable that no term holds is given the value of spin +1.
        """
        problem = self.encoding.problem
        spins = dict(zip(self.encoding.layout.variables, logical.tolist(), strict=True))
        values = {1: 1, -1: -1} if problem.vartype == "spin" else {1: 0, -1: 1}
        return {name: values[spins.get(name, 1)] for name in problem.variables}

    def decode(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Return each shot's logical state. Lost atoms (0) have no vote; ties fall at random."""
        nearest = self._compare_all if len(self._independent) <= EXACT_RANK else self._descend
        batches = (spins[k : k + _BATCH] for k in range(0, len(spins), _BATCH))
        return np.vstack([nearest(batch, rng) for batch in batches])

    @cached_property
    def optimum(self) -> float | None:
        """The best objective, found by enumeration, or None above 22 independent variables."""
        if (rank := len(self._independent)) > MAX_ENUMERATED_RANK:
            return None
        # The energies of all states are the Walsh–Hadamard transform of the fields.
        energies = np.zeros(2**rank)
        masks = self._terms[:, self._independent] @ place_values(rank)
        np.add.at(energies, masks, self.encoding.fields)
        for _ in range(rank):
            even, odd = energies.reshape(-1, 2).T
            energies = np.concatenate([even + odd, even - odd])
        return float(self.encoding.problem.offset + self.encoding.scale * energies.min())

    @cached_property
    def _every_state(self) -> tuple[Spins, np.ndarray]:
        """All the distinct logical states, and their atoms' spins with shape (atoms, states)."""
        logical = np.ones((2 ** len(self._independent), self._terms.shape[1]), np.int8)
        logical[:, self._independent] = 1 - 2 * bit_table(len(self._independent))
        return logical, self.encoded(logical).T.astype(np.float32)

    def _compare_all(self, spins: Spins, rng: np.random.Generator) -> Spins:
        logical, encoded = self._every_state
        agreement = spins.astype(np.float32) @ encoded
        return logical[(agreement + rng.random(agreement.shape, np.float32)).argmax(axis=1)]

    @cached_property
    def _readouts(self) -> list[sparse.csr_array]:
        """Matrices of shape (atoms, variables) that mark atoms whose product is each variable."""
        masks = term_masks(self.encoding.layout.terms)
        rng = np.random.default_rng(0)
        found = []
        for _ in range(_STARTS):
            order = rng.permutation(len(masks))
            solved = gf2.solving_combinations(masks[atom] for atom in order)
            entries = [(order[k], v) for v, mask in solved.items() for k in gf2.indices(mask)]
            ones = np.ones(len(entries), int)
            found.append(sparse.csr_array((ones, np.transpose(entries)), self._terms.shape))
        return found

    def _descend(self, spins: Spins, rng: np.random.Generator) -> Spins:
        """Decode by flipping single variables from each readout's start, and keep the best."""
        guessed = np.where(spins, spins, rng.choice(np.array([1, -1], np.int8), spins.shape))
        candidates, scores = [], []
        for readout in self._readouts:
            logical = _parities(guessed, readout)
            agrees = self.encoded(logical) * spins
            _flip_while_better(logical, agrees, self._terms.indptr, self._terms.indices)
            candidates.append(logical)
            scores.append(agrees.sum(axis=1) + rng.random(len(spins)))
        best = np.array(candidates)[np.argmax(scores, axis=0), np.arange(len(spins))]
        # States that differ by a symmetry of the problem are given one and the same name.
        return _parities(self.encoded(best), self._readouts[0])


def _parities(spins: Spins, products: sparse.sparray) -> Spins:
    """Return, for each row of spins, the products that the columns of ``products`` mark."""
    return np.ascontiguousarray(1 - 2 * (((spins < 0).astype(int) @ products) & 1), np.int8)


@numba.njit(cache=True)
def _flip_while_better(logical: Spins, agrees: Spins, starts: Ints, atoms: Ints) -> None:
    """Flip variables, in place, until no flip makes more atoms agree with the shot.

    ``agrees`` is +1 for an atom that agrees, −1 for one that does not and 0 for a lost one.
    ``starts`` and ``atoms`` list the atoms that hold each variable, as a CSC matrix does.
    """
    for shot in range(len(logical)):
        improved = True
        while improved:
            improved = False
            for variable in range(logical.shape[1]):
                holders, votes = atoms[starts[variable] : starts[variable + 1]], 0
                for atom in holders:
                    votes += agrees[shot, atom]
                if votes < 0:
                    improved = True
                    logical[shot, variable] *= -1
                    for atom in holders:
                        agrees[shot, atom] *= -1
