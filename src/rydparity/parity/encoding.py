"""The weights of a problem as local fields on the atoms of a layout."""

from dataclasses import dataclass

from rydparity.common.errors import InputError
from rydparity.parity.layout import Layout
from rydparity.problems.polynomial import Problem


@dataclass(frozen=True)
class Encoding:
    """A problem on a layout, with a local field on each atom.

    On the states that satisfy every constraint, objective = offset + scale · Σ field · Z.

    Attributes:
        problem: The problem that is encoded.
        layout: The atoms and plaquettes.
        fields: The field of each atom. The largest has modulus 1, and an ancilla's is 0.
        scale: The objective per unit of energy. It is negative when maximising, so that the best
            answer has the lowest energy.
    """

    problem: Problem
    layout: Layout
    fields: tuple[float, ...]
    scale: float


def encode(problem: Problem, layout: Layout) -> Encoding:
    """Put each term's weight on the first atom that holds it. Refuse a layout that lacks a term."""
    if not problem.terms:
        raise InputError("the objective is constant, so there is nothing to optimise")
    scale = max(map(abs, problem.terms.values())) * (1 if problem.sense == "min" else -1)
    unplaced = dict(problem.terms)
    fields = tuple(unplaced.pop(term, 0.0) / scale + 0.0 for term in layout.terms)
    if unplaced:
        missing = [str(list(term)) for term in unplaced]
        more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
        raise InputError(f"rows: no atom holds the problem's term {', '.join(missing[:3])}{more}")
    return Encoding(problem, layout, fields, scale)
