"""The paper's figures, drawn from what ``reproduce`` computed."""

import io
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rydparity.common.errors import InputError
from rydparity.export.figures import BLUE, GREEN, GREY, ORANGE, blank_figure
from rydparity.paper.table import PARTS

_Steps = list[dict[str, Any]]


def draw_part(part: str, steps: _Steps) -> bytes:
    """Draw one part's figure from the results of its steps, and return it as a PNG file."""
    figure = blank_figure(3.3, 9.0)
    try:
        PARTS[part](figure, steps)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            "steps: these cannot be drawn; delete the file to make them anew"
        ) from None
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def draw_spectra(figure: Figure, steps: _Steps) -> None:
    """Plot the energies against Δ for each number of atoms in |g⟩, with and without the drive."""
    data = steps[0]
    for sector, axes in enumerate(figure.subplots(1, len(data["atoms"]), sharey=True)):
        axes.plot(data["detuning_mhz"], data["bare"][sector], color=GREY, ls="--", lw=0.8)
        axes.plot(data["detuning_mhz"], data["driven"][sector], color=BLUE)
        axes.set(title=f"{data['atoms'][sector]} in |g⟩", xlabel="Δ/2π (MHz)", ylim=(-150, 150))
    figure.axes[0].set_ylabel("energy/2π (MHz)")


def draw_gate(figure: Figure, steps: _Steps) -> None:
    """Plot the best two-pause pulse, and the gate error against the gate's mean duration."""
    left, right = figure.subplots(1, 2)
    best = min(steps, key=lambda step: step["error_with_decay"])
    left.plot(best["pulse"]["rabi_mhz"], color=BLUE, label="Ω/2π")
    left.plot(best["pulse"]["detuning_mhz"], color=ORANGE, ls="--", label="Δ/2π")
    for start, end in best["pulse"]["pauses_ns"]:
        left.axvspan(start, end, color=GREY, alpha=0.25, lw=0)
    left.set(title=f"γ = π, ε = {best['ramp_infidelity']:g}", xlabel="time (ns)", ylabel="MHz")
    ordered = sorted(steps, key=lambda step: step["mean_duration_ns"])
    for key, colour in (("error_without_decay", BLUE), ("error_with_decay", ORANGE)):
        points = [(step["mean_duration_ns"], step[key]) for step in ordered]
        right.semilogy(*np.transpose(points), "o-", color=colour, label=key[6:].replace("_", " "))
    title = f"over {steps[0]['phases']:,} pairs of phases"
    right.set(title=title, xlabel="mean gate duration (ns)", ylabel="gate error")
    left.legend()
    right.legend()


def draw_ramps(figure: Figure, steps: _Steps) -> None:
    """Plot each ramp's infidelity against its duration, and its Ω and Δ against time."""
    left, right = figure.subplots(1, 2)
    data = steps[0]
    colours = (GREY, GREEN, BLUE, ORANGE)
    for (name, ramp), colour in zip(data["ramps"].items(), colours, strict=True):
        label = f"{name}: {ramp['adiabatic_time_ns']:.0f} ns"
        left.loglog(data["durations_ns"], ramp["infidelities"], color=colour, label=label)
        rabi, detuning = np.transpose(ramp["points_mhz"])
        share = np.linspace(0, 1, len(ramp["points_mhz"]))
        right.plot(share, rabi, color=colour)
        right.plot(share, detuning, color=colour, ls="--")
    left.axhline(data["infidelity"], color="black", lw=0.6)
    left.set(xlabel="ramp duration (ns)", ylabel="infidelity", ylim=(1e-6, 1))
    left.legend(fontsize=8)
    right.set(xlabel="share of the duration", ylabel="Ω/2π, and Δ/2π dashed (MHz)")


def draw_potentials(figure: Figure, steps: _Steps) -> None:
    """Plot the energies of two atoms against their distance, and of four against Δ."""
    left, right = figure.subplots(1, 2)
    distance, energy, admixture = np.transpose(steps[0]["pair"])
    points = left.scatter(distance, energy, 8, admixture, norm=LogNorm(3e-4, 1), cmap="Blues")
    figure.colorbar(points, label="share of 68S 68S")
    left.set(title="two atoms", xlabel="distance (µm)", ylabel="energy/2π (MHz)")
    detuning, energy, excitations, targeted = np.transpose(steps[0]["plaquette"])
    sizes = np.where(targeted > 0.5, 12, 1)
    points = right.scatter(detuning, energy, sizes, excitations, vmin=0, vmax=4)
    figure.colorbar(points, label="excitations")
    right.set(title="four atoms; small dots are spurious", xlabel="Δ/2π (MHz)")


def draw_run(figure: Figure, steps: _Steps) -> None:
    """Plot the mean and the lowest residual energy at each update of one QAOA loop."""
    axes = figure.subplots()
    data = steps[0]
    axes.plot(data["mean"], color=BLUE, label="mean of 500 shots")
    axes.plot(data["lowest"], color=ORANGE, label="lowest shot")
    title = f"{data['atoms']} qubits, gate error {data['gate_error']:.2%}"
    axes.set(title=title, xlabel="parameter updates", ylabel="residual energy", ylim=(-0.01, None))
    axes.legend()


def draw_noise(figure: Figure, steps: _Steps) -> None:
    """Plot the final residual energy of each loop by gate error, with median and quartiles."""
    axes = figure.subplots()
    errors = sorted({step["gate_error"] for step in steps})
    groups = [[step["residual"] for step in steps if step["gate_error"] == e] for e in errors]
    for place, group in enumerate(groups):
        axes.plot([place, place], np.percentile(group, [25, 75]), color="black", lw=5)
        axes.plot(np.full(len(group), place + 0.1), group, ".", color=BLUE, alpha=0.6)
        axes.plot(place, np.median(group), "o", color="black", mfc="white")
    labels = [f"{100 * e:g}%\n{len(group)} runs" for e, group in zip(errors, groups, strict=True)]
    axes.set_xticks(range(len(errors)), labels)
    axes.set(title=f"{steps[0]['atoms']} qubits", xlabel="four-body gate error", ylim=(0, None))
    axes.set_ylabel("residual energy")
