"""DIMACS graphs, and CNF and WCNF formulas as MaxSAT."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

from rydparity.problems.kinds import from_pairs, refuse_kind, require_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, Problem
from rydparity.problems.readers.lines import Line, content_lines, from_header, require_promised

_Clause = tuple[float, frozenset[int]]
"""A weight, which is infinite for a hard clause, and literals."""


def parse_graph(text: str, kind: str | None) -> Problem:
    kind = require_kind(kind, ("maxcut", "mis"), "a DIMACS graph")
    lines = content_lines(text, lettered=True)
    form = "p edge nodes edges"
    header = from_header(lines, form, ("edge", "edges", "col"))
    header.expect(form, 4)
    size, promised = header.sizes(2)
    count = 0
    edges: dict[tuple[int, ...], float] = {}
    worth: dict[str, float] = {}
    for line in lines:
        if line.words[0] == "n":
            line.expect("n node weight", 3)
            worth[str(line.whole(1, "a node", 1, size))] = line.weight(2)
            continue
        line.expect("e node node", *((3, 4) if line.words[0] == "e" else ()))
        ends = tuple(sorted(line.whole(place, "a node", 1, size) for place in (1, 2)))
        weight = line.weight(3) if line.words[3:] else 1.0
        count = count + 1
        if edges.setdefault(ends, weight) != weight:
            raise line.fault("this edge has another weight on an earlier line")
        if count > 2 * promised:
            break
    if len(edges) != promised:  # Some collections list every edge in both directions.
        require_promised(header, promised, count, "edges")
    pairs = [(str(a), str(b), weight) for (a, b), weight in edges.items()]
    return from_pairs(kind, (str(node + 1) for node in range(size)), pairs, worth)


def parse_cnf(text: str, kind: str | None) -> Problem:
    """The weight of the satisfied clauses. Breaking a hard one costs more than all others give."""
    refuse_kind(kind, "a formula is read as MaxSAT")
    text = re.split(r"^\s*%\s*$", text, maxsplit=1, flags=re.M)[0]  # SATLIB ends its files so.
    lines = content_lines(text, lettered=True)
    size = MAX_VARIABLES
    top = math.inf
    header = None
    if re.search(r"^\s*p\s", text, re.I | re.M):
        header = from_header(lines, "p cnf variables clauses", ("cnf", "wcnf"))
        header.expect("p cnf variables clauses", *((4, 5) if header.words[1] == "wcnf" else (4,)))
        size = header.sizes(2)[0]
        top = header.weight(4) if header.words[4:] else top
    clauses = list(_clauses(lines, size, top, weighted=not header or header.words[1] == "wcnf"))
    if header:
        require_promised(header, header.sizes(2)[1], len(clauses), "clauses")
    else:
        size = max((abs(literal) for _, literals in clauses for literal in literals), default=0)
    soft = math.fsum(weight for weight, _ in clauses if weight < math.inf)
    # A clause is broken on Π (1 ± z)/2, and a variable is true where z = −1.
    terms = (
        (
            [str(abs(x)) for x in chosen],
            -min(weight, soft + 1)
            * math.prod(1 if x > 0 else -1 for x in chosen)
            / 2 ** len(literals),
        )
        for weight, literals in clauses
        if literals.isdisjoint(-x for x in literals)
        for order in range(len(literals) + 1)
        for chosen in itertools.combinations(sorted(literals), order)
    )
    names = (str(variable + 1) for variable in range(size))
    return replace(
        Problem.from_terms(terms, sense="max", offset=soft, variables=names), vartype="binary"
    )


def _clauses(lines: Iterator[Line], size: int, top: float, weighted: bool) -> Iterator[_Clause]:
    weight = None
    literals = set[int]()
    expanded = 0
    line = None
    for line in lines:
        for place, word in enumerate(line.words):
            if weight is None and weighted:
                weight = math.inf if word == "h" else line.weight(place)
                if weight <= 0:
                    raise line.fault(
                        "a clause's weight must be positive; does 'p cnf …' stand above?"
                    )
            elif literal := line.whole(place, "a literal", -size, size):
                literals.add(literal)
            else:
                if (expanded := expanded + 2 ** min(len(literals), 99)) > MAX_SPIN_TERMS:
                    raise line.fault(
                        f"the formula expands past the limit of {MAX_SPIN_TERMS:,} spin terms "
                        "(a clause of k literals makes 2^k)"
                    )
                yield (
                    1.0 if weight is None else math.inf if weight >= top else weight,
                    frozenset(literals),
                )
                weight = None
                literals = set()
    if line and (literals or weight):
        raise line.fault("the last clause does not end in 0. Is the file cut short?")
