"""The written RF, demodulated through the wiring into pulses, which are then emulated."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from scipy import fft

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.progress import Progress
from rydparity.common.units import NS
from rydparity.export.instruments.interface import Finding, Playback
from rydparity.export.instruments.modulators import (
    advance_phases,
    light_for,
    resonance_shift,
    shift_sign,
)
from rydparity.export.instruments.tracks import FULL_SCALE, OutputTrack
from rydparity.export.pulse_errors import (
    MAX_ADDED_ERROR,
    Gate,
    Light,
    resample,
    running_area,
)
from rydparity.export.timeline import TimedPulse

_MARGIN = 8  # ns on either side of a pulse in which light still counts as its own
_CONTEXT = 128  # ns on either side that are demodulated too, so that no edge is made up
_MAX_LATENESS = 1.0  # ns, or a sample or a quarter of a carrier's period if that is longer
_MAX_STRAY_ENERGY = 1e-6
_BRIGHT = 100 / FULL_SCALE  # Fainter RF is rounded too coarsely to be timed.


def check_modulators(
    playback: Playback, tracks: Mapping[str, OutputTrack], progress: Progress
) -> list[Finding]:
    """Return the worst error of a gate and of its timing, and the RF that belongs to no pulse."""
    reader, gates = _Reader(playback, tracks), playback.emulator.gates
    errors: dict[str, tuple[float, Gate]] = {}
    for done, gate in enumerate(gates):
        progress("reading back", done, len(gates))
        error = playback.emulator.infidelity(gate, list(reader.read(gate)))
        if error >= errors.get(gate[0].channel, (0.0,))[0]:
            errors[gate[0].channel] = error, gate
    progress("reading back", len(gates), len(gates))
    findings = [
        Finding(
            f"the pulses of {channel}, read back",
            "added infidelity",
            error,
            MAX_ADDED_ERROR,
            len({atom for pulse in gate for atom in pulse.atoms}),
            f"t = {gate[0].start:,} ns",
        )
        for channel, (error, gate) in errors.items()
    ]
    atoms = len(playback.timeline.ids)
    late, name, start = max(reader.lateness, default=(0.0, "", 0))
    outputs = playback.wiring.outputs.values()
    slowest = min(min(out.sample_rate_mhz, 4 * out.carrier_mhz or np.inf) for out in outputs)
    limit, place = max(_MAX_LATENESS, 1000 / slowest), f"{name}, t = {start:,} ns"
    findings.append(Finding("the pulses' timing", "offset in ns", late, limit, atoms, place))
    stray, name = max((reader.stray_share(name), name) for name in playback.wiring.outputs)
    outside = "the RF outside the pulses", "share of the energy"
    return [*findings, Finding(*outside, stray, _MAX_STRAY_ENERGY, atoms, name)]


class _Reader:
    """Demodulates the tracks pulse by pulse.

    RF without light has no frequency to read, so the light is read in the frame that turns with
    the wanted Δ. There a wrong detuning shows exactly, as a phase of Ω that changes with time.
    """

    def __init__(self, playback: Playback, tracks: Mapping[str, OutputTrack]) -> None:
        self._playback, self._tracks = playback, defaultdict(OutputTrack, tracks)
        self._energy_read: dict[str, float] = defaultdict(float)
        self.lateness: list[tuple[float, str, int]] = []
        self._margins = {pulse: [_MARGIN, _MARGIN] for pulse in playback.timeline.pulses}
        for channel in playback.emulator.channels:
            for one, other in pairwise(p for p in self._margins if p.channel == channel):
                gap = other.start - one.start - one.duration
                self._margins[one][1] = min(_MARGIN, gap - gap // 2)
                self._margins[other][0] = min(_MARGIN, gap // 2)

    def read(self, gate: Gate) -> Iterator[Light]:
        """Yield the light that the outputs give for each pulse of a gate."""
        phases: dict[str, dict[int, float]] = defaultdict(dict)
        for pulse in gate:
            before, after = self._margins[pulse]
            grid = np.arange(-before, pulse.duration + after + 1.0)
            rabi, detuning = np.zeros(len(grid) - 1, complex), np.zeros(len(grid) - 1)
            wanted = self._playback.timeline.waveforms[pulse.waveform]
            if pulse.transition == "rydberg":
                detuning += np.pad(wanted[1], (before, after))
            for name, output in self._playback.wiring.outputs.items():
                if output.channel != pulse.channel:
                    continue
                edges, envelope = self._demodulate(name, gate, pulse, grid)
                light, middles = light_for(output, np.abs(envelope)), (edges[1:] + edges[:-1]) / 2
                if output.plays == "light_shift":
                    sign = shift_sign(output, self._playback)
                    read, own = resample(light, edges, grid), np.maximum(sign * wanted[1], 0)
                    detuning += sign * read
                else:
                    shifts = resample(resonance_shift(output, np.abs(envelope)), edges, grid)
                    turning = NS * (detuning * (pulse.transition == "rydberg") + shifts)
                    frame = advance_phases(phases[name], pulse, turning.sum()) + output.phase_rad
                    phase = output.passes * np.angle(envelope) - frame
                    phase -= running_area(turning, grid, middles)
                    rabi, own = resample(light * np.exp(1j * phase), edges, grid), wanted[0]
                    read = np.abs(rabi)
                if own.any() and np.abs(envelope).max() > _BRIGHT:
                    late = _centre(read) - before - _centre(own)
                    self.lateness.append((abs(late), name, pulse.start))
            yield Light(before, rabi, detuning)

    def _demodulate(
        self, name: str, gate: Gate, pulse: TimedPulse, grid: Floats
    ) -> tuple[Floats, Complexes]:
        """Return the samples' edges in ns after a pulse's start, and their A·exp(iθ)."""
        output = self._playback.wiring.outputs[name]
        clock = self._playback.clock(output)
        first, edges = clock.cover(pulse.start, -_CONTEXT, pulse.duration + _CONTEXT)
        samples = self._tracks[name].window(first, len(edges) - 1)
        middles = (edges[1:] + edges[:-1]) / 2
        self._energy_read[name] += (samples[(middles >= grid[0]) & (middles < grid[-1])] ** 2).sum()
        if not output.carrier_mhz or not samples.any():
            return edges, samples.astype(complex)
        if pulse.transition == "rydberg":  # A phase that a whole gate shares does not matter.
            first -= clock.cover(gate[0].start, 0, 1)[0]
        carrier = clock.carrier(output.carrier_mhz, first, len(samples))
        return edges, _analytic_signal(samples) * np.exp(-1j * carrier)

    def stray_share(self, name: str) -> float:
        """Return the share of an output's RF energy that lay in none of the pulses read so far."""
        track = self._tracks[name]
        each = {key: ((data / FULL_SCALE) ** 2).sum() for key, data in track.segments.items()}
        total = sum(each[key] for _, key in track.plays)
        return float(abs(1 - self._energy_read[name] / total)) if total else 0.0


def _analytic_signal(samples: Floats) -> Complexes:
    """Return twice the RF's part at positive frequencies, which is what one order diffracts."""
    size = 2 * fft.next_fast_len(len(samples) // 2 + 1)  # scipy.signal is slow to import.
    spectrum = fft.rfft(samples, size)
    spectrum[1:-1] *= 2
    return np.asarray(fft.ifft(spectrum, size)[: len(samples)])


def _centre(values: Floats) -> float:
    """Return the time in ns around which a pulse's energy lies, or a huge one if it has none."""
    energy = values**2
    return float(np.arange(len(values)) @ energy / energy.sum()) if energy.any() else 1e9
