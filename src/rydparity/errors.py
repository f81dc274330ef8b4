"""The two ways in which rydparity fails, and the warning that it gives."""


class RydparityError(Exception):
    """Base class of every error raised on purpose."""


class InputError(RydparityError, ValueError):
    """A file or an argument cannot be used. The command line exits with status 2."""


class CheckFailedError(RydparityError):
    """The input is well formed, but the result fails a check. The exit status is 1."""

    def details(self) -> dict[str, object]:
        """What failed, ready for JSON."""
        return {}


class RydparityWarning(UserWarning):
    """The result stands, with a limit that its user must know about."""


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse an argument outside [low, high], NaN included."""
    if isinstance(value, bool) or not low <= value <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {value}")


def require_count(name: str, value: int, low: int, high: int) -> None:
    """Refuse an argument that is not a whole number in [low, high]."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}")


def require_seed(seed: int) -> None:
    require_count("seed", seed, 0, 2**32 - 1)
