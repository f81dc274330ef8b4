"""The tones with which crossed acousto-optic deflectors put a spot on each lit atom.

Every tone has the same amplitude in every pattern, so that a spot's light does not depend on how
many others there are. The tones' phases are chosen to keep the peak of their sum low.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import minimize

from rydparity.circuits.lattice import Atoms
from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import MHZ, NS
from rydparity.export.instruments.interface import Finding, Playback
from rydparity.export.instruments.tracks import OutputTrack
from rydparity.geometry.grids import SpotGrid

_MAX_TONE_ERROR = 2e-3  # of a tone's amplitude. A π pulse that is off by this loses 1e-5.
_TONE_DECIMALS = 5  # MHz
_PEAK_NORM = 32  # The norm that stands in for the peak, since that has no gradient.
_FLAT_UM = 1e-3


@dataclass(frozen=True)
class Stay:
    """The time in ns, settling included, for which a pair of deflectors points at some atoms."""

    start: int
    end: int
    atoms: Atoms


class Steering:
    """One crossed pair of deflectors, and where it points when.

    Raises:
        CheckFailedError: It cannot light some pulse's atoms alone, or not in time.
    """

    def __init__(self, name: str, playback: Playback) -> None:
        self.name, self.pair, self._timeline = (
            name,
            playback.wiring.deflectors[name],
            playback.timeline,
        )
        self._clock, self._grid = playback.clock(self.pair), SpotGrid(playback.timeline.positions)
        self.stays: list[Stay] = []
        require_grid = cache(self._require_grid)
        for pulse in (p for p in self._timeline.pulses if p.channel in self.pair.channels):
            require_grid(pulse.atoms, pulse.channel)
            # Behind its modulator the light outlasts the pulse by about the rise time.
            fading = playback.emulator.channels[pulse.channel].rise_time
            start, end = pulse.start - self.pair.settling_ns, pulse.start + pulse.duration + fading
            if self.stays and start < (last := self.stays[-1]).end:
                if last.atoms != pulse.atoms:
                    raise CheckFailedError(
                        f"deflectors.{name} take {self.pair.settling_ns:,} ns to settle, but have "
                        f"only {pulse.start - last.end:,} ns before the pulse at t = "
                        f"{pulse.start:,} ns; give the profile a [deflector] with these channels "
                        "and this settling_ns, and compile again"
                    )
                start = self.stays.pop().start
            self.stays.append(Stay(start, end, pulse.atoms))

    def _require_grid(self, atoms: Atoms, channel: str) -> None:
        ids = self._timeline.ids
        if np.ptp(self._timeline.positions[:, 2]) > _FLAT_UM:
            raise CheckFailedError(f"deflectors.{self.name} reach only atoms in one plane")
        if len(others := self._grid.unwanted(atoms)):
            wanted, unwanted = (
                " ".join(ids[k] for k in a[:8]) + " …" * (len(a) > 8) for a in (atoms, others)
            )
            raise CheckFailedError(
                f"deflectors.{self.name} light whole grids, so to light {wanted} with {channel} "
                f"they would light {unwanted} too. Compile with crossed = true in the profile's "
                "[deflector], which plans only rounds that a grid can light. A single gate that is "
                "no grid, such as a diagonal or three atoms of a full square, needs other optics"
            )

    def tones(self, axis: int, atoms: Atoms) -> tuple[float, ...]:
        """Return the frequencies in MHz that light these atoms' columns (axis 0) or rows."""
        lines = self._grid.lines[axis][np.unique(self._grid.line_of[axis, list(atoms)])]
        tones = (self.pair.centre_mhz[axis] + self.pair.mhz_per_um[axis] * lines).round(
            _TONE_DECIMALS
        )
        low, high = self.pair.band_mhz
        if (outside := (tones < low) | (tones > high)).any():
            raise CheckFailedError(
                f"deflectors.{self.name} need {tones[outside][0]:.5g} MHz to reach {'xy'[axis]} = "
                f"{lines[outside][0]:.4g} µm, outside their band of {low:g} to {high:g} MHz"
            )
        return tuple(tones.tolist())

    def bursts(self, axis: int) -> Iterator[tuple[int, Floats]]:
        """Yield the first sample and the RF of each stay, for one of the two deflectors."""
        longest = max((stay.end - stay.start for stay in self.stays), default=0)
        for stay in self.stays:
            tones = self.tones(axis, stay.atoms)
            first, edges = self._clock.cover(stay.start, 0, stay.end - stay.start)
            phases = low_crest_phases(tuple(np.subtract(tones, tones[0]).round(3)), longest)
            # The last sample may be the next stay's first, which has other tones.
            turned = self._turned(tones, len(edges) - 1 - (edges[-1] > stay.end - stay.start))
            shares = self.pair.tone_amplitude * np.cos(turned + phases).sum(axis=1)
            if (peak := np.abs(shares).max()) > 1:
                raise CheckFailedError(
                    f"the {len(tones)} tones of {self.name}_{'xy'[axis]} reach {peak:.3g} of full "
                    f"scale; lower tone_amplitude below {self.pair.tone_amplitude / peak:.3g} and "
                    "measure the responses again, or lower the profile's targets_max"
                )
            yield first, shares

    def _turned(self, tones: tuple[float, ...], count: int) -> Floats:
        return np.outer(np.arange(count) / self.pair.sample_rate_mhz, tones) * MHZ

    def check(self, tracks: Mapping[str, OutputTrack]) -> Finding:
        """Fit the wanted tones to each stay's samples, and find the worst that they differ."""

        @cache
        def misfit(tones: tuple[float, ...], data: bytes) -> float:
            samples = np.frombuffer(data) / self.pair.tone_amplitude
            turned = self._turned(tones, len(samples))
            waves = np.hstack([np.cos(turned), np.sin(turned)])
            fitted = np.linalg.lstsq(waves.T @ waves, waves.T @ samples)[0]
            rest = np.sqrt(2 * np.mean((samples - waves @ fitted) ** 2))
            return float(max(np.abs(np.hypot(*fitted.reshape(2, -1)) - 1).max(), rest))

        worst = [(0.0, self.name)]
        for stay in self.stays:
            first, edges = self._clock.cover(stay.start, 0, stay.end - stay.start)
            for axis, name in enumerate((f"{self.name}_x", f"{self.name}_y")):
                samples = tracks.get(name, OutputTrack()).window(first, len(edges) - 2)
                error = misfit(self.tones(axis, stay.atoms), samples.tobytes())
                worst.append((error, f"{name}, t = {stay.start:,} ns"))
        (error, place), atoms = max(worst), len(self._timeline.ids)
        what = f"the tones of {self.name}, read back", "relative error"
        return Finding(*what, error, _MAX_TONE_ERROR, atoms, place)


