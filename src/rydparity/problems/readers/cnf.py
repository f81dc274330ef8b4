"""The reader of CNF and WCNF formulas, which are taken as MaxSAT problems."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from rydparity.problems.bit_model import BitConstraint, BitModel, Product
from rydparity.problems.kinds import refuse_kind
from rydparity.problems.polynomial import MAX_SPIN_TERMS, MAX_VARIABLES, Problem
from rydparity.problems.readers.interface import Reader
from rydparity.problems.readers.lines import (
    LETTERED_MARKS,
    Line,
    content_lines,
    drop_closing_remarks,
    find_header,
)

_HEADERS = ("cnf", "wcnf")
_Clause = tuple[float, frozenset[int]]
"""A clause's weight, which is infinite for a hard clause, and its literals."""


def parse_cnf(text: str, kind: str | None) -> Problem:
    """Read a formula as the problem of maximising the weight of its satisfied clauses.

    Hard clauses are constraints. Breaking one costs more than all the soft clauses together give.
    """
    refuse_kind(kind, "a formula is read as MaxSAT")
    has_header = re.search(r"^[ \t]*p[\s;]", text, re.I | re.M)
    # SATLIB ends its files with % and 0. Only a header can show that no clause was lost there.
    ending = r"^[ \t]*%[ \t]*$" if has_header else r"^[ \t]*%\s+0\s*\Z"
    lines = content_lines(re.split(ending, text, maxsplit=1, flags=re.M)[0], lettered=True)
    size = MAX_VARIABLES
    top = math.inf
    header = None
    if has_header:
        lines = drop_closing_remarks(lines)
        header = find_header(lines, "p cnf variables clauses", _HEADERS)
        header.expect("p cnf variables clauses", *((4, 5) if header.words[1] == "wcnf" else (4,)))
        size = header.sizes(2)[0]
        top = header.weight(4) if header.words[4:] else top
    clauses = list(
        _read_clauses(lines, size, top, weighted=not header or header.words[1] == "wcnf")
    )
    if header:
        header.require_promised(header.sizes(2)[1], len(clauses), "clauses")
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
    problem = Problem.from_terms(terms, sense="max", offset=soft, variables=names)
    return replace(problem, vartype="binary", _model=_model_of(problem.variables, clauses))


def _model_of(names: tuple[str, ...], clauses: list[_Clause]) -> BitModel | None:
    """Return the soft clauses as an objective and the hard ones as constraints, if any is hard."""
    if all(weight < math.inf for weight, _ in clauses):
        return None
    parts: dict[Product, list[float]] = defaultdict(list)
    constraints = []
    for number, (weight, literals) in enumerate(clauses, start=1):
        plain = [str(x) for x in sorted(literals) if x > 0]
        negated = [str(-x) for x in sorted(literals) if x < 0]
        if weight == math.inf:  # Σ x + Σ (1 − x) ≥ 1, over the plain and the negated literals
            terms = (*(((x,), 1) for x in plain), *(((x,), -1) for x in negated))
            name, lower = f"hard clause {number}", 1 - len(negated)
            constraints.append(BitConstraint(name=name, terms=terms, lower=lower, upper=None))
            continue
        parts[()].append(weight)  # The clause gives weight · (1 − Π (1 − x) · Π x).
        for order in range(len(plain) + 1):
            for chosen in itertools.combinations(plain, order):
                parts[tuple(sorted({*chosen, *negated}))].append(-weight * (-1) ** order)
    objective = {product: math.fsum(weights) for product, weights in parts.items()}
    return BitModel.of_bits(names, objective, constraints)


def _read_clauses(
    lines: Iterator[Line], size: int, top: float, weighted: bool
) -> Iterator[_Clause]:
    """Yield the clauses over ``size`` variables. One that weighs ``top`` or more is hard."""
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
            elif literal := line.integer(place, "a literal", -size, size):
                literals.add(literal)
            else:
                if (expanded := expanded + 2 ** min(len(literals), 99)) > MAX_SPIN_TERMS:
                    raise line.fault(
                        f"the formula expands past the limit of {MAX_SPIN_TERMS:,} spin terms "
                        "(a clause of k literals makes 2^k)"
                    )
                stated = 1.0 if weight is None else math.inf if weight >= top else weight
                yield stated, frozenset(literals)
                weight = None
                literals = set()
    if line and (literals or weight):
        raise line.fault("the last clause does not end in 0. Is the file cut short?")


CNF = Reader(
    parse_cnf,
    usual_kind="MaxSAT",
    comment_marks=LETTERED_MARKS,
    has_own_constant=True,
    headers=_HEADERS,
    suffixes=(".wcnf",),
)
