"""The error with which an emulator refuses what it cannot play."""

import pulser

from rydparity.common.errors import InputError
from rydparity.hardware.timeline import is_built


class UnsupportedError(InputError):
    """An emulator cannot treat this sequence, this noise or this size."""


def require_built(sequence: pulser.Sequence) -> None:
    """Raise ``UnsupportedError`` if the sequence still has free variables or unplaced atoms."""
    if not is_built(sequence):
        raise UnsupportedError("the sequence has free variables or atoms; call build() first")
