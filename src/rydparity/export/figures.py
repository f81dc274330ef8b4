"""The pictures of an export, as matplotlib figures. None of them touches pyplot's state."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pulser
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rydparity.common.arrays import Floats
from rydparity.common.display import format_error
from rydparity.common.units import MHZ
from rydparity.export.masks import footprint_outlines
from rydparity.hardware.limits.margins import Margin
from rydparity.hardware.profiles.profile import RYDBERG_BASIS
from rydparity.hardware.timeline import read_tracks
from rydparity.physics.error_budget import ErrorBudget
from rydparity.protocols.plan import PulseShape

BLUE, ORANGE, GREY, GREEN = "#0072b2", "#d55e00", "#8a8a8a", "#009e73"
_LABELLED_ATOMS = 42
_PULSES_SHOWN = 6
_FAINTEST_OUTCOME = 1e-3  # of the likeliest. Its bar would be under a pixel long.


class _NotebookFigure(Figure):
    """A figure that a notebook shows as a picture, even if pyplot was never used there."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def blank_figure(height: float, width: float = 8.0) -> Figure:
    """Return an empty figure of this height and width, in inches."""
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def _framed_figure(
    height: float,
    width: float = 8.0,
    labels: Sequence[str] = ("-100.0",),
    right: float = 0.25,
    top: float = 0.15,
) -> Figure:
    """Return an empty figure with these margins in inches, and room for ``labels`` on the left.

    Fixed margins draw three times faster than margins that matplotlib measures.
    """
    left = min(0.25 + 0.078 * max(map(len, labels), default=0), width / 2)
    figure = _NotebookFigure(figsize=(width, height))
    figure.subplots_adjust(left / width, 0.55 / height, 1 - right / width, 1 - top / height)
    return figure


def _use_decades(axes: Axes, lowest: int, highest: float) -> None:
    """Make the x axis logarithmic from 10**lowest, with a plain label on every second decade."""
    powers = range(0, lowest - 1, -2)
    axes.set(xscale="log", xlim=(10.0**lowest, highest))
    axes.set_xticks([10.0**power for power in powers], [f"1e{p}" if p else "1" for p in powers])
    axes.minorticks_off()


def register_figure(
    positions: Floats,
    atoms: Sequence[Mapping[str, Any]],
    lit: Sequence[Sequence[Sequence[int]]],
    margin: float,
    shown: int | None,
) -> Figure:
    """Draw the atoms and the beam's footprints, as seen along the beam.

    Args:
        positions: The atoms' positions in µm, with shape (atoms, 3).
        atoms: The manifest's entry for each atom.
        lit: For each illumination round, the atoms under each footprint.
        margin: A footprint's reach past its atoms, in µm.
        shown: The round to draw. With None all are drawn, each in an SVG group of its own.
    """
    width, height = np.ptp(positions[:, :2], axis=0) + 8
    tallest = 9 if len(atoms) > 100 else 5.5
    figure = _framed_figure(float(np.clip(7 * height / width, 3.4, tallest)) + 0.6, top=0.45)
    axes = figure.subplots()
    for number, groups in enumerate(lit):
        if shown in (None, number):
            shapes = footprint_outlines(positions, groups, margin)
            drawn = PolyCollection(shapes, facecolor="#f5c85b", edgecolor="#b8860b")
            drawn.set_gid(f"round-{number}")
            axes.add_collection(drawn)
    size = float(np.clip(9000 / len(atoms) * min(width / height, height / width), 3, 130))
    lifted = positions[:, 2] > 0
    ancilla = np.array([atom.get("field") == 0 for atom in atoms])
    for chosen, label, colour, marker in (
        (~lifted & ~ancilla, "atom", BLUE, "o"),
        (lifted & ~ancilla, "atom, lifted along the beam", BLUE, "^"),
        (~lifted & ancilla, "ancilla", GREY, "o"),
        (lifted & ancilla, "ancilla, lifted", GREY, "^"),
    ):
        if chosen.any():
            x, y, _ = positions[chosen].T
            axes.scatter(x, y, s=size, c=colour, marker=marker, label=label, lw=0)
    for place, atom in zip(positions, atoms, strict=True) if len(atoms) <= _LABELLED_ATOMS else ():
        name = "·".join(atom.get("term", [atom["id"]]))
        axes.annotate(
            name if len(name) < 14 else f"{name[:12]}…",
            place[:2],
            (0, -17),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            parse_math=False,
        )
    axes.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
    axes.update_datalim([positions[:, :2].min(axis=0) - 2, positions[:, :2].max(axis=0) + 2])
    axes.autoscale_view()
    figure.legend(loc="upper center", ncols=4, frameon=False, markerscale=(50 / size) ** 0.5)
    return figure


