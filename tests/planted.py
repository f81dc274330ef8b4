"""Problems that are known to have a layout with no ancilla."""

import functools
import operator
import random

import rydparity as rp


def planted(terms, seed):
    """Plaquettes are added at random, each with one atom that closes it and the others free."""
    rng = random.Random(seed)
    while True:
        grid, cells, free = {(0, 0): 1}, set(), 1
        for _ in range(400):
            row, column = rng.choice(sorted(grid))
            cell = (row - rng.randrange(2), column - rng.randrange(2))
            sites = [(cell[0] + r, cell[1] + c) for r in (0, 1) for c in (0, 1)]
            sites = rng.sample(sites, rng.choice([3, 4, 4]))
            new = [site for site in sites if site not in grid]
            if cell in cells or not 0 < len(new) <= min(terms - len(grid), len(sites) - 1):
                continue
            trial = grid | {site: 1 << free + k for k, site in enumerate(new[1:])}
            trial[new[0]] = functools.reduce(operator.xor, (trial.get(site, 0) for site in sites))
            if len(set(trial.values()) - {0}) == len(trial):
                grid, cells, free = trial, cells | {cell}, free + len(new) - 1
        if len(grid) == terms:
            break
    names, vectors = [f"v{k}" for k in rng.sample(range(free), free)], list(grid.values())
    for _ in range(free):  # a change of basis
        a, b = rng.sample(range(free), 2)
        vectors = [vector ^ (vector >> a & 1) << b for vector in vectors]
    rng.shuffle(vectors)
    return rp.Problem.from_terms(
        ([name for k, name in enumerate(names) if vector >> k & 1], rng.uniform(0.1, 1))
        for vector in vectors
    )
