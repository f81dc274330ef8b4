"""What it costs to play other light than a timeline's own, emulated one gate at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from scipy.ndimage import map_coordinates
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from rydparity.common.arrays import Complexes, Floats
from rydparity.emulation.core.noise_draw import raman_unitary
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.reduction.circuit import UNFINISHED_LEAK
from rydparity.emulation.reduction.cluster_gate import ClusterGate
from rydparity.export.timeline import TimedPulse, Timeline
from rydparity.hardware.calibration_errors import laser_errors
from rydparity.hardware.measured.modulator import impulse_response
from rydparity.hardware.profiles.profile import Calibration, Profile
from rydparity.physics.cluster import van_der_waals
from rydparity.physics.gate_pulse import RINGING

MAX_ADDED_ERROR = 1e-4
"""The process infidelity that writing a gate's samples may add to it."""

_NEIGHBOURS = 1.2  # times the least distance between lit atoms. A square's diagonal is at √2.
_MAX_CLUSTER_ATOMS = 4
_SAME_DECIMALS = 4  # of rad/µs and of µm

Gate = tuple[TimedPulse, ...]
"""One pulse, or several between which an atom waits in |r⟩."""


@dataclass(frozen=True, eq=False)
class Light:
    """What is commanded for one pulse, with a sample for each ns.

    Attributes:
        early: How many ns before the pulse's start the samples begin.
        rabi: Ω·exp(−iφ), in rad/µs.
        detuning: Δ, in rad/µs.
    """

    early: int
    rabi: Complexes
    detuning: Floats


