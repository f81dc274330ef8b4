"""The sites and the cells of the lattice on which a circuit's atoms stand."""

from collections import Counter
from collections.abc import Iterable, Sequence

Site = tuple[int, int]
"""A site is (row, column). A cell of the lattice is named after its upper left site."""
Atoms = tuple[int, ...]
"""Some atoms, as their places in the register."""


def cell_of(atoms: Atoms, sites: Sequence[Site]) -> Site:
    """Return a gate's cell. For a pair on an edge it is the lower or right one."""
    return min(sites[atom][0] for atom in atoms), min(sites[atom][1] for atom in atoms)


def is_diagonal(atoms: Atoms, sites: Sequence[Site]) -> bool:
    """Tell whether these are two atoms at opposite corners of a cell."""
    return len(atoms) == 2 and all(a != b for a, b in zip(*(sites[k] for k in atoms), strict=True))


def split_by_cell(
    chosen: Iterable[int], gates: Sequence[Atoms], sites: Sequence[Site]
) -> list[list[int]]:
    """Split the chosen indices of ``gates`` into the fewest lists that have no cell twice."""
    seen, batches = Counter[Site](), dict[int, list[int]]()
    for index in chosen:
        seen[cell := cell_of(gates[index], sites)] += 1
        batches.setdefault(seen[cell], []).append(index)
    return list(batches.values())
