"""Results on stdout; progress, warnings and errors on stderr."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich import progress as bars
from rich.console import Console

import rydparity as rp
from rydparity.common.errors import CheckFailedError, InputError, RydparityWarning


class Terminal:
    """One command's output. Text is never read as markup, since it holds users' names."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("")
        self._logged: tuple[str, int] | None = None

    def progress(self, stage: str, done: int, total: int) -> None:
        """A bar on a terminal; elsewhere a line for each quarter of a stage."""
        name = stage.partition(":")[0]
        if self._console.is_terminal:
            self._bar.start()
            if done < self._bar.tasks[0].completed or self._bar.tasks[0].finished:
                self._bar.reset(self._task)
            self._bar.update(self._task, description=stage, completed=done, total=total)
        elif self._logged != (mark := (name, 4 * done // max(total, 1))):
            self._logged = mark
            self.note(f"{stage} [{done}/{total}]")

    def note(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)

    def read(
        self, path: Path, format: str | None, kind: str | None, maximize: bool
    ) -> "rp.Problem":
        """Read a problem, and say how."""
        problem = rp.read_problem(path, format=format, kind=kind, maximize=maximize)
        self.note(f"read {path} as {problem.summary()}")
        return problem

    def stop(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def fail(self, reason: str) -> None:
        """Exit with status 1, after a result has been given."""
        self.note(f"error: {reason}", "red")
        raise typer.Exit(1)

    def result(self, document: dict[str, Any], text: str) -> None:
        self.stop()
        if self.as_json:
            typer.echo(json.dumps(document, default=str))
        elif text:
            typer.echo(text)


@contextmanager
def terminal(as_json: bool) -> Iterator[Terminal]:
    """Turn errors into messages and exit statuses. Warnings come last, where they are seen."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    out = Terminal(as_json)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RydparityWarning)
        warnings.simplefilter("ignore", SyntaxWarning)  # from libraries, when first imported
        try:
            yield out
        except (InputError, CheckFailedError) as error:
            details = error.details() if isinstance(error, CheckFailedError) else {}
            out.result({"error": str(error), **details}, "")
            out.note(f"error: {error}", "red")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        finally:
            out.stop()
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                out.note(f"\nWARNING: {message}", "bold yellow")
