"""How good the answers of an encoded program will be, against its depth and beside the controls."""

from dataclasses import asdict, dataclass
from typing import Any

from rydparity.common.display import html_verdict, text_table
from rydparity.compiler.forecast.forecast import PassedOver
from rydparity.export.summary import forecast_rows


@dataclass(frozen=True, kw_only=True)
class Quality:
    """How good some answers are. A problem's constraints count through their penalties.

    Attributes:
        mean: The mean objective over the optimum, both measured from the mean of random bits. So
            random bits give 0, and the optimum 1.
        uncertainty: The standard error of that mean from sampling, without the model's own error.
        share_at_optimum: The share of the answers that are optimal.
    """

    mean: float
    uncertainty: float
    share_at_optimum: float


@dataclass(frozen=True, kw_only=True)
class DepthForecast:
    """The answers on the free atoms after so many layers, with no decoder.

    Attributes:
        depth: The number of layers.
        all_shots: With all of the profile's noise.
        clean_shots: Only the shots in which every other atom reads 0, or None if they are too rare.
        clean_share: The share of those shots.
        ideal: With no noise at all.
        gates_off: The same circuit without gates. Each figure is the best of several states.
    """

    depth: int
    all_shots: Quality
    clean_shots: Quality | None
    clean_share: float
    ideal: Quality
    gates_off: Quality


@dataclass(frozen=True, kw_only=True)
class EncodedForecast:
    """The answers that a program of the ansatz ``encoded`` is expected to give.

    Past 24 free atoms nothing can be forecast. ``by_depth`` is then empty, and the figures None.

    Attributes:
        verdict: Whether the program is worth running, and how a classical decoder compares.
        worth_running: Whether its mean is above that without gates by three standard errors.
        method: How the figures were obtained.
        program: The forecast at the program's own angles.
        by_depth: The forecast for each depth from 1 to past the peak, at the best angles found.
        best_depth: The fewest layers whose mean is within a standard error of the highest.
        random_bits: The answers of random bits.
        classical_decoder: Those of the decoder ``nearest``, from atoms that see no gate at all.
        passed_over: The other programs that were considered.
    """

    verdict: str
    worth_running: bool
    method: str
    program: DepthForecast | None = None
    by_depth: tuple[DepthForecast, ...] = ()
    best_depth: int | None = None
    random_bits: Quality | None = None
    classical_decoder: Quality | None = None
    passed_over: tuple[PassedOver, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Return the forecast as the manifest holds it.

        Returns:
            A dictionary for JSON, with a key for each attribute.
        """
        return {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(self).items()}

    def __str__(self) -> str:
        return f"{self.verdict}\n\n{text_table(forecast_rows(self.as_dict()))}"

    def _repr_html_(self) -> str:
        colour = "#009e73" if self.worth_running else "#d55e00"
        return html_verdict(
            self.verdict, colour, [("forecast", ""), *forecast_rows(self.as_dict())]
        )
