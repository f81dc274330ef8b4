"""Having HiGHS parse an LP or MPS text that has been checked, and whose names are plain."""

import math
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from rydparity.common.errors import InputError, warn
from rydparity.problems.bit_model import Product
from rydparity.problems.constrained import Constraint, Terms, Variable, encode_model
from rydparity.problems.polynomial import Problem

SMALLEST_WEIGHT = 1e-12
"""HiGHS drops the entries of a matrix that are no larger than this."""


@dataclass(frozen=True)
class PlainModel:
    """A model rewritten for HiGHS, which stumbles over many names, and what its names stand for.

    Attributes:
        text: The model, in which the rows are called r0, r1, … and the columns as in ``columns``.
        suffix: ``.lp`` or ``.mps``.
        sense: Whether the objective is to be minimised or maximised.
        rows: The user's name of each row.
        columns: For each column, a factor and the product of the user's variables that it holds.
        variables: The column that holds each of the user's variables, in the order of the file.
        binaries: The variables that are declared binary, whatever their bounds allow.
        ranges: By a row's index, a further lower and upper bound, since HiGHS's LP has only one.
        indicators: By a row's index, the bit and its value for which alone the row must hold.
    """

    text: str
    suffix: str
    sense: Literal["min", "max"]
    rows: list[str]
    columns: Mapping[str, tuple[float, Product]]
    variables: Mapping[str, str]
    binaries: frozenset[str] = frozenset()
    ranges: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    indicators: Mapping[int, tuple[str, int]] = field(default_factory=dict)


def read_with_highs(plain: PlainModel) -> Problem:
    """Return the problem that HiGHS reads in the text, with the user's names put back."""
    model = _parse_quietly(plain)
    lp, matrix = model.lp_, model.lp_.a_matrix_
    meanings = [plain.columns[column] for column in lp.col_names_]
    objective = [(p, f * cost) for (f, p), cost in zip(meanings, lp.col_cost_, strict=True)]
    for column, row, weight in _list_entries(model.hessian_):  # One triangle of Q in xᵀQx/2.
        objective.append((meanings[column][1] + meanings[row][1], weight / (1 + (column == row))))
    sums: list[list[tuple[Product, float]]] = [[] for _ in range(lp.num_row_)]
    for column, row, weight in _list_entries(matrix):
        sums[row].append((meanings[column][1], meanings[column][0] * weight))
    rows, bounds = {}, zip(lp.row_lower_, lp.row_upper_, strict=True)
    for name, terms, (lower, upper) in zip(lp.row_names_, sums, bounds, strict=True):
        least, most = plain.ranges.get(index := int(name[1:]), (lower, upper))
        rows[index] = Constraint(plain.rows[index], terms, max(lower, least), min(upper, most))
    objective = [(product, weight) for product, weight in objective if weight]
    variables = {variable.name: variable for variable in _list_variables(lp, plain)}
    _absorb_range_variables(variables, objective, rows)
    constraints: list[Constraint] = []
    for index, each in rows.items():
        indicator = plain.indicators.get(index)
        constraints += _apply_indicator(each, *indicator, variables) if indicator else [each]
    place = {name: k for k, name in enumerate(variables)}
    objective += [((name,), 0.0) for name in place]  # The terms keep the order of the variables.
    objective.sort(key=lambda term: (len(term[0]), sorted(map(place.__getitem__, term[0]))[::-1]))
    objective.append(((), lp.offset_))
    return encode_model(list(variables.values()), objective, constraints, plain.sense)