@lru_cache(maxsize=4096)
def low_crest_phases(offsets: tuple[float, ...], duration: int) -> Floats:
    """Return phases in rad for equal tones, so far apart in MHz, whose sum has a low peak.

    The search starts from phases that are quadratic in the tone's number, as in a chirp, and lowers
    the envelope's peak over ``duration`` ns.
    """
    count = len(offsets)
    chirp = np.pi * np.arange(count) ** 2 / count
    if count < 3:  # Two tones beat to the full height whatever their phases.
        return chirp
    points = int(np.clip(8 * np.ptp(offsets) * duration * NS, 64, 2048))
    waves = np.exp(1j * MHZ * np.outer(np.arange(points) / (8 * np.ptp(offsets)), offsets))

    def log_norm(phases: Floats) -> tuple[float, Floats]:
        total = waves @ np.exp(1j * phases)
        weights = np.abs(total) ** (_PEAK_NORM - 2)
        norm = weights @ np.abs(total) ** 2
        slopes = -((weights * total.conj()) @ waves * np.exp(1j * phases)).imag / norm
        return np.log(norm) / _PEAK_NORM, slopes

    starts = [chirp, *np.random.default_rng(0).uniform(0, 2 * np.pi, (2, count))]
    found = [minimize(log_norm, start, jac=True, method="L-BFGS-B", tol=1e-4) for start in starts]
    return np.asarray(min(found, key=lambda result: result.fun).x)
