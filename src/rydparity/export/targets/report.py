"""The export's report.html, a single page that needs no other file."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from rydparity.export.interface import Export, ExportTarget
from rydparity.export.summary import MISSING_ATOMS, export_rows, forecast_rows, headline
from rydparity.physics.error_budget import ErrorBudget

REPORT_FILE = "report.html"
_MOST_BUDGET_COLUMNS = 4


def render_report(export: Export) -> bytes:
    """Return the page, with its pictures drawn inside it."""
    manifest, budget = export.manifest, export.budget
    unchecked = any(check["passed"] is None for check in manifest["emulation"])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rydparity.export.targets", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    cells = budget.rows()
    page = environment.get_template("report.html.jinja").render(
        manifest=manifest,
        budget=budget,
        budget_cells=list(zip(*cells, strict=True))
        if len(cells) <= _MOST_BUDGET_COLUMNS
        else cells,
        unchecked=unchecked,
        lead=_lead(manifest, budget),
        headline=headline(manifest),
        forecast_rows=forecast_rows(manifest["forecast"]) if "forecast" in manifest else [],
        rows=export_rows(manifest),
        figures={name: inline_svg(figure) for name, figure in export.figures.items()},
        steps=len(export.lit),
    )
    return page.encode()


def _lead(manifest: Mapping[str, Any], budget: ErrorBudget) -> list[str]:
    """Return the sentences under the headline of a gate or a circuit. A program has its verdict."""
    rows = dict(export_rows(manifest))
    lasts = f"lasts {rows['duration']} under the protocol {manifest['protocol']}"
    if "gate" in manifest:
        atoms, gamma = len(manifest["atoms"]), manifest["gate"]["gamma"]
        errors = {cause: e for cause, e in budget.errors.items() if cause not in MISSING_ATOMS}
        budget = replace(budget, errors=errors)
        lead = [f"It plays exp(+iγ ΠZ) on {atoms} atoms with γ = {gamma:.4g}, and {lasts}."]
    elif "circuit" in manifest:
        lead = [f"The circuit has {rows['circuit']}, and {lasts}."]
        if kept := budget.post_selected:
            lead.append(
                f"In the {kept['shots_kept']:.1%} of the shots that lose no atom, the fidelity is "
                f"about {1 - kept['total']:.3g}."
            )
    else:
        return []
    whose = "the gate's own error" if "gate" in manifest else "error"
    return [*lead, f"The largest cause of {whose} is {budget.largest}: {budget.remedy}."]


def inline_svg(figure: Figure) -> Markup:
    """Return a figure as SVG to put inside the page.

    Its text stays text, which matplotlib escapes and the browser's fonts draw.
    """
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "rydparity"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(text := io.StringIO(), format="svg", metadata=nothing)
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])


REPORT_TARGET = ExportTarget(lambda export: {REPORT_FILE: render_report(export)})
