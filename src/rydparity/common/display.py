"""Tables for a terminal and for a notebook."""

import math
from collections.abc import Iterable, Sequence
from html import escape


def text_table(rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as plain text, with the columns aligned on the left."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def format_error(error: float) -> str:
    """Write an error with two digits. Mere rounding is 0, and NaN is "not modelled"."""
    if math.isnan(error):
        return "not modelled"
    return f"{error:.1e}" if error > 1e-12 else "0"


class Printed:
    """A result whose ``str`` is what its command prints, and what a notebook shows."""

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def html_table(rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as an HTML table whose header is the first row. Every cell is escaped."""
    html = ""
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        cells = "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        html += f"<tr>{cells}</tr>"
    return f"<table>{html}</table>"


def html_verdict(verdict: str, colour: str, rows: Sequence[Sequence[str]]) -> str:
    """Return a verdict beside a bar of this colour, above the table of its figures."""
    style = f"border-left: 6px solid {colour}; padding-left: .6em"
    return f'<p style="{style}"><strong>{escape(verdict)}</strong></p>{html_table(rows)}'