def _absorb_range_variables(
    variables: dict[str, Variable], objective: Terms, rows: dict[int, Constraint]
) -> None:
    """Take out each continuous variable that occurs in one constraint only, and widen its bounds.

    Gurobi writes the range l ≤ sum ≤ u of a row c in this way, with a variable that it calls Rgc.
    """
    sums = [objective, *(row.terms for row in rows.values())]
    uses = Counter(name for terms in sums for product, _ in terms for name in product)
    spare = {
        (name,)
        for name, each in variables.items()
        if each.kind == "continuous" and each.lower < each.upper and uses[name] == 1
    }
    absorbed = []
    for index, row in rows.items():
        kept = [term for term in row.terms if term[0] not in spare]
        if not any(product for product, _ in kept):
            continue  # The row only bounds such variables, and may fix them.
        lower, upper = row.lower, row.upper
        for (name,), weight in (term for term in row.terms if term[0] in spare):
            variable = variables.pop(name)
            least, most = sorted((weight * variable.lower, weight * variable.upper))
            lower, upper = lower - most, upper - least
            absorbed += [name] * (not name.startswith("Rg"))
        rows[index] = Constraint(row.name, kept, lower, upper)
    if absorbed:
        warn(
            "continuous variables that occur in just one constraint are read as its slack, and "
            f"answers leave them out: {', '.join(absorbed)[:80]}. If they are meant to be binary "
            "or integer, declare them so"
        )


def _apply_indicator(
    row: Constraint, name: str, value: int, variables: Mapping[str, Variable]
) -> list[Constraint]:
    """Return constraints that demand the row only when the bit ``name`` has this value.

    Each says that (sum − bound) times the bit, or times 1 − bit, is on the allowed side of zero.
    """
    bit = variables.get(name)
    if bit is None or bit.kind != "integer" or bit.lower < 0 or bit.upper > 1:
        raise InputError(f"the indicator {name} of the constraint {row.name} must be binary")
    switch: Terms = [((name,), 1)] if value else [((), 1), ((name,), -1)]
    sides: list[tuple[float, float, float]] = [(row.lower, 0, 0)]
    if row.lower != row.upper:
        sides = [(row.lower, 0, math.inf)] if row.lower > -math.inf else []
        sides += [(row.upper, -math.inf, 0)] if row.upper < math.inf else []
    constraints = []
    for bound, lower, upper in sides:
        terms = [(a + b, u * w) for a, u in [*row.terms, ((), -bound)] for b, w in switch]
        constraints.append(Constraint(row.name, terms, lower, upper))
    return constraints


def _parse_quietly(plain: PlainModel) -> Any:
    """Return HiGHS's model. Its log goes into the error, if there is one, and never to stdout."""
    import highspy

    highs, log = highspy.Highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_WEIGHT)
    for option in ("large_matrix_value", "infinite_cost", "infinite_bound"):
        highs.setOptionValue(option, math.inf)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model" + plain.suffix)
        path.write_text(plain.text, "ascii")
        status = highs.readModel(str(path))
    if status == highspy.HighsStatus.kError:
        causes = (line.splitlines()[0][6:].strip() for line in log if line.startswith("ERROR:"))
        raise InputError(f"HiGHS cannot read it: {next(causes, 'it gives no cause')}")
    return highs.getModel()


def _list_entries(matrix: Any) -> list[tuple[int, int, float]]:
    """Return the (column, row, value) entries of one of HiGHS's matrices."""
    starts, rows, values = matrix.start_, matrix.index_, matrix.value_
    spans = enumerate(map(range, starts, starts[1:]))
    return [(column, rows[k], values[k]) for column, span in spans for k in span]


def _list_variables(lp: Any, plain: PlainModel) -> list[Variable]:
    place = {column: k for k, column in enumerate(lp.col_names_)}
    lower, upper = lp.col_lower_, lp.col_upper_
    whole = {k for k, kind in enumerate(lp.integrality_) if kind.name == "kInteger"}
    variables = []
    for name, column in plain.variables.items():
        variable = Variable(name, 0, math.inf, "continuous")
        if (k := place.get(column)) is not None:
            variable = Variable(name, lower[k], upper[k], "integer" if k in whole else "continuous")
        if name in plain.binaries:
            variable = replace(variable, lower=max(variable.lower, 0), upper=min(variable.upper, 1))
        variables.append(variable)
    return variables
