"""An error budget: how much each cause costs, and what would reduce the largest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

from rydparity.common.display import format_error, html_table, text_table
from rydparity.physics.noise.table import NOISE_SOURCES

# The causes that lie in the pulses themselves. All others are in the table of noise sources.
_OWN_REMEDIES = {
    "diabatic": "optimise again with another seed",
    "crosstalk": "use more rounds, through a lower crosstalk budget",
}


def list_causes() -> list[str]:
    """Return the causes of error in the order in which a budget shows them."""
    return list(dict.fromkeys(["diabatic", "decay", "crosstalk", *NOISE_SOURCES]))


def drop_unmodelled(errors: Mapping[str, float]) -> dict[str, float]:
    """Return the errors without those that are NaN, which stands for "not modelled"."""
    return {cause: error for cause, error in errors.items() if not math.isnan(error)}


def _for_json(errors: Mapping[str, float]) -> dict[str, float | None]:
    return dict.fromkeys(errors) | drop_unmodelled(errors)


def combine_independent_errors(errors: Iterable[float]) -> float:
    """Return 1 − Π(1 − eᵢ)."""
    return 1 - math.prod(1 - error for error in errors)


@dataclass(frozen=True, kw_only=True)
class GateBudget:
    """One kind of gate's error, by cause.

    Attributes:
        body: Atoms in the gate.
        gamma: Its angle.
        count: How often it is played.
        errors: 1 − average gate fidelity for each cause. Crosstalk and stray light are means over
            the plaquettes.
    """

    body: int
    gamma: float
    count: int
    errors: Mapping[str, float]

    @property
    def total(self) -> float:
        return combine_independent_errors(drop_unmodelled(self.errors).values())


@dataclass(frozen=True, kw_only=True)
class ErrorBudget:
    """What the profile's imperfections cost. It prints as a table, in a terminal or a notebook.

    Attributes:
        gates: Each kind of gate.
        errors: For each cause, the infidelity of the whole sequence's final state.
        protocol: The gate protocol's name.
        method: How ``errors`` was obtained.
    """

    gates: tuple[GateBudget, ...]
    errors: Mapping[str, float]
    protocol: str
    method: str
    _remedies: Mapping[str, str] = field(default_factory=dict, repr=False)

    @property
    def total(self) -> float:
        return combine_independent_errors(drop_unmodelled(self.errors).values())

    @property
    def largest(self) -> str:
        """The cause that costs most. Among several that each spoil the run, that of most errors."""
        counted = {
            cause: sum(g.count * g.errors[cause] for g in self.gates)
            for cause in drop_unmodelled(self.errors)
        }
        return max(counted, key=lambda cause: (min(self.errors[cause], 0.99), counted[cause]))

    @property
    def remedy(self) -> str:
        """What would reduce it."""
        general = _OWN_REMEDIES.get(self.largest) or NOISE_SOURCES[self.largest].remedy
        return ", ".join(filter(None, (general, self._remedies.get(self.largest))))

    def as_dict(self) -> dict[str, Any]:
        gates = [
            {
                "body": g.body,
                "gamma": g.gamma,
                "count": g.count,
                "total": g.total,
                "errors": _for_json(g.errors),
            }
            for g in self.gates
        ]
        summary = {name: getattr(self, name) for name in ("total", "largest", "remedy", "method")}
        return summary | {"errors": _for_json(self.errors), "gates": gates}

    def rows(self) -> list[list[str]]:
        """The table's cells: the whole sequence first, and then each kind of gate."""
        named: list[tuple[str, ErrorBudget | GateBudget]] = [("whole sequence", self)]
        named += [(f"{g.body}-body, γ = {g.gamma:+.3f} (×{g.count:,})", g) for g in self.gates]
        figures = [
            [name, *(format_error(x) for x in (b.total, *b.errors.values()))] for name, b in named
        ]
        return [["error", "total", *self.errors], *figures]

    def __str__(self) -> str:
        return f"{text_table(self.rows())}\nThe largest is {self.largest}: {self.remedy}."

    def _repr_html_(self) -> str:
        verdict = escape(f"The largest is {self.largest}: {self.remedy}.")
        return f"{html_table(self.rows())}<p>{verdict}</p>"
