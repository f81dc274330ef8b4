"""The two ways in which rydparity fails, and the warning that it gives."""

import inspect
import os
import traceback
import warnings
from itertools import takewhile
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class RydparityError(Exception):
    """The base class of every error that rydparity raises on purpose."""


class InputError(RydparityError, ValueError):
    """A file or an argument cannot be used. The command line exits with status 2."""


class CheckFailedError(RydparityError):
    """The input is well formed, but the result fails a check. The exit status is 1."""

    def details(self) -> dict[str, object]:
        """Describe what failed, for programs that read the error.

        Returns:
            A dictionary that can be written as JSON. It is empty if the message says everything.
        """
        return {}


class RydparityWarning(UserWarning):
    """The result stands, with a limit that its user must know about."""


def warn(message: str) -> None:
    """Give a ``RydparityWarning`` that points at the caller's own line, however deep it arose."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = takewhile(lambda frame: frame.f_code.co_filename.startswith(_PACKAGE), frames)
    warnings.warn(message, RydparityWarning, stacklevel=1 + len(list(ours)))


def is_real_number(value: object) -> bool:
    """Tell whether the value is one real number, of Python or of NumPy. A flag is not."""
    if hasattr(value, "shape") and hasattr(value, "item"):
        value = value.item() if value.shape == () else None
    return hasattr(value, "__float__") and not isinstance(value, bool)


def is_whole_number(value: object) -> bool:
    """Tell whether the value is one integer, of Python or of NumPy. 2.0 and True are not."""
    return is_real_number(value) and hasattr(value, "__index__")


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse an argument that is not a number in [low, high], NaN included."""
    if not is_real_number(value) or not low <= value <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {_show(value)}")


def require_count(name: str, value: int, low: int, high: int) -> None:
    """Refuse an argument that is not a whole number in [low, high]."""
    if not is_whole_number(value) or not low <= value <= high:
        wanted = f"a whole number from {low:,} to {high:,}"
        raise InputError(f"{name} must be {wanted}, not {_show(value)}")


def _show(value: object) -> str:
    """Write a refused value so that the string "1" is told from the number."""
    return str(value) if is_real_number(value) else repr(value)


def require_seed(seed: int) -> None:
    """Refuse a random seed that is not a whole number from 0 to 2³² − 1."""
    require_count("seed", seed, 0, 2**32 - 1)


class UnsupportedError(InputError):
    """An emulator cannot treat this sequence, this noise or this size."""
