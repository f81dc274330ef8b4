"""Layouts as files that people edit."""

from pathlib import Path
from typing import Any, Literal

from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Schema
from rydparity.common.shipped import locate, shipped_layouts
from rydparity.parity.layout import Layout
from rydparity.problems.readers.native import Name

FORMAT, VERSION = "rydparity-layout", 1
MAX_LAYOUT_ATOMS = 20_000


class LayoutFile(Schema):
    format: Literal["rydparity-layout"]
    version: Literal[1]
    description: str = ""
    rows: tuple[tuple[tuple[Name, ...] | None, ...], ...]


def read_layout(layout: str | Path) -> Layout:
    """Read and prove a layout, given a shipped name or a path."""
    path = locate(layout, "layout", shipped_layouts())
    rows = reading.read_versioned(path, LayoutFile, FORMAT, VERSION).rows
    with reading.prefix_errors(path):
        grid = {(r, c): t for r, row in enumerate(rows) for c, t in enumerate(row) if t is not None}
        if len(grid) > MAX_LAYOUT_ATOMS:
            raise InputError(f"rows: {len(grid):,} atoms, past the limit of {MAX_LAYOUT_ATOMS:,}")
        for (row, column), term in grid.items():
            if not term or len(set(term)) < len(term):
                raise InputError(
                    f"rows[{row}][{column}]: an atom holds one or more variables, each once; "
                    "write null for an empty site"
                )
        return Layout.from_grid(grid)


def layout_document(layout: Layout) -> dict[str, Any]:
    grid = dict(zip(layout.sites, layout.terms, strict=True))
    (top, left), (bottom, right) = (
        [pick(axis) for axis in zip(*grid, strict=True)] for pick in (min, max)
    )
    rows = [[grid.get((r, c)) for c in range(left, right + 1)] for r in range(top, bottom + 1)]
    return {"format": FORMAT, "version": VERSION, "rows": rows}
