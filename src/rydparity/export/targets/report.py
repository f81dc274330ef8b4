"""The export's report.html, a single page that needs no other file."""

import io
import warnings
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from rydparity.export.interface import Export, ExportTarget
from rydparity.export.summary import export_rows, forecast_rows, headline

REPORT_FILE = "report.html"


def render_report(export: Export) -> bytes:
    """Return the page, with its pictures drawn inside it."""
    manifest, budget = export.manifest, export.budget
    unchecked = any(check["passed"] is None for check in manifest["emulation"])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rydparity.export.targets", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html.jinja").render(
        manifest=manifest,
        budget=budget,
        unchecked=unchecked,
        headline=headline(manifest),
        forecast_rows=forecast_rows(manifest["forecast"]) if "forecast" in manifest else [],
        rows=export_rows(manifest),
        figures={name: inline_svg(figure) for name, figure in export.figures.items()},
        steps=len(export.lit),
    )
    return page.encode()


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
