"""The commands that measure and tune a gate on the machine."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
