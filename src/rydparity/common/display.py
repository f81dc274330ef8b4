"""Tables for a terminal and for a notebook."""

import math
from collections.abc import Iterable, Sequence
from html import escape


def text_table(rows: Iterable[Sequence[object]]) -> str:
    """Columns of plain text, aligned."""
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
    """The first row is the header. Every cell is escaped."""
    lines = [
        "".join(
            f"<t{'d' if number else 'h'}>{escape(str(cell))}</t{'d' if number else 'h'}>"
            for cell in row
        )
        for number, row in enumerate(rows)
    ]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
