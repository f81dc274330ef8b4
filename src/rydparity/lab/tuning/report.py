"""The pictures of a measurement or a tuning, and the page that holds them."""

from collections.abc import Mapping, Sequence

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rydparity.common.arrays import Floats, spin_table
from rydparity.common.units import MHZ
from rydparity.export.figures import BLUE, GREEN, GREY, ORANGE, blank_figure
from rydparity.export.summary import Mood
from rydparity.export.targets.report import inline_svg
from rydparity.lab.tuning.experiments import TO_PLUS
from rydparity.lab.tuning.progress_file import BatchSummary, CurvePoint
from rydparity.protocols.plan import PulseShape

_CAPTIONS = {
    "course": "The coherent error of the gate that each batch played, as that batch's fit gives "
    "it. The last one rests on its own shots alone, and so is less sharp.",
    "pulses": "What the machine is asked to play.",
    "fringes": "One gate on |+…+⟩, and a π/2 pulse. Points are counts, and lines the fit.",
    "decay": "Gates on |+…+⟩ should leave all atoms alike along X. That probability is divided "
    "by what preparation and readout alone would give.",
    "ghz": "One gate on |+…+⟩ makes cos γ |+…+⟩ + i sin γ |−…−⟩. Its populations along X and "
    "the contrast of its parity give its fidelity.",
}


def render(
    title: str,
    headline: tuple[str, Mood],
    rows: Sequence[tuple[str, str]],
    figures: Mapping[str, Figure],
) -> bytes:
    """Return report.html, which needs no other file."""
    loader = jinja2.PackageLoader("rydparity.lab.tuning", "")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    pictures = [(_CAPTIONS[name], inline_svg(figure)) for name, figure in figures.items()]
    page = pages.get_template("report.html.jinja")
    return page.render(title=title, headline=headline, rows=rows, pictures=pictures).encode()


def measurement_figures(
    points: Sequence[CurvePoint], gamma: float, ghz: float
) -> dict[str, Figure]:
    """Draw the fringes, the decay and the GHZ state, whose corrected fidelity is ``ghz``."""
    spins = spin_table(len(points[0].counts).bit_length() - 1).astype(np.float64)
    fringes = [p for p in points if p.setting.kind == "fringe"]
    along_x = [p for p in fringes if np.isclose(p.setting.angle, TO_PLUS)]
    scan = [p for p in points if p.setting.kind == "parity"]
    unlit = [next(p for p in points if p.setting.kind == kind) for kind in ("ones", "zeros")]
    return {
        "fringes": _fringe_figure([p for p in fringes if p.setting.gates == 1], spins),
        "decay": _decay_figure(along_x, unlit, spins, gamma),
        "ghz": _ghz_figure(along_x[0], scan, spins, gamma, ghz),
    }


