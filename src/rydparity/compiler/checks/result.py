"""The limits of the checks before export, the result of each, and the error if one fails."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from rydparity.common.errors import CheckFailedError, require_range
from rydparity.emulation.pulser_engine import PULSER_ENGINE

_LIMIT_FLAGS = {
    "gate error": "--max-gate-error",
    "total variation": "--max-error",
    "estimated distance": "--max-error",
}


class _Default(float):
    """A number in a public signature that is told apart from the same number as given."""


MAX_GATE_ERROR = 3e-3
DEFAULT_MAX_ERROR = _Default(0.04)


@dataclass(frozen=True)
class ErrorLimits:
    """The most that a gate may show in emulation, and the most that a whole sequence may show.

    ``whole`` is None unless the user gave it. Accepted crosstalk can then excuse a larger error.
    """

    gate: float
    whole: float | None = None

    @classmethod
    def of(cls, max_gate_error: float, max_error: float = DEFAULT_MAX_ERROR) -> "ErrorLimits":
        """Check and gather the arguments of a public function."""
        require_range("the largest gate error", max_gate_error, 0, 1)
        require_range("the largest error", max_error, 0, 1)
        return cls(max_gate_error, None if isinstance(max_error, _Default) else max_error)


@dataclass(frozen=True, kw_only=True)
class Check:
    """The result of one emulation, without decay or noise.

    Attributes:
        played: The part of the sequence that was played, in words.
        engine: The emulator that played it.
        atoms: The number of atoms that were emulated.
        measure: The name of the quantity in ``error``, such as "gate error".
        error: The value of that quantity.
        limit: The largest error that passes.
        predicted: The error that rydparity's own model expects, where it has one.
        outcomes: For a whole program, its likeliest bit strings, with their ideal and their
            emulated probability.
        allowance: How far past the limit a result proves nothing either way, so that it neither
            passes nor fails. Crosstalk that was accepted is the usual reason.
        place: Where the error is, for a check that goes place by place.
        estimate: For such a check, the trace distance between the final state and the ideal one,
            if the errors of the places are independent.
        bound: For such a check, the most that this distance and the total variation can be, with
            crosstalk taken to first order. It is 1 for all but small programs.
    """

    played: str
    engine: str = PULSER_ENGINE.title
    atoms: int
    measure: str
    error: float
    limit: float
    predicted: float | None = None
    outcomes: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)
    allowance: float = 0.0
    place: str | None = None
    estimate: float | None = None
    bound: float | None = None

    @property
    def passed(self) -> bool | None:
        """Whether the error is within the limit, or None if only the allowance covers it.

        An error that is not finite fails.
        """
        if not math.isfinite(self.error):
            return False
        if self.limit < self.error <= self.limit + self.allowance:
            return None
        return bool(self.error <= self.limit)

    def as_dict(self) -> dict[str, object]:
        """Return the check as the manifest holds it.

        Returns:
            A dictionary for JSON with every field, and with ``passed``.
        """
        return asdict(self) | {"passed": self.passed}

    def __str__(self) -> str:
        text = f"{self.played}: {self.measure} {self.error:.1e} (limit {self.limit:.1e})"
        return f"{text} at {self.place}" if self.place else text


class EmulationError(CheckFailedError):
    """A sequence does not do what it should in emulation.

    Attributes:
        checks: The result of every emulation, also of those that passed.
    """

    def __init__(self, checks: Sequence[Check]) -> None:
        self.checks = tuple(checks)
        failed = [f"\n  {check}{_advise(check)}" for check in checks if check.passed is False]
        super().__init__(f"emulation failed, so nothing was written{''.join(failed)}")

    def details(self) -> dict[str, object]:
        """Return what was emulated, ready for JSON.

        Returns:
            A dictionary whose entry ``emulation`` lists every check.
        """
        return {"emulation": [check.as_dict() for check in self.checks]}


def _advise(check: Check) -> str:
    """Return the setting that would let a failed check pass, where a user can set its limit."""
    if check.measure not in _LIMIT_FLAGS or not 0 < check.error <= 1:
        return ""
    unit = 10.0 ** (math.floor(math.log10(check.error)) - 1)
    enough = min((math.floor(check.error / unit) + 1) * unit, 1.0)
    return f". If that is good enough, `{_LIMIT_FLAGS[check.measure]} {enough:.2g}` accepts it"
