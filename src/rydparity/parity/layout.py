"""Which product of spins each lattice site holds, and which plaquettes tie them together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from rydparity.errors import InputError
from rydparity.parity import gf2
from rydparity.problems.polynomial import Term

Site = tuple[int, int]
"""(row, column). A cell of the lattice is named after its upper left site."""


@dataclass(frozen=True)
class Layout:
    """A parity layout. One that exists has been proved over GF(2).

    The proof has two parts. Every constraint is closed, so each logical state satisfies it. And
    the constraints have rank atoms − rank(terms), so no other state satisfies them all.

    Attributes:
        sites: Each atom's place, in register order.
        terms: The variables whose product each atom holds.
        constraints: The atoms of each plaquette, three or four from one cell.
    """

    sites: tuple[Site, ...]
    terms: tuple[Term, ...]
    constraints: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if not self.sites or not len(set(self.sites)) == len(self.sites) == len(self.terms):
            raise InputError("a layout needs at least one atom, each with its own site and a term")
        for members, cell in zip(self.constraints, self.cells, strict=True):
            places = {self.sites[atom] for atom in members}
            if len(places) != len(members) or len(members) < 3 or not places <= set(corners(cell)):
                raise InputError(f"{_name(cell)}: a plaquette is three or four atoms of one cell")
            if odd := _product(self.terms[atom] for atom in members):
                raise InputError(f"{_name(cell)}: {', '.join(sorted(odd))} is left in the product")
        if len(set(self.cells)) < len(self.cells):
            raise InputError("a cell holds two plaquettes")
        needed = len(self.sites) - gf2.rank(self.term_masks)
        found = gf2.rank(gf2.mask(members) for members in self.constraints)
        if found != needed:
            raise InputError(
                f"the layout has {found} independent plaquettes but needs {needed}, so states that "
                f"encode no assignment would satisfy them all{self._open_cells()}"
            )

    @classmethod
    def from_grid(cls, grid: Mapping[Site, Term]) -> "Layout":
        """Put a plaquette in every cell where four atoms close, or else three do."""
        sites = sorted(grid)
        index = {site: atom for atom, site in enumerate(sites)}
        constraints = []
        for cell in sorted({cell for site in sites for cell in cells_around(site)}):
            present = [site for site in corners(cell) if site in grid]
            choices = [present, *([s for s in present if s != left_out] for left_out in present)]
            closed = [c for c in choices if len(c) >= 3 and not _product(grid[s] for s in c)]
            constraints += [tuple(index[site] for site in choice) for choice in closed[:1]]
        return cls(tuple(sites), tuple(tuple(sorted(grid[s])) for s in sites), tuple(constraints))

    @cached_property
    def cells(self) -> tuple[Site, ...]:
        """Each constraint's cell."""
        places = [[self.sites[atom] for atom in members] for members in self.constraints]
        return tuple((min(r for r, _ in p), min(c for _, c in p)) for p in places)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for term in self.terms for name in term))

    @cached_property
    def term_masks(self) -> tuple[int, ...]:
        """Each term as a vector over GF(2), with one bit for each of ``variables``."""
        index = {name: k for k, name in enumerate(self.variables)}
        return tuple(gf2.mask(index[name] for name in term) for term in self.terms)

    def _open_cells(self) -> str:
        grid, used = dict(zip(self.sites, self.terms, strict=True)), set(self.cells)
        for cell in self.sites:
            present = [grid[site] for site in corners(cell) if site in grid]
            if len(present) >= 3 and cell not in used:
                odd = ", ".join(sorted(_product(present)))
                return f"; {_name(cell)} is not closed: {odd} left in the product"
        return ""


def corners(cell: Site) -> list[Site]:
    row, column = cell
    return [(row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1)]


def cells_around(site: Site) -> list[Site]:
    return corners((site[0] - 1, site[1] - 1))


def _product(terms: Iterable[Term]) -> set[str]:
    odd: set[str] = set()
    for term in terms:
        odd ^= set(term)
    return odd


def _name(cell: Site) -> str:
    return f"the cell at rows[{cell[0]}][{cell[1]}]"
