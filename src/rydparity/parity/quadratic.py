"""The regular layouts for quadratic problems: the rectangle and the LHZ triangle."""

from dataclasses import dataclass

import networkx as nx

from rydparity.parity.layout import Layout, Site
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
    graph = nx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from(term for term in problem.terms if len(term) == 2)
    if nx.is_bipartite(graph):
        outlines = [_rectangle(graph, linear, by_fields) for by_fields in (False, True)]
        return min(outlines, key=lambda outline: outline.atoms)
    spins: list[Term] = [(name,) for name in names]
    if linear:
        spins.insert(0, ())
    return Outline(tuple(spins[:-1]), tuple(spins[1:]), triangle=True)


def _rectangle(graph: nx.Graph, linear: set[str], by_fields: bool) -> Outline:
    """Return a rectangle whose rows are the smaller side of each component of the graph.

    With ``by_fields``, the side with fewer linear terms makes the rows instead.
    """
    order = {name: k for k, name in enumerate(graph)}
    colour = nx.bipartite.color(graph)
    in_rows: set[str] = set()
    for component in nx.connected_components(graph):
        first = colour[min(component, key=order.__getitem__)]
        side = {name for name in component if colour[name] == first}
        in_rows |= min(side, component - side, key=lambda s: (by_fields * len(s & linear), len(s)))
    rows: list[Term] = [(name,) for name in graph if name in in_rows]
    columns: list[Term] = [(name,) for name in graph if name not in in_rows]
    if linear - in_rows:
        rows.append(())
    if linear & in_rows:
        columns.append(())
    return Outline(tuple(rows), tuple(columns), triangle=False)
