"""From a user's problem and layout to fields on atoms."""

from collections.abc import Callable
from pathlib import Path

from rydparity import reading
from rydparity.errors import InputError
from rydparity.parity.encoding import Encoding, encode
from rydparity.parity.layout import Layout
from rydparity.parity.layout_file import read_layout
from rydparity.parity.quadratic import plan_layout
from rydparity.problems.polynomial import Problem
from rydparity.problems.readers import read_problem

ProblemLike = Problem | str | Path
LayoutLike = Layout | str | Path | None


def encode_problem(
    problem: ProblemLike, layout: LayoutLike, admit: Callable[[int], None]
) -> Encoding:
    """``admit`` is told the number of atoms first, and may refuse it."""
    if isinstance(problem, str | Path):
        problem = read_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError("a problem is a Problem or the path of a problem file")
    if layout is None:
        plan = plan_layout(problem)
        admit(plan.atoms)
        return encode(problem, plan.build())
    given = layout if isinstance(layout, Layout) else read_layout(layout)
    admit(len(given.sites))
    with reading.blaming("layout" if isinstance(layout, Layout) else layout):
        return encode(problem, given)
