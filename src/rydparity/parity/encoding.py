"""A problem's weights as local fields on a layout."""

from dataclasses import dataclass

from rydparity.common.errors import InputError
from rydparity.parity.layout import Layout
from rydparity.problems.polynomial import Problem


@dataclass(frozen=True)
class Encoding:
    """objective = offset + scale · Σ field · Z on the states that satisfy every constraint.

    Attributes:
        problem: What is encoded.
        layout: The atoms and plaquettes.
        fields: One for each atom. The largest has modulus 1, and an ancilla's is 0.
        scale: Negative when maximising, so that the best answer has the lowest energy.
    """

    problem: Problem
    layout: Layout
    fields: tuple[float, ...]
    scale: float


def encode(problem: Problem, layout: Layout) -> Encoding:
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
