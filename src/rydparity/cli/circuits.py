"""The command that compiles a circuit."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
