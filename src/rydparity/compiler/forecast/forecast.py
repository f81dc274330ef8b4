"""What a program will show on its machine, and whether that is worth the time."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from rydparity.common.display import html_verdict, text_table
from rydparity.export.summary import forecast_rows
from rydparity.scoring.decoded_forecast import DecodedForecast

GATES_COST_MORE = "its gates cost more than they gain"


@dataclass(frozen=True, kw_only=True)
class PassedOver:
    """A program that was considered in place of the one that was compiled.

    Attributes:
        protocol: Its gate protocol.
        depth: Its number of layers.
        energy: Its forecast energy with its gates, or None if it was not built.
        reason: Why it was not taken.
    """

    protocol: str
    depth: int
    energy: float | None
    reason: str


def describe_left_out(passed_over: Iterable[PassedOver]) -> str:
    """Say what the gates would have given if ``compile`` left them all out, or else nothing."""
    for other in passed_over:
        if other.reason == GATES_COST_MORE and other.energy is not None:
            return (
                f"`compile` left the gates out, as they cost more than they gain: with those of "
                f"{other.protocol} the energy would be about {other.energy:.4g}. `--keep-gates` "
                "plays them all the same."
            )
    return ""


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The energy that a program is expected to show, beside the best with no entangling gate.

    An energy is the mean of Σ field · Z − strength · Σ ΠZ over the shots, in units of the largest
    field, and lower is better. A gain shows that the gates work. It does not show that they solve
    the problem better than a classical computer does.

    Attributes:
        verdict: Whether the program is worth running and why, and whether the problem is drowned.
        worth_running: Whether at most 100,000 shots would show that the gates lower the energy.
        energy: The energy with all of the profile's noise, readout errors and lost atoms.
        energy_uncertainty: The likely error of that estimate.
        energy_ideal: The energy with no noise at all.
        energy_gates_off: The best energy with no entangling gate, with the same readout errors and
            missing atoms.
        control: How that state without gates is made.
        shots_to_confirm: The shots, of the program and of the control each, that show the
            difference at three standard errors in four runs out of five. It is None if the
            difference is not in the program's favour by more than ``energy_uncertainty``.
        method: How the figures were obtained, and which of them are estimates.
        gain_from_fields: The part of ``energy_gates_off`` − ``energy`` that is in Σ field · Z,
            which holds the problem. It is negative where the control does better.
        gain_from_plaquettes: The rest of that difference.
        energy_all_zeros: The energy that is read if every atom stays in |g⟩. That satisfies every
            plaquette with no laser at all, and may lie below the program's.
        objective_weight: The median weight of the problem's own objective, over the largest weight
            in the energy, which may be a penalty or the constraint strength.
        drowned: Whether that is below 0.01, so that a low energy says little about the answers.
        decoded: The decoded answers beside the control's, or None if shots are too slow to draw.
        passed_over: The other programs that were considered.
        energy_post_selected: The energy of the shots in which no atom is lost, or None unless the
            readout sees loss. With such a readout, ``energy`` averages each term over the shots
            that kept that term's atoms, as ``decode`` does.
        shots_kept: The share of the shots in which no atom is lost, or None likewise.
    """

    verdict: str
    worth_running: bool
    energy: float
    energy_uncertainty: float
    energy_ideal: float
    energy_gates_off: float
    control: str
    shots_to_confirm: int | None
    method: str
    gain_from_fields: float
    gain_from_plaquettes: float
    energy_all_zeros: float
    objective_weight: float
    drowned: bool
    decoded: DecodedForecast | None = field(default=None, repr=False)
    passed_over: tuple[PassedOver, ...] = ()
    energy_post_selected: float | None = None
    shots_kept: float | None = None

    def __post_init__(self) -> None:
        if left_out := describe_left_out(self.passed_over):
            reason = f"Not worth running: its energy is {self.energy:.4g}, and {left_out}"
            object.__setattr__(self, "verdict", reason + self._drowning())

    def _drowning(self) -> str:
        """Return what a verdict adds if the problem is drowned, after a space."""
        return self.drowned * (
            f" The problem is drowned: a typical weight of its objective is only "
            f"{self.objective_weight:.1g} of the largest in the energy, so a low energy says "
            "little about the answers."
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the forecast as the manifest holds it.

        Returns:
            A dictionary for JSON, with a key for each attribute.
        """
        return vars(self) | {
            "decoded": self.decoded.as_dict() if self.decoded else None,
            "passed_over": [asdict(other) for other in self.passed_over],
        }

    def __str__(self) -> str:
        return f"{self.verdict}\n\n{text_table(forecast_rows(self.as_dict()))}"

    def _repr_html_(self) -> str:
        colour = "#d55e00" if not self.worth_running else "#e69f00" if self.drowned else "#009e73"
        return html_verdict(
            self.verdict, colour, [("forecast", ""), *forecast_rows(self.as_dict())]
        )