def pulse_figure(shapes: Sequence[PulseShape]) -> Figure:
    """Draw Ω and Δ against time, for at most six pulses taken evenly from the list."""
    shown = shapes[:: -(-len(shapes) // _PULSES_SHOWN)]
    figure = _framed_figure(0.8 + 1.7 * len(shown), top=0.55)
    figure.subplots_adjust(hspace=0.5)
    for axes, shape in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        axes.plot(shape.rabi / MHZ, color=BLUE, label="Ω/2π")
        axes.plot(shape.detuning / MHZ, color=ORANGE, ls="--", label="Δ/2π")
        for number, (start, end) in enumerate(shape.pauses):
            label = None if number else "pause"
            axes.axvspan(start, end, color=GREY, alpha=0.25, lw=0, label=label)
        axes.set_title(shape.title, fontsize=10, loc="left")
        axes.set_ylabel("MHz")
    axes.set_xlabel("time (ns)")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper right", ncols=3, frameon=False)
    return figure


def timeline_figure(sequence: pulser.Sequence) -> Figure:
    """Draw when each channel of the sequence plays a pulse."""
    declared = read_tracks(sequence)
    figure = _framed_figure(2.2, labels=[track.name for track in declared])
    axes = figure.subplots()
    for row, track in enumerate(declared):
        spans = [(s.start / 1000, (s.end - s.start) / 1000) for s in track.slots if s.pulse]
        colour = ORANGE if track.channel.basis == RYDBERG_BASIS else BLUE
        axes.broken_barh(spans, (row - 0.35, 0.7), color=colour, lw=0.3)
    axes.set_yticks(range(len(declared)), [track.name for track in declared], parse_math=False)
    axes.set(xlabel="time (µs)", xlim=(0, sequence.get_duration() / 1000))
    return figure


def margin_figure(margins: Sequence[Margin]) -> Figure:
    """Draw the share of each hardware limit that the sequence uses."""
    figure = _framed_figure(0.8 + 0.25 * len(margins), 8, [m.name for m in margins], right=2.2)
    axes = figure.subplots()
    rows = np.arange(len(margins))
    axes.barh(rows, [margin.used for margin in margins], color=BLUE)
    axes.axvline(1, color=ORANGE)
    for row, m in enumerate(margins):
        bound = "at least" if m.floor else "of"
        axes.text(1.02, row, f"{m.value:,.4g} {bound} {m.limit:,g} {m.unit}", va="center", size=9)
    axes.set_yticks(rows, [margin.name for margin in margins], parse_math=False)
    axes.set(xlim=(0, 1.005), ylim=(len(margins) - 0.4, -0.6), xlabel="share of the limit")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def forecast_figure(forecast: Mapping[str, Any]) -> Figure:
    """Draw the forecast energy beside the control's and the ideal one.

    Where answers were decoded, a second panel has the share of shots that reach the target.
    """
    decoded, colour = forecast["decoded"], GREEN if forecast["worth_running"] else ORANGE
    figure = _framed_figure(4.0 if decoded else 2.4, 5.6, ["without noise"])
    figure.subplots_adjust(hspace=0.6)
    heights = [4, 2] if decoded else [4]
    axes, *below = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    control = forecast["energy_gates_off"]
    energies = [control, forecast["energy"], forecast["energy_ideal"], forecast["energy_all_zeros"]]
    axes.axvline(control, color=GREY, ls=":")
    axes.errorbar(energies[1], 1, xerr=forecast["energy_uncertainty"], color=colour, capsize=4)
    axes.scatter(energies, range(4), 70, [GREY, colour, BLUE, GREY], zorder=3)
    for row, energy in enumerate(energies):
        axes.annotate(
            f"{energy:.4g}", (energy, row), (0, 7), textcoords="offset points", ha="center"
        )
    axes.set_yticks(range(4), ["no gates", "this program", "without noise", "all atoms in 0"])
    axes.set(xlabel="mean energy (further left is better)", ylim=(3.4, -0.9))
    axes.margins(x=0.15)
    axes.locator_params("x", nbins=6)
    for axes in below:
        scores = (decoded["gates_off"], decoded["program"])
        shares = np.array([score["share_at_target"] for score in scores])
        spread = np.abs(np.transpose([score["share_interval"] for score in scores]) - shares)
        colours = [GREY, GREEN if decoded["gates_help"] else ORANGE]
        bars = axes.barh(["no gates", "this program"], shares, xerr=spread, color=colours)
        axes.bar_label(bars, [f"{share:.0%}" for share in shares], padding=4)
        target = "optimum" if decoded["target_kind"] == "optimum" else "classical best"
        axes.set(xlabel=f"shots decoded to the {target}", xlim=(0, 1.18), xticks=[0, 0.5, 1])
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.invert_yaxis()
    return figure


def budget_figure(budget: ErrorBudget) -> Figure:
    """Draw the infidelity from each cause on a logarithmic axis, with the largest marked."""
    errors = {cause: budget.errors[cause] for cause in budget.rows()[0] if cause in budget.errors}
    figure = _framed_figure(0.8 + 0.25 * len(errors), 5.6, list(errors))
    axes = figure.subplots()
    colours = [ORANGE if cause == budget.largest else BLUE for cause in errors]
    bars = axes.barh(list(errors), np.fmax(list(errors.values()), 1e-7), color=colours)
    axes.bar_label(bars, [format_error(x) for x in errors.values()], size=9, padding=3)
    if kept := budget.post_selected:
        marks = np.fmax([kept["errors"].get(cause, 0.0) for cause in errors], 1e-7)
        axes.scatter(marks, list(errors), 90, "black", marker="|", label="post-selected", zorder=2)
        axes.legend(loc="upper right", frameon=False, fontsize=8, handletextpad=0, borderpad=0)
    _use_decades(axes, -7, 30)
    axes.set_xlabel("infidelity of the whole sequence")
    axes.invert_yaxis()
    return figure


def outcome_figure(outcomes: Sequence[tuple[str, float, float]]) -> Figure:
    """Draw the ideal and the emulated probability of each bit string that has one to speak of."""
    least = _FAINTEST_OUTCOME * max(ideal for _, ideal, _ in outcomes)
    bits, *columns = zip(*(each for each in outcomes if max(each[1:]) >= least), strict=True)
    figure = _framed_figure(1.1 + 0.36 * len(bits), 5.6, [f"{bits[0]}  "], top=0.45)
    axes, rows = figure.subplots(), np.arange(len(bits))
    for shift, colour, label, shares in zip(
        (-0.2, 0.2), (GREY, BLUE), ("ideal", "emulated without noise"), columns, strict=True
    ):
        bars = axes.barh(rows + shift, shares, 0.4, color=colour, label=label)
        axes.bar_label(bars, [f"{share:#.3g}" for share in shares], size=8, padding=3)
    axes.set_yticks(rows, bits, size=9)
    axes.set(xlabel="probability", xlim=(0, 1.25 * np.max(columns)), ylim=(len(bits) - 0.4, -0.6))
    axes.locator_params("x", nbins=4)
    figure.legend(loc="upper right", ncols=2, frameon=False)
    return figure


def result_figure(checks: Sequence[Mapping[str, Any]]) -> Figure:
    """Draw each check's error beside its limit."""
    names = [textwrap.shorten(check["played"], 60) for check in checks]
    figure = _framed_figure(1.0 + 0.28 * max(len(checks), 3), 8, names, top=0.45)
    axes = figure.subplots()
    rows = np.arange(len(checks))
    axes.barh(rows, [max(c["error"], 1e-8) for c in checks], 0.6, color=BLUE, label="emulated")
    axes.scatter([c["limit"] for c in checks], rows, 200, ORANGE, marker="|", label="limit")
    axes.set_yticks(rows, names, size=9)
    _use_decades(axes, -8, 1)
    axes.set_xlabel("distance from the ideal")
    axes.invert_yaxis()
    figure.legend(loc="upper right", ncols=2, frameon=False)
    return figure
