"""Phase holograms that put an equal spot on each of some places, and no light on others.

The SLM lies in a lens's back focal plane, so the light at (x, y) is the Fourier transform
Σ A·exp(iφ)·exp(−2πi(ux + vy)/λf) over its pixels, with u along its columns and v along its rows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.errors import CheckFailedError
from rydparity.export.instruments.interface import using_extra
from rydparity.export.instruments.wiring import Slm

LEVELS = 256
_SEARCH_STEPS = 12
_MAX_STEPS = 60
_GOOD_ENOUGH = 3e-4  # of a spot's amplitude. Rounding the phases to 8 bits leaves about as much.
_EVEN_ENOUGH = 2e-3
_WEIGHT_POWER = 0.6  # Full steps overshoot where there are few spots.

Image = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Lens:
    """The way from an SLM's pixels to some places near the focus.

    Attributes:
        slm: The SLM and its optics.
        places: The places in the register's frame, in µm, of shape (places, 3).
        beam: The amplitude on each pixel, which adds up to 1.
        waves: For each place, the factor of each column and that of each row.
    """

    slm: Slm
    places: Floats
    beam: NDArray[np.float32]
    waves: tuple[NDArray[np.complex64], NDArray[np.complex64]]

    @classmethod
    def of(cls, name: str, slm: Slm, places: Floats) -> "Lens":
        """Set the transform up, or raise ``CheckFailedError`` if a place is out of reach."""
        across, reach = places[:, :2] + slm.offset_um, slm.field_um / 2
        if np.abs(across).max() >= reach:
            raise CheckFailedError(
                f"slms.{name} reaches {reach:.4g} µm from its zeroth order, but the atoms lie up "
                f"to {np.abs(across).max():.4g} µm away; use a smaller offset_um or a longer focus"
            )
        pixels = [np.arange(count) - count // 2 for count in slm.pixels]
        defocus = places[:, 2] * slm.wavelength_nm / 1000 / slm.field_um**2 / 2
        turns = [
            np.outer(offsets / slm.field_um, k) + np.outer(defocus, k**2)
            for offsets, k in zip(across.T, pixels, strict=True)
        ]
        columns, rows = (np.exp(-2j * np.pi * each).astype(np.complex64) for each in turns)
        x, y = (np.exp(-((k * slm.pixel_um / 1000 / slm.beam_waist_mm) ** 2)) for k in pixels)
        beam = np.outer(y / y.sum(), x / x.sum()).astype(np.float32)
        return cls(slm, places, beam, (columns, rows))

    def light(self, image: Image) -> Complexes:
        """Return the amplitude at each place. A flat hologram gives 1 at the zeroth order."""
        levels = np.exp(2j * np.pi * np.arange(LEVELS) / LEVELS).astype(np.complex64)
        columns, rows = self.waves
        return np.asarray(((rows @ (self.beam * levels[image])) * columns).sum(axis=1), complex)

    def _wave_sum(self, weights: Complexes) -> Complexes:
        """Return on each pixel the sum of the waves that go to the places, with these weights."""
        columns, rows = self.waves
        return np.asarray((rows.conj().T * weights.astype(np.complex64)) @ columns.conj())

    def trap_hologram(self) -> Image:
        """Return a hologram with equal spots on all places, which take all the light they can."""
        weights, tried = self._search(np.ones(len(self.places), bool)), []
        for _ in range(_MAX_STEPS):
            image = _to_levels(np.angle(self._wave_sum(weights)))
            size = np.abs(self.light(image))
            tried.append((np.abs(size / size.mean() - 1).max(), image))
            if tried[-1][0] < _EVEN_ENOUGH:
                break
            weights *= (size.mean() / size) ** _WEIGHT_POWER
        return min(tried, key=lambda entry: entry[0])[1]

    def pattern_hologram(self, lit: np.ndarray, amplitude: float) -> Image:
        """Return a hologram with this amplitude on the ``lit`` places, and none on the others.

        A phase alone leaves ghosts on a lattice's other sites. So neighbouring pixels are turned
        apart by ±arccos(a), which passes the share a of their light and sends the rest far away.
        """
        weights, shape = amplitude * self._search(lit), self.beam.shape
        chessboard = (1 - 2 * (np.indices(shape).sum(axis=0) % 2)).astype(np.float32)
        for _ in range(_MAX_STEPS):
            wanted = self._wave_sum(weights)
            apart = np.arccos(np.minimum(np.abs(wanted), 1))
            light = self.light(image := _to_levels(np.angle(wanted) + chessboard * apart))
            missing = lit * amplitude * np.exp(1j * np.angle(light)) - light
            if np.abs(missing).max() < _GOOD_ENOUGH * amplitude:
                break
            weights += missing
        return image

    def _search(self, lit: np.ndarray) -> Complexes:
        """Return a phase factor for each lit place, with which a phase alone lights them well.

        slmsuite finds them for the nearest points of its FFT's grid.
        """
        shape, across = self.beam.shape, self.places[lit, :2] + self.slm.offset_um
        centres = np.array(self.slm.pixels)
        points = (
            np.rint(across / self.slm.field_um * centres).astype(int) + centres // 2
        ) % centres
        start = np.random.default_rng(0).uniform(-np.pi, np.pi, shape).astype(np.float32)
        with using_extra("slmsuite", "slm"):
            from slmsuite.holography.algorithms import Hologram

            target = np.zeros(shape, np.float32)
            target[points[:, 1], points[:, 0]] = 1
            hologram = Hologram(target, amp=self.beam, phase=start)
            hologram.optimize("WGS-Leonardo", maxiter=_SEARCH_STEPS, verbose=False)
            light = np.fft.fftshift(
                np.fft.fft2(np.fft.ifftshift(self.beam * np.exp(1j * hologram.get_phase())))
            )
        factors = np.zeros(len(lit), complex)
        factors[lit] = np.exp(1j * np.angle(light[points[:, 1], points[:, 0]]))
        return factors


def _to_levels(phases: Floats) -> Image:
    return np.rint(phases * (LEVELS / (2 * np.pi))).astype(np.int16).astype(np.uint8)
