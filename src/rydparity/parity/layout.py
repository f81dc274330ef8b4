"""Which product of spins each lattice site holds, and which plaquettes tie them together."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

from rydparity.circuits.lattice import Site
from rydparity.common.arguments import check_types
from rydparity.common.display import html_table
from rydparity.common.errors import InputError
from rydparity.parity import gf2
from rydparity.problems.polynomial import Term


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A parity layout, which is proved over GF(2) when it is made.

    The proof has two parts. Every constraint is closed, meaning that its atoms' terms multiply to
    one, so each logical state satisfies it. And the constraints have rank atoms − rank(terms), so
    no other state satisfies them all.

    Attributes:
        sites: Each atom's (row, column) on the lattice, in register order.
        terms: The variables whose product each atom holds.
        constraints: The indices of the atoms of each plaquette, three or four from one cell.

    Raises:
        InputError: If the sites or plaquettes are malformed, or the proof fails.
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
                raise InputError(
                    f"{_name_cell(cell)}: a plaquette is three or four atoms of one cell"
                )
            if odd := _product(self.terms[atom] for atom in members):
                raise InputError(
                    f"{_name_cell(cell)}: {', '.join(sorted(odd))} is left in the product"
                )
        if len(set(self.cells)) < len(self.cells):
            raise InputError("a cell holds two plaquettes")
        needed = len(self.sites) - gf2.rank(term_masks(self.terms))
        found = gf2.rank(gf2.mask(members) for members in self.constraints)
        if found != needed:
            raise InputError(
                f"the layout has {found} independent plaquettes but needs {needed}, so states that "
                f"encode no assignment would satisfy them all{self._describe_open_cell()}"
            )

    @classmethod
    @check_types
    def from_grid(cls, grid: Mapping[Site, Term]) -> "Layout":
        """Make a layout with a plaquette in every cell where four atoms close, or else three do.

        Args:
            grid: For each occupied (row, column), the variables whose product its atom holds.

        Returns:
            The layout, with its atoms numbered row by row.

        Raises:
            InputError: If the grid is empty, or has too few plaquettes to exclude every state that
                encodes no assignment.
        """
        sites = sorted(grid)
        index = {site: atom for atom, site in enumerate(sites)}
        terms = tuple(tuple(sorted(grid[site])) for site in sites)
        vectors = dict(zip(sites, term_masks(terms), strict=True))
        cells = sorted({cell for site in sites for cell in cells_around(site)})
        plaquettes = filter(None, (closed_sites(vectors, cell) for cell in cells))
        constraints = tuple(tuple(index[site] for site in members) for members in plaquettes)
        return cls(sites=tuple(sites), terms=terms, constraints=constraints)

    @cached_property
    def cells(self) -> tuple[Site, ...]:
        """The cell of each constraint, as the (row, column) of its upper left site."""
        places = [[self.sites[atom] for atom in members] for members in self.constraints]
        return tuple((min(r for r, _ in p), min(c for _, c in p)) for p in places)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that the atoms hold, in order of first appearance."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term))

    def _repr_html_(self) -> str:
        names = {site: "·".join(term) for site, term in zip(self.sites, self.terms, strict=True)}
        rows, columns = (range(min(axis), max(axis) + 1) for axis in zip(*self.sites, strict=True))
        html = (
            f"<p>{len(self.sites):,} atoms and {len(self.constraints):,} "
            f"plaquette{'s' * (len(self.constraints) != 1)}, "
            f"on {len(rows):,}×{len(columns):,} sites</p>"
        )
        if max(len(rows), len(columns)) > 16:  # A larger table cannot be taken in.
            return html
        grid = [[row, *(names.get((row, column), "") for column in columns)] for row in rows]
        return html + html_table([["", *columns], *grid])

    def _describe_open_cell(self) -> str:
        """Return a clause for an error about the first cell that fails to close, if any does."""
        grid = dict(zip(self.sites, self.terms, strict=True))
        used = set(self.cells)
        for cell in self.sites:
            present = [grid[site] for site in corners(cell) if site in grid]
            if len(present) >= 3 and cell not in used:
                odd = ", ".join(sorted(_product(present)))
                return f"; {_name_cell(cell)} is not closed: {odd} left in the product"
        return ""


def corners(cell: Site) -> list[Site]:
    """Return the four sites of a cell, row by row."""
    row, column = cell
    return [(row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1)]


def cells_around(site: Site) -> list[Site]:
    """Return the four cells that have this site as a corner."""
    return corners((site[0] - 1, site[1] - 1))


def closed_sites(grid: Mapping[Site, int], cell: Site) -> list[Site]:
    """Return the sites of the cell's plaquette, or none if no three or four multiply to one.

    The grid holds each atom's term as a vector over GF(2).
    """
    present = [site for site in corners(cell) if site in grid]
    product = reduce(operator.xor, (grid[site] for site in present), 0)
    if product and len(present) == 4:
        spare = next((site for site in present if grid[site] == product), None)
        return [site for site in present if site != spare] if spare else []
    return present if len(present) >= 3 and not product else []


def _product(terms: Iterable[Term]) -> set[str]:
    """Return the variables that are left in the product of the terms, given that z² = 1."""
    return reduce(operator.xor, map(set, terms), set())


def term_masks(terms: Iterable[Term]) -> tuple[int, ...]:
    """Return each term as a vector over GF(2). Variables get their bits in order of appearance."""
    index: dict[str, int] = {}
    return tuple(gf2.mask(index.setdefault(name, len(index)) for name in term) for term in terms)


def _name_cell(cell: Site) -> str:
    return f"the cell at rows[{cell[0]}][{cell[1]}]"
