"""The regular layouts for quadratic problems: the rectangle and the LHZ triangle."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rydparity.circuits.lattice import Site
from rydparity.parity.layout import Layout
from rydparity.problems.polynomial import Problem, Term


@dataclass(frozen=True)
class Outline:
    """A layout before it is built, so that its size can be refused at once.

    The atom in row i and column j holds rows[i] · columns[j]. The empty term stands for a spin
    fixed at +1, which turns a linear term into a quadratic one.
    """

    rows: tuple[Term, ...]
    columns: tuple[Term, ...]
    triangle: bool

    @property
    def atoms(self) -> int:
        """The number of atoms that the layout will have."""
        if self.triangle:
            return len(self.rows) * (len(self.rows) + 1) // 2
        return len(self.rows) * len(self.columns) - (() in self.rows and () in self.columns)

    def grid(self) -> dict[Site, Term]:
        """Return the term that each occupied site holds."""
        return {
            (i, j): row + column
            for i, row in enumerate(self.rows)
            for j, column in enumerate(self.columns)
            if row + column and (j >= i or not self.triangle)
        }

    def build(self) -> Layout:
        """Build the layout and prove it."""
        return Layout.from_grid(self.grid())


def outline_layout(problem: Problem) -> Outline:
    """Return the rectangle if the graph of quadratic terms is bipartite, or else the triangle."""
    used = {name for term in problem.terms for name in term}
    names = [name for name in problem.variables if name in used]
    linear = {term[0] for term in problem.terms if len(term) == 1}
    if sides := _two_sides(names, [term for term in problem.terms if len(term) == 2]):
        outlines = [_rectangle(names, sides, linear, by_fields) for by_fields in (False, True)]
        return min(outlines, key=lambda outline: outline.atoms)
    spins: list[Term] = [(name,) for name in names]
    if linear:
        spins.insert(0, ())
    return Outline(tuple(spins[:-1]), tuple(spins[1:]), triangle=True)


def _two_sides(names: list[str], edges: list[Term]) -> list[tuple[set[str], set[str]]] | None:
    """Return the two sides of each component of a graph, or None if it is not bipartite.

    The side with the component's earliest name comes first.
    """
    # Give each node two copies, and let every edge change the copy. An odd cycle joins the two.
    size, number = len(names), {name: k for k, name in enumerate(names)}
    a, b = np.array([number[name] for edge in edges for name in edge], int).reshape(-1, 2).T
    ends = np.concatenate([a, b]), np.concatenate([b, a]) + size
    cover = sparse.coo_array((np.ones(2 * len(edges)), ends), (2 * size, 2 * size))
    own, opposite = connected_components(cover, directed=False)[1].reshape(2, size).tolist()
    components: dict[int, dict[int, set[str]]] = {}
    for name, side, other in zip(names, own, opposite, strict=True):
        if side == other:
            return None
        components.setdefault(min(side, other), {side: set(), other: set()})[side].add(name)
    return [(first, second) for first, second in map(dict.values, components.values())]


def _rectangle(
    names: list[str], sides: list[tuple[set[str], set[str]]], linear: set[str], by_fields: bool
) -> Outline:
    """Return a rectangle whose rows are the smaller side of each component of the graph.

    With ``by_fields``, the side with fewer linear terms makes the rows instead.
    """
    in_rows: set[str] = set()
    for pair in sides:
        in_rows |= min(pair, key=lambda side: (by_fields * len(side & linear), len(side)))
    rows: list[Term] = [(name,) for name in names if name in in_rows]
    columns: list[Term] = [(name,) for name in names if name not in in_rows]
    if linear - in_rows:
        rows.append(())
    if linear & in_rows:
        columns.append(())
    return Outline(tuple(rows), tuple(columns), triangle=False)
