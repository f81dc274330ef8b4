"""The picture of an encoded program's forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rydparity.export.figures import BLUE, GREEN, GREY, ORANGE, blank_figure

_CURVES = {
    "all_shots": ("all shots", GREEN, "o-"),
    "clean_shots": ("clean shots", GREEN, "o:"),
    "ideal": ("without noise", BLUE, "-"),
    "gates_off": ("same circuit, no gates", GREY, "--"),
}
_CONTROLS = {
    "classical_decoder": ("classical decoder, no gates", ORANGE, "--"),
    "random_bits": ("random bits", GREY, ":"),
}


def depth_figure(forecast: Mapping[str, Any]) -> Figure:
    """Draw the answers' mean and their share at the optimum against depth, beside the controls."""
    figure, own, points = blank_figure(3.7), forecast["program"], forecast["by_depth"]
    depths = [point["depth"] for point in points]
    panels = {"mean": "mean objective over the optimum", "share_at_optimum": "shots at the optimum"}
    for axes, (key, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name, (legend, colour, style) in _CURVES.items():
            values = [point[name][key] if point[name] else np.nan for point in points]
            face = "white" if name == "clean_shots" else colour
            axes.plot(depths, values, style, color=colour, mfc=face, ms=5, label=legend)
        for name, (legend, colour, style) in _CONTROLS.items():
            axes.axhline(forecast[name][key], color=colour, ls=style, label=legend)
        place = own["depth"], own["all_shots"][key]
        axes.plot(*place, "o", ms=12, mfc="none", color="black", label="this program")
        axes.set(xlabel="depth", ylabel=label)
        axes.locator_params("x", integer=True)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
