"""The choice among strips, for terms that are too wide for a band."""

import random
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rydparity.parity import gf2
from rydparity.parity.search.grid import Grid
from rydparity.parity.search.strip import strip_grid

_BEAM_WORK = 2e9  # words of 64 terms that all the beams of one problem may go through


def search_strips(terms: list[int], most: int, rng: random.Random, effort: float) -> Grid | None:
    """Try several first rows with a narrow beam, then the best of them with a wide one.

    Returns None if every strip grows past ``most`` atoms before it is trimmed.
    """
    rank = gf2.rank(terms)
    cost = 3 * (len(terms) // 64 + 2) * (rank + 20) * min(len(terms) * (2 + rank // 3), most)
    total_width = effort * _BEAM_WORK / cost
    tries = int(np.clip(total_width / 100, 1, 16 * max(effort, 1)))
    many_pairs = sum(term.bit_count() <= 2 for term in terms) > 2 * rank
    starts = [
        partial(
            strip_grid,
            terms,
            _first_row(terms, number, rng),
            reward=rank * 15 * (4 ** rng.uniform(-2, 1) if number else 1),
            most=most,
            pairs_first=number % 4 == (0 if many_pairs else 2),
        )
        for number in range(tries)
    ]
    narrow = int(np.clip(total_width / 2 / tries, 1, 48))
    wide = int(np.clip(total_width / 2, 1, 1000))
    grids = [start(narrow) for start in starts]
    if wide > narrow and any(grids):
        smallest = int(np.argmin([len(grid) if grid else np.inf for grid in grids]))
        grids.append(starts[smallest](wide))
    return min(filter(None, grids), key=len, default=None)


def _first_row(terms: list[int], attempt: int, rng: random.Random) -> list[int]:
    """Return a basis for a strip's first row, with related atoms adjacent.

    Even attempts use single variables where the terms span them, and odd attempts use terms.
    """
    shuffled = rng.sample(terms, len(terms))
    basis = gf2.independent(shuffled) if attempt % 2 else gf2.reduced_basis(terms)
    rng.shuffle(basis)
    solve = gf2.coordinates(basis)
    entries = [(row, k) for row, term in enumerate(terms) for k in gf2.indices(solve(term))]
    holds = sparse.csr_array((np.ones(len(entries)), np.transpose(entries)))
    return [basis[k] for k in reverse_cuthill_mckee(sparse.csr_matrix(holds.T @ holds), True)]
