"""An error budget: how much each cause costs, and what would reduce the largest."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

from rydparity.text import error_figure, html_table, table

CAUSES = (
    "diabatic",
    "decay",
    "crosstalk",
    "position",
    "amplitude",
    "detuning",
    "stray light",
    "dephasing",
)
_ROBUST = "or use the protocol robust"
# What to do about each cause, and what more to do under the protocols that are named.
_REMEDIES = {
    "diabatic": ("optimise again with another seed", {"two-pause": "or lower ramp_infidelity"}),
    "decay": (
        "raise Ω and V together, or lengthen the Rydberg lifetime",
        dict.fromkeys(("two-pause", "cz"), "or use the protocol optimal"),
    ),
    "crosstalk": ("use more rounds, through a lower crosstalk budget", {}),
    "position": (
        "cool the atoms or stiffen the traps",
        dict.fromkeys(("two-pause", "optimal"), _ROBUST),
    ),
    "amplitude": (
        "steady the Rydberg laser's power",
        dict.fromkeys(("two-pause", "optimal"), _ROBUST),
    ),
    "detuning": (
        "steady the Rydberg laser's frequency",
        dict.fromkeys(("two-pause", "robust"), "or use the protocol optimal, which is shorter"),
    ),
    "stray light": ("sharpen the beam's edge, or spread the atoms by a lower V", {}),
    "dephasing": ("lengthen T₂, or shorten the sequence: fewer layers, faster retargeting", {}),
}


def combined(errors: Iterable[float]) -> float:
    """Of independent errors."""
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
        return combined(self.errors.values())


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

    @property
    def total(self) -> float:
        return combined(self.errors.values())

    @property
    def largest(self) -> str:
        """The cause that costs most. Among several that each spoil the run, that of most errors."""
        counted = {cause: sum(g.count * g.errors[cause] for g in self.gates) for cause in CAUSES}
        return max(CAUSES, key=lambda cause: (min(self.errors[cause], 0.99), counted[cause]))

    @property
    def remedy(self) -> str:
        """What would reduce it."""
        always, by_protocol = _REMEDIES[self.largest]
        return ", ".join(filter(None, (always, by_protocol.get(self.protocol))))

    def as_dict(self) -> dict[str, Any]:
        gates = [
            {
                "body": g.body,
                "gamma": g.gamma,
                "count": g.count,
                "total": g.total,
                "errors": {**g.errors},
            }
            for g in self.gates
        ]
        summary = {name: getattr(self, name) for name in ("total", "largest", "remedy", "method")}
        return summary | {"errors": {**self.errors}, "gates": gates}

    def rows(self) -> list[list[str]]:
        """The table's cells: the whole sequence first, and then each kind of gate."""
        named: list[tuple[str, ErrorBudget | GateBudget]] = [("whole sequence", self)]
        named += [(f"{g.body}-body, γ = {g.gamma:+.3f} (×{g.count:,})", g) for g in self.gates]
        figures = [
            [name, *(error_figure(x) for x in (b.total, *b.errors.values()))] for name, b in named
        ]
        return [["error", "total", *self.errors], *figures]

    def __str__(self) -> str:
        return f"{table(self.rows())}\nThe largest is {self.largest}: {self.remedy}."

    def _repr_html_(self) -> str:
        verdict = escape(f"The largest is {self.largest}: {self.remedy}.")
        return f"{html_table(self.rows())}<p>{verdict}</p>"


def summed(gates: Iterable[GateBudget], dephasing: float, protocol: str) -> ErrorBudget:
    """The budget of gates whose errors are independent. Dephasing is the whole sequence's."""
    gates = tuple(gates)
    errors = {
        cause: combined(1 - (1 - g.errors[cause]) ** g.count for g in gates) for cause in CAUSES
    }
    return ErrorBudget(
        gates=gates,
        errors=errors | {"dephasing": dephasing},
        protocol=protocol,
        method="the gates' errors, taken as independent",
    )
