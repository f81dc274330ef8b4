"""The picture of the laser's noise spectra, above each gate's response to them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rydparity.common.display import format_error
from rydparity.export.figures import GREY, blank_figure
from rydparity.hardware.profiles.lab_noise import LabNoise
from rydparity.physics.noise.gate_errors import GateUse

_GATES_SHOWN = 6
_DECADES_SHOWN = 5
_KINDS = {
    "frequency_spectrum": ("Frequency noise", "Hz²/Hz", "gate error per Hz² of noise"),
    "intensity_spectrum": ("Intensity noise", "1/Hz", "gate error per unit of (δI/I)²"),
}


def spectrum_figure(noise: LabNoise, uses: Sequence[GateUse]) -> Figure:
    """Draw each spectrum, the filter functions of up to six gates, and their running integral."""
    spectra = {term: getattr(noise, term) for term in _KINDS if getattr(noise, term)}
    distinct = list({use.title: use for use in uses}.values())
    shown = distinct[:: -(-len(distinct) // _GATES_SHOWN)]
    figure = blank_figure(7.0, 8.0 if len(spectra) > 1 else 5.6)
    columns = figure.subplots(3, len(spectra), sharex="col", squeeze=False).T
    for (term, spectrum), (top, middle, bottom) in zip(spectra.items(), columns, strict=True):
        title, unit, response = _KINDS[term]
        frequencies, densities = spectrum.points
        top.plot(frequencies, np.where(densities > 0, densities, np.nan), color=GREY)
        top.set(title=title, xscale="log", yscale="log", ylabel=f"spectral density ({unit})")
        centres, widths, variances = spectrum.bands
        for use in shown:
            filtered = use.gate.filter_function(term, centres)
            errors = -np.expm1(-np.cumsum(filtered * variances))
            middle.plot(1e6 * centres, filtered * spectrum.scale**2)
            bottom.plot(
                1e6 * (centres + widths / 2),
                errors,
                label=f"{use.title}: {format_error(errors[-1])}",
            )
        if peak := np.nanmax([0, *(y for line in middle.lines for y in line.get_ydata())]):
            middle.set(yscale="log", ylim=(peak / 10**_DECADES_SHOWN, 3 * peak))
        middle.set_ylabel(response)
        bottom.set(xlabel="frequency (Hz)", ylabel="gate error up to this frequency")
        bottom.ticklabel_format(axis="y", scilimits=(0, 0))
        bottom.legend(frameon=False, fontsize=8, loc="upper left")
    return figure
