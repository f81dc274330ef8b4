"""The measured noise spectra of the Rydberg laser."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.units import MHZ
from rydparity.hardware.profiles.tables import Column, Columns, Rows

_FREQUENCY = Column(
    "frequency_hz",
    low=0,
    high=1e8,  # Pulses are sampled every ns, which leaves ten samples in the shortest period.
    rising=True,
    also={"frequency_khz": 1e3, "frequency_mhz": 1e6},
)
FREQUENCY_NOISE = Columns(
    _FREQUENCY, Column("psd_hz2_per_hz", low=0, high=1e15, also={"psd_hz2_hz": 1.0})
)
INTENSITY_NOISE = Columns(_FREQUENCY, Column("rin_per_hz", low=0, high=1, also={"rin_1_hz": 1.0}))

DETUNING_PER_HZ = MHZ * 1e-6
RABI_PER_INTENSITY = 0.5  # Ω goes as the root of the intensity.

# Bands are 50% wide below 10 kHz, where no gate tells frequencies apart, and 3% wide above.
_BAND_EDGES = np.concatenate([1e4 * 1.5 ** np.arange(-60, 0), 1e4 * 1.03 ** np.arange(313)])
_POINTS_IN_A_BAND = 8


class Bands(NamedTuple):
    """A spectrum cut into narrow bands.

    Attributes:
        centres: The mean frequency of the noise in each band, in MHz.
        widths: The width of each, in MHz.
        variances: The variance of Δ in (rad/µs)², or of Ω as a fraction, that each holds.
    """

    centres: Floats
    widths: Floats
    variances: Floats


@dataclass(frozen=True)
class NoiseSpectrum:
    """A one-sided power spectral density: a power law between its rows, and zero outside them.

    Attributes:
        rows: Each frequency in Hz, with the density there, as the profile gives them.
        scale: The change of Δ in rad/µs, or of Ω as a fraction, for one unit of what was measured.
    """

    rows: Rows
    scale: float

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """The frequencies in Hz between which the density is interpolated, and its values there."""
        frequencies, densities = np.array(self.rows).T
        frequencies[0] = frequencies[0] or frequencies[1] / 1000  # A power law cannot reach 0 Hz.
        return frequencies, densities

    def density(self, hertz: Floats) -> Floats:
        """Return the density in the profile's units, at frequencies within the table's range."""
        frequencies, densities = self.points
        logarithms = np.log(np.maximum(densities, 1e-300))
        return np.exp(np.interp(np.log(hertz), np.log(frequencies), logarithms))

    @cached_property
    def bands(self) -> Bands:
        """The bands. Every row is integrated, so a line that is narrower than a band counts."""
        rows = self.points[0]
        inside = _BAND_EDGES[(rows[0] < _BAND_EDGES) & (rows[-1] > _BAND_EDGES)]
        edges = np.array([rows[0], *inside, rows[-1]])
        knots = np.union1d(edges, rows)
        grid = np.geomspace(knots[:-1], knots[1:], _POINTS_IN_A_BAND + 1)
        middles = (grid[1:] + grid[:-1]) / 2
        powers = self.density(middles) * np.diff(grid, axis=0)
        band = np.searchsorted(edges, knots[:-1], "right") - 1
        power, moment = (np.bincount(band, x.sum(axis=0)) for x in (powers, powers * middles))
        variances = np.asarray(self.scale**2 * power, float)
        return Bands(1e-6 * moment / power, 1e-6 * np.diff(edges), variances)

    @property
    def rms(self) -> float:
        """The whole spectrum's standard deviation of Δ in rad/µs, or of Ω as a fraction."""
        return float(np.sqrt(self.bands.variances.sum()))
