"""An error budget: how much each cause costs, and what would reduce the largest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from rydparity.common.display import format_error, html_table, text_table
from rydparity.physics.noise.table import NOISE_SOURCES

MODULATOR, UNEQUAL_SITES = "modulator", "unequal sites"  # Only a lab that has them lists them.
# The causes that lie in the pulses themselves. All others are in the table of noise sources.
_OWN_REMEDIES = {
    "diabatic": "pulses with half as much error of their own",
    "crosstalk": "half as much crosstalk, which takes more rounds,",
    MODULATOR: "a faster modulator, or pulses designed for a lower bandwidth,",
    UNEQUAL_SITES: "sites whose Ω and Δ differ 30% less",
}
_FIGURES_IN_A_LINE = 9


def list_causes() -> list[str]:
    """Return the causes of error in the order in which a budget shows them."""
    return list(dict.fromkeys(["diabatic", "decay", "crosstalk", *NOISE_SOURCES]))


def drop_unmodelled(errors: Mapping[str, float]) -> dict[str, float]:
    """Return the errors without those that are NaN, which stands for "not modelled"."""
    return {cause: error for cause, error in errors.items() if not math.isnan(error)}


def _for_json(budget: "GateBudget | ErrorBudget", *names: str) -> dict[str, Any]:
    """Return the named attributes and then the errors, with None where an error is NaN."""
    errors = dict.fromkeys(budget.errors) | drop_unmodelled(budget.errors)
    return {name: getattr(budget, name) for name in names} | {"errors": errors}


def combine_independent_errors(errors: Iterable[float]) -> float:
    """Return 1 − Π(1 − eᵢ)."""
    return 1 - math.prod(1 - error for error in errors)


def add_rate(error: float, rate: float) -> float:
    """Return an error whose −ln(fidelity) has grown by ``rate``, which may be negative."""
    return error if math.isnan(error) else max(1 - (1 - error) * math.exp(-rate), 0.0)


def post_select(errors: Mapping[str, float], losses: Mapping[str, float]) -> dict[str, float]:
    """Return each cause's error in the shots that are kept, given the share that it has dropped.

    A dropped shot has no overlap with the ideal state, so the fidelity is divided by the rest.
    """
    lost = {cause: min(losses.get(cause, 0.0), error, 1 - 1e-12) for cause, error in errors.items()}
    return {cause: (error - lost[cause]) / (1 - lost[cause]) for cause, error in errors.items()}


def post_selected_figures(
    errors: Mapping[str, float], losses: Mapping[str, float]
) -> dict[str, Any]:
    """Return the total error of the shots that are kept, their share, and their errors by cause."""
    kept = post_select(drop_unmodelled(errors), losses)
    return {
        "total": combine_independent_errors(kept.values()),
        "shots_kept": 1 - combine_independent_errors(losses.values()),
        "errors": kept,
    }


@dataclass(frozen=True, kw_only=True)
class GateBudget:
    """The error of one kind of gate, by cause.

    A cause that the protocol does not model is NaN in Python and null in JSON, and is left out of
    the total.

    Attributes:
        body: The number of atoms in the gate.
        gamma: The gate's angle γ, in rad.
        count: How often the sequence plays it.
        errors: 1 − average gate fidelity for each cause. Crosstalk and stray light are means over
            the plaquettes. Of the Raman pulses, only the spin flips that the gate needs are
            counted. Loss, preparation error and the qubit's T₂* belong to the whole sequence, and
            are 0 here.
    """

    body: int
    gamma: float
    count: int
    errors: Mapping[str, float]

    @property
    def total(self) -> float:
        """The error from all modelled causes together, which are taken to be independent."""
        return combine_independent_errors(drop_unmodelled(self.errors).values())


@dataclass(frozen=True, kw_only=True)
class ErrorBudget:
    """What each of the profile's imperfections costs a sequence.

    It prints as a table, in a terminal or a notebook. A cause that the protocol does not model is
    NaN in Python and null in JSON, and is left out of the total.

    Attributes:
        gates: The budget of each kind of gate.
        errors: For each cause, the infidelity of the whole sequence's final state.
        protocol: The gate protocol's name.
        method: How ``errors`` was obtained.
        losses: For each cause, the probability that it empties a trap. It is None unless the
            profile's readout sees loss.
    """

    gates: tuple[GateBudget, ...]
    errors: Mapping[str, float]
    protocol: str
    method: str
    losses: Mapping[str, float] | None = None
    _absent: frozenset[str] = field(default=frozenset(), repr=False)

    @property
    def total(self) -> float:
        """The infidelity from all modelled causes together, which are taken to be independent."""
        return combine_independent_errors(drop_unmodelled(self.errors).values())

    @property
    def post_selected(self) -> dict[str, Any] | None:
        """The ``total`` and the ``errors`` without the shots that lost an atom, and ``shots_kept``.

        It is None unless the profile's readout sees loss.
        """
        return None if self.losses is None else post_selected_figures(self.errors, self.losses)

    @property
    def largest(self) -> str:
        """The cause that costs most.

        If several each spoil the run, it is the one whose errors add up to most over the gates.
        """
        counted = {
            cause: sum(g.count * g.errors[cause] for g in self.gates)
            for cause in drop_unmodelled(self.errors)
        }
        return max(counted, key=lambda cause: (min(self.errors[cause], 0.99), counted[cause]))

    @property
    def remedy(self) -> str:
        """The change that would halve the largest cause of error, with the total that it gives."""
        errors, cause = drop_unmodelled(self.errors), self.largest
        # An infidelity near 1 no longer tells how many errors there are, but the gates' sum does.
        summed = sum(gate.count * gate.errors[cause] for gate in self.gates)
        rate = -math.log1p(-errors[cause]) if errors[cause] < 0.99 else max(summed, math.log(100))
        total = combine_independent_errors((errors | {cause: -math.expm1(-rate / 2)}).values())
        change = _OWN_REMEDIES.get(cause) or NOISE_SOURCES[cause].remedy
        if f"{total:.2g}" == f"{self.total:.2g}":
            return f"even {change} would leave the total at {total:.2g}"
        return f"{change} would bring the total from {self.total:.2g} to about {total:.2g}"

    def as_dict(self) -> dict[str, Any]:
        """Return the budget as the manifest holds it.

        Returns:
            A dictionary for JSON with ``total``, ``largest``, ``remedy``, ``method``, ``errors``
            and ``gates``, and ``post_selected`` if the readout sees loss. The error of a cause that
            is not modelled is None.
        """
        gates = [_for_json(gate, "body", "gamma", "count", "total") for gate in self.gates]
        names = ["total", "largest", "remedy", "method", *["post_selected"] * bool(self.losses)]
        return _for_json(self, *names) | {"gates": gates}

    def rows(self) -> list[list[str]]:
        """Return the cells of the printed table.

        Returns:
            A row of headings, a row for the whole sequence, one for its post-selected shots if the
            readout sees loss, and one for each kind of gate. A kind of noise that the profile does
            not have gets no column.
        """
        named: list[tuple[str, ErrorBudget | GateBudget]] = [("whole sequence", self)]
        named += [(f"{g.body}-body, γ = {g.gamma:+.3f} (×{g.count:,})", g) for g in self.gates]
        causes = [cause for cause in self.errors if cause not in self._absent]
        figures = [
            [name, format_error(b.total), *(format_error(b.errors[cause]) for cause in causes)]
            for name, b in named
        ]
        if kept := self.post_selected:
            errors = [kept["total"], *(kept["errors"].get(cause, math.nan) for cause in causes)]
            name = f"post-selected, {kept['shots_kept']:.1%} kept"
            figures.insert(1, [name, *map(format_error, errors)])
        return [["error", "total", *causes], *figures]

    def __str__(self) -> str:
        rows = self.rows()
        parts = (
            text_table([row[0], *row[first : first + _FIGURES_IN_A_LINE]] for row in rows)
            for first in range(1, len(rows[0]), _FIGURES_IN_A_LINE)
        )
        return "\n\n".join(parts) + f"\nThe largest is {self.largest}: {self.remedy}."

    def _repr_html_(self) -> str:
        verdict = escape(f"The largest is {self.largest}: {self.remedy}.")
        by_cause = zip(*self.rows(), strict=True)  # There are more causes than kinds of gate.
        return f"{html_table(by_cause)}<p>{verdict}</p>"


def merge_budgets(budgets: Iterable[GateBudget]) -> list[GateBudget]:
    """Return one budget for each number of atoms and angle, with the mean errors of its gates."""
    merged: dict[tuple[int, float], GateBudget] = {}
    for new in budgets:
        if old := merged.get((new.body, new.gamma)):
            share = new.count / (old.count + new.count)
            errors = {c: e + share * (new.errors[c] - e) for c, e in old.errors.items()}
            new = replace(new, count=old.count + new.count, errors=errors)
        merged[new.body, new.gamma] = new
    return list(merged.values())