def _means(points: Sequence[CurvePoint], values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean of a value over each point's shots, its standard error, and the fit's."""
    counts = np.array([p.counts for p in points])
    shots = counts.sum(axis=1)
    means = counts @ values / shots
    spread = np.sqrt(np.maximum(counts @ values**2 / shots - means**2, 1 / shots) / shots)
    return means, spread, np.array([p.fitted for p in points]) @ values


def _plot_periodic(
    axes: Axes, points: Sequence[CurvePoint], values: Floats, orders: range, colour: str, label: str
) -> None:
    """Plot a mean against the last pulse's angle, of which it holds only these harmonics."""
    angles = np.array([p.setting.angle for p in points]) % (2 * np.pi)
    means, spread, fitted = _means(points, values)
    fine = np.linspace(0, np.pi * (1 + (angles.max() > np.pi)), 200)

    def waves(x: Floats) -> Floats:
        return np.hstack([f(np.outer(x, orders)) for f in (np.cos, np.sin)])

    axes.plot(fine, waves(fine) @ np.linalg.lstsq(waves(angles), fitted)[0], color=colour, lw=1)
    axes.errorbar(angles, means, spread, fmt="o", ms=4, color=colour, label=label)


def _fringe_figure(points: Sequence[CurvePoint], spins: Floats) -> Figure:
    axes, body = (figure := blank_figure(3.0)).subplots(), spins.shape[1]
    for atom, colour in zip(range(body), (BLUE, ORANGE, GREEN, "#cc79a7"), strict=False):
        _plot_periodic(axes, points, spins[:, atom], range(2), colour, f"atom {atom}")
    _plot_periodic(axes, points, spins.prod(axis=1), range(body + 1), "black", "parity")
    axes.set(xlabel="phase of the π/2 pulse, in rad", ylabel="mean spin", ylim=(-1.05, 1.05))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _decay_figure(
    points: Sequence[CurvePoint], unlit: Sequence[CurvePoint], spins: Floats, gamma: float
) -> Figure:
    axes, gates = (figure := blank_figure(3.0)).subplots(), [p.setting.gates for p in points]
    alike, ones = 1.0 * (np.ptp(spins, axis=1) == 0), np.cos(gamma * np.array(gates)) ** 2
    perfect = _means(unlit, alike)[2] @ np.array([ones, 1 - ones])
    means, spread, fitted = np.array(_means(points, alike)) / perfect
    axes.plot(gates, fitted, ".-", color=GREY, lw=1, label="fit")
    axes.errorbar(gates, means, spread, fmt="o", color=BLUE, label="counts")
    axes.set(xlabel="gates", ylabel="P(+…+) + P(−…−)", xticks=gates)
    axes.legend(frameon=False)
    return figure


def _ghz_figure(
    along_x: CurvePoint, scan: Sequence[CurvePoint], spins: Floats, gamma: float, corrected: float
) -> Figure:
    left, right = (figure := blank_figure(3.2)).subplots(1, 2)
    body, shares = spins.shape[1], np.array(along_x.counts) / sum(along_x.counts)
    names = ["".join("+" if s < 0 else "−" for s in row) for row in spins]
    left.bar(names, shares, color=BLUE)
    left.plot(
        [0, len(names) - 1],
        [np.sin(gamma) ** 2, np.cos(gamma) ** 2],
        "_",
        ms=14,
        color="k",
        label="ideal",
    )
    left.tick_params("x", rotation=90, labelfontfamily="monospace")
    left.set(ylabel="population")
    left.legend(frameon=False, loc="upper center")
    parity = spins.prod(axis=1)
    _plot_periodic(right, scan, parity, range(body % 2, body + 1, 2), ORANGE, "parity")
    right.set(xlabel="turn about X, in rad", ylabel="parity", ylim=(-1.05, 1.05))
    waves = np.exp(1j * body * np.array([p.setting.angle for p in scan]))
    contrast = 2 * abs(np.mean(_means(scan, parity)[0] * waves))
    raw = np.sin(gamma) ** 2 * shares[0] + np.cos(gamma) ** 2 * shares[-1]
    raw += abs(np.sin(2 * gamma)) * contrast / 2
    figure.suptitle(
        f"Fidelity {raw:.3f} from these counts, and {corrected:.3f} without the errors of "
        "preparation and readout",
        fontsize=10,
    )
    return figure


def course_figure(rounds: Sequence[BatchSummary], budget: float) -> Figure:
    """Draw the coherent error of each batch's gate, against the shots that had been spent on it."""
    axes = (figure := blank_figure(3.0)).subplots()
    spent = np.cumsum([0, *(each.shots for each in rounds[:-1])])
    axes.semilogy(spent, [max(r.coherent_error, 1e-6) for r in rounds], "o-", color=BLUE)
    axes.axhline(budget, color=GREY, ls="--", label="the profile's budget, from its noise")
    axes.set(xlabel="shots before the batch", ylabel="coherent error")
    axes.legend(frameon=False)
    return figure


def pulses_figure(shapes: Sequence[tuple[PulseShape, PulseShape]]) -> Figure:
    """Draw each pulse before and after the tuning."""
    grid = (figure := blank_figure(3.6)).subplots(2, len(shapes), squeeze=False, sharex="col")
    for (top, bottom), pair in zip(grid.T, shapes, strict=True):
        for shape, colour, label in zip(pair, (GREY, BLUE), ("before", "tuned"), strict=True):
            top.plot(shape.rabi / MHZ, color=colour, label=label)
            bottom.plot(shape.detuning / MHZ, color=colour)
        top.set(title=pair[0].title, ylabel="Ω/2π, in MHz")
        bottom.set(xlabel="time, in ns", ylabel="Δ/2π, in MHz")
    grid[0, 0].legend(frameon=False)
    return figure