@dataclass(frozen=True, eq=False)
class PulseEmulator:
    """Plays a timeline's pulses behind their modulators, on the atoms of one gate.

    Attributes:
        timeline: The pulses.
        channels: The specification of each channel, by its name in the timeline.
        pulser_c6: The device's C6, in rad/µs · µm⁶.
        calibration: What the machine delivers for what is asked of it.
    """

    timeline: Timeline
    channels: Mapping[str, Channel]
    pulser_c6: float
    calibration: Calibration

    @classmethod
    def of(cls, timeline: Timeline, sequence: pulser.Sequence, profile: Profile) -> "PulseEmulator":
        """Return the emulator of a sequence's timeline, in the lab that it was made for."""
        c6 = sequence.device.interaction_coeff
        return cls(timeline, sequence.declared_channels, c6, profile.calibration)

    @cached_property
    def gates(self) -> list[Gate]:
        """The timeline's pulses in order. One that leaves an atom in |r⟩ is joined to the next."""
        gates, waiting = [], list(self.timeline.pulses)[::-1]
        while waiting:
            gate: Gate = (waiting.pop(),)
            while waiting and self._goes_on(gate, waiting[-1]):
                gate += (waiting.pop(),)
            gates.append(gate)
        return gates

    def _goes_on(self, gate: Gate, following: TimedPulse) -> bool:
        if not gate[0].transition == following.transition == "rydberg":
            return False
        amplitudes = self._play(gate, [self.wanted(pulse) for pulse in gate])
        return bool(np.abs(amplitudes).min() ** 2 < 1 - UNFINISHED_LEAK)

    def wanted(self, pulse: TimedPulse, like: Light | None = None) -> Light:
        """Return a pulse's own samples, padded with darkness to the span of another light."""
        samples = self.timeline.waveforms[pulse.waveform]
        early, length = (like.early, len(like.rabi)) if like else (0, pulse.duration)
        rabi, detuning = np.pad(samples, ((0, 0), (early, length - early - pulse.duration)))
        return Light(early, rabi * np.exp(-1j * pulse.phase), detuning)

    def infidelity(self, gate: Gate, lights: Sequence[Light]) -> float:
        """Return the process infidelity between what these lights do and what the pulses do.

        It is that of one atom for a Raman pulse, and that of one cluster for Rydberg pulses. What
        these leave in |r⟩ is compared by its size alone. A result that is not finite counts as 1.
        """
        if not all(np.isfinite(light.rabi + light.detuning).all() for light in lights):
            return 1.0
        played = self._play(gate, lights)
        wanted = self._play(gate, list(map(self.wanted, gate, lights)))
        overlap = np.vdot(wanted, played)
        if gate[0].transition == "rydberg":
            leaks = np.maximum(1 - np.abs([wanted, played]) ** 2, 0.0)
            overlap = abs(overlap) + np.sqrt(leaks.prod(axis=0)).sum()
        return float(abs(1 - abs(overlap / len(wanted)) ** 2))

    @cached_property
    def _known(self) -> dict[bytes, Complexes]:
        return {}

    def _play(self, gate: Gate, lights: Sequence[Light]) -> Complexes:
        """Return a Raman pulse's unitary, or the diagonal of a Rydberg gate."""
        is_raman = gate[0].transition == "raman"
        atoms = gate[0].atoms[:1] if is_raman else self._first_cluster(gate)
        places, lit = self.timeline.positions[list(atoms)], [np.isin(atoms, p.atoms) for p in gate]
        digest = sha256(cdist(places, places).round(_SAME_DECIMALS).tobytes())
        for pulse, light, on in zip(gate, lights, lit, strict=True):
            timing = pulse.start - gate[0].start, light.early
            digest.update(repr((pulse.channel, timing, self._laser_errors(pulse))).encode())
            for part in (on, light.rabi, light.detuning):
                digest.update((np.round(part + 0.0, 2 * _SAME_DECIMALS) + 0.0).tobytes())
        if (key := digest.digest()) not in self._known:
            segments = list(map(self._behind_modulator, gate, lights))
            c6 = self.pulser_c6 * self.calibration.interaction_scale
            self._known[key] = (
                raman_unitary(segments[0])
                if is_raman
                else ClusterGate(van_der_waals(places, c6), segments, lit).amplitudes
            )
        return self._known[key]

    def _first_cluster(self, gate: Gate) -> tuple[int, ...]:
        """Return the atoms of one of the equal gates that the pulses play at once."""
        atoms = np.unique([atom for pulse in gate for atom in pulse.atoms])
        distances = cdist(*[self.timeline.positions[atoms]] * 2)
        reach = _NEIGHBOURS * distances[distances > 0].min(initial=np.inf)
        labels = connected_components(distances < reach, directed=False)[1]
        nearest = np.argsort(distances[0].round(_SAME_DECIMALS), kind="stable")
        return tuple(sorted(atoms[nearest[labels[nearest] == labels[0]][:_MAX_CLUSTER_ATOMS]]))

    def _behind_modulator(self, pulse: TimedPulse, light: Light) -> Segment:
        """Return the light that the atoms get, behind the measured modulator or Pulser's model."""
        channel, is_rydberg = self.channels[pulse.channel], pulse.transition == "rydberg"
        parts, (scale, offset) = np.array([light.rabi, light.detuning]), self._laser_errors(pulse)
        parts[0] *= scale
        parts[1, light.early : light.early + pulse.duration] += offset
        parts, dark = np.vstack([parts.real, parts.imag[:1]]), 2 * channel.rise_time + RINGING
        measured = [each for each in self.calibration.modulators if each.channel == pulse.channel]
        if measured:
            parts = np.array([np.convolve(part, impulse_response(measured[0])) for part in parts])
        parts = np.pad(parts, ((0, 0), (dark, dark)))
        if not measured and (bandwidth := channel.mod_bandwidth):
            parts = np.array([channel.apply_modulation(p, bandwidth).as_array() for p in parts])
        first, size = pulse.start - light.early - dark, parts.shape[1]
        on = np.pad(np.ones(size - 2 * RINGING, bool), RINGING)
        span = (pulse.channel, is_rydberg, pulse.atoms, first + RINGING, first + size - RINGING)
        return Segment(*span, parts[0] + 1j * parts[2], parts[1], on, first)

    def _laser_errors(self, pulse: TimedPulse) -> tuple[float, float]:
        """Return the machine's factor on a pulse's Ω, and what it adds to its Δ in rad/µs."""
        if pulse.transition == "raman":
            return 1.0, 0.0
        return laser_errors(self.calibration, self.timeline.positions[list(pulse.atoms)])


def running_area(values: Floats, own_edges: Floats, times: Floats) -> Floats:
    """Return the integral up to each time of values that are each held between ``own_edges``."""
    return np.interp(times, own_edges, np.append(0, np.cumsum(values * np.diff(own_edges))))


def resample(values: np.ndarray, own_edges: Floats, edges: Floats) -> np.ndarray:
    """Return a signal's value in each interval of ``edges``, from that in each of ``own_edges``.

    It is the cubic spline through the intervals' middles, as Pulser's emulator takes it. An
    interval that reaches past the signal's end gets its share, so a square pulse keeps its area.
    """
    middles = ((edges[1:] + edges[:-1]) / 2 - own_edges[0]) / (own_edges[1] - own_edges[0]) - 0.5
    inside = np.diff(edges.clip(own_edges[0], own_edges[-1])) / np.diff(edges)
    return inside * map_coordinates(values, [middles], mode="nearest")
