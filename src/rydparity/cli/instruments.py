"""The command that writes what a lab's instruments play."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
