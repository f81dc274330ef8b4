"""The steps from a user's problem, and perhaps a layout, to fields on atoms."""

from pathlib import Path
from typing import Any

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError, require_range, require_seed
from rydparity.common.writing import json_bytes, write_file
from rydparity.parity.encoding import Encoding, encode
from rydparity.parity.layout import Layout
from rydparity.parity.layout_file import MAX_LAYOUT_ATOMS, layout_document, read_layout
from rydparity.parity.search.layout_search import Admit, Fits, compile_layout
from rydparity.problems.objects import make_problem

ProblemLike = Any
"""A ``Problem``, or anything that ``make_problem`` takes with no further argument."""
LayoutLike = Layout | str | Path | None


@check_types
def lay_out(problem: ProblemLike, *, effort: float = 1.0, seed: int = 0) -> Layout:
    """Place a problem of any order on plaquettes, with as few atoms as the search finds.

    The defaults give the layout that ``compile`` and ``solve`` use. The search counts its steps, so
    that the result does not depend on the machine's speed.

    Args:
        problem: A ``Problem``, or anything that ``make_problem`` takes with no further argument.
        effort: A factor from 0.01 to 100 on the work that the search may do.
        seed: The seed of the search's random choices.

    Returns:
        A proved layout in which an atom holds each term of the problem.

    Raises:
        InputError: If an argument is invalid, the objective is constant, or the layout needs more
            than 20,000 atoms.

    Example:
        >>> import rydparity as rp
        >>> ring = rp.Problem.from_terms({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): -2})
        >>> rp.lay_out(ring).constraints
        ((0, 1, 2),)
    """
    require_range("the effort", effort, 0.01, 100)
    require_seed(seed)
    return compile_layout(make_problem(problem), _limit_atoms, seed=seed, effort=effort)


@check_types
def write_layout(layout: Layout, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a layout as a file that can be edited, and that ``read_layout`` reads.

    Args:
        layout: The layout to write.
        path: The JSON file to create.
        overwrite: Whether to replace a file that exists.

    Raises:
        InputError: If the file exists and ``overwrite`` is false, or if it cannot be written.
    """
    write_file(Path(path), json_bytes(layout_document(layout)), overwrite=overwrite)


def _limit_atoms(atoms: int, at_least: bool) -> None:
    if atoms > MAX_LAYOUT_ATOMS:
        needed = f"{'at least ' * at_least}{atoms:,} atoms"
        raise InputError(f"the problem needs {needed}, past the limit of {MAX_LAYOUT_ATOMS:,}")


def encode_problem(
    problem: ProblemLike, layout: LayoutLike, admit: Admit = _limit_atoms, fits: Fits | None = None
) -> Encoding:
    """Encode the problem on the given layout, or on one that is searched for if that is None.

    ``admit`` is told how many atoms are needed, and may refuse them by raising an error.
    The search prefers a layout that ``fits``.
    """
    problem = make_problem(problem)
    if layout is None:
        return encode(problem, compile_layout(problem, admit, fits=fits))
    given = layout if isinstance(layout, Layout) else read_layout(layout)
    admit(len(given.sites), False)
    with reading.prefix_errors("layout" if isinstance(layout, Layout) else layout):
        return encode(problem, given)
