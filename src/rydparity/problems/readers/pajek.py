"""The reader of Pajek's networks. That of networkx passes over weights that it cannot read."""

import io
import re

from rydparity.common.errors import InputError
from rydparity.problems.kinds import KINDS, from_pairs, require_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, TOO_LARGE, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import Line, is_weight

_SECTIONS = ("*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist")
_WORD = re.compile(r'"[^"]*"|\S+')


def parse_pajek(text: str, kind: str | None) -> Problem:
    """Read one network. Its nodes go by their labels if these differ, and else by their numbers."""
    kind = require_kind(kind, KINDS, "a graph")
    section, size = "", 0
    labels: dict[int, str] = {}
    edges: list[tuple[int, int, float]] = []
    arcs: set[tuple[int, int]] = set()
    for number, content in enumerate(io.StringIO(text), start=1):
        line = Line(number, _WORD.findall(content))
        first = line.words[0].lower() if line.words else "%"
        if first[0] in "%#" or (not size and first[0] != "*") or first == "*network":
            continue
        if first[0] == "*":
            section, size = first, _read_heading(line, size)
        elif section == "*vertices":
            node = line.integer(0, "a node", 1, size)
            if node in labels:
                raise line.fault(f"node {node} is listed twice")
            labels[node] = "".join(line.words[1:2]).strip('"').strip()
        else:
            for a, b, weight in _read_edges(line, size, is_list=section.endswith("list")):
                if section.startswith("*arcs"):
                    if kind == "maxcut" and a != b and (b, a) in arcs:
                        raise line.fault("this edge is there in both directions; give it once")
                    arcs.add((a, b))
                edges.append((a, b, weight))
            if len(edges) > MAX_SPIN_TERMS:
                raise line.fault(TOO_LARGE)
    if not size:
        raise InputError("there is no line *Vertices")
    if len(set(labels.values()) - {""}) < size:
        labels = {node: str(node) for node in range(1, size + 1)}
    nodes = [labels[node] for node in sorted(labels)]
    return from_pairs(kind, nodes, [(labels[a], labels[b], weight) for a, b, weight in edges])


def _read_heading(line: Line, size: int) -> int:
    """Check a section's heading, and return the number of nodes, which is 0 until it is known."""
    heading = line.words[0].lower()
    if heading not in _SECTIONS:
        raise line.fault(f"Pajek's {line.words[0][:30]} is not supported; save edges or arcs")
    if (heading == "*vertices") == bool(size):
        raise line.fault("the file must hold one network, which starts with *Vertices")
    if not size:
        line.expect("*Vertices nodes", 2, 3)  # A two-mode network gives the size of a mode too.
        return line.integer(1, "the number of nodes", 1, MAX_VARIABLES)
    if line.words[1:] and line.words[1][0] == ":" and line.words[1] != ":1":
        raise line.fault("the network has several relations; keep the one that is meant, as :1")
    return size


def _read_edges(line: Line, size: int, is_list: bool) -> list[tuple[int, int, float]]:
    """Return the edges of a line: a node's neighbours, or one edge and how it is drawn."""
    start = line.integer(0, "a node", 1, size)
    if is_list:
        return [(start, line.integer(k, "a node", 1, size), 1) for k in range(1, len(line.words))]
    if len(line.words) < 2:
        line.expect("node node [weight]")
    # Options of the drawing, such as 'c Blue', may follow the weight or take its place.
    rest = line.words[2:]
    has_weight = rest and (is_weight(rest[0]) or not (rest[0].isalpha() and rest[1:]))
    return [(start, line.integer(1, "a node", 1, size), line.weight(2) if has_weight else 1)]


PAJEK = Reader(
    parse_pajek,
    comment_marks="[%#]+",
    resembles=lambda text, suffix: re.search(r"^[ \t]*\*vertices[ \t]+\d", text, re.I | re.M),
    looseness=-1,
)
