"""The shortest pulse that plays exp(+iγ ZZ) on two blockaded atoms which it lights together.

Ω is constant between smooth edges, and Δ(t) is a short cosine series, which is the same as a
smooth laser phase. At γ = π/4 this is the time-optimal CZ of Jandura and Pupillo (2022), which
lasts about 7.6/Ω. Other angles are reached from it in steps.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib.metadata import version

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.optimize import least_squares

from rydparity.common.arrays import Floats, wrap_angles
from rydparity.common.compute.result_cache import remember
from rydparity.common.units import NS, TWO_PI
from rydparity.physics.cluster import Cluster, G, H, R
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import (
    GatePulse,
    drive_at_atoms,
    round_up_to_clock,
    z_corrections,
)

_LEAST_BLOCKADE = 5.0  # V over Ω. With less, the gate's phase would follow the atoms' motion.
_EDGE, _SHORTEST_EDGE = 0.35, 6.0  # The time in which Ω rises: in units of 1/Ω, and in ns.
_HARMONICS = 4
_STEPS = (np.pi, 2.4, 1.6, 0.9, 0.45, 0.2)  # The controlled phases 4γ that lead to small angles.
_PRICE_OF_TIME = 2e-6  # The error that is traded for (ΩT)². It leaves an error of about 1e-7.
_ACCEPTED_ERROR = 5e-5
_STOPPING_RULE = {"ftol": 1e-3, "gtol": None, "max_nfev": 60}
# ΩT, the height of Ω, and the series of Δ/Ω. It is a rough CZ, for a negative controlled phase.
_FIRST_GUESS = np.array([8.0, 1.0, -0.1, 0.6, 0.4, 0.0])
_DETUNED_GUESS = np.array([5.0, 0.7, -1.5, 0.0, 0.0, 0.0])  # It is a rough gate of a small angle.


@dataclass(frozen=True, eq=False)
class TimeOptimalPulses:
    """Finds such pulses for one machine. The result for an angle does not depend on the others.

    Attributes:
        interaction: V between the two atoms, in rad/µs.
        bounds: The values of Ω and Δ that may be played.
        channel: The channel that plays the pulses.
    """

    interaction: float
    bounds: Bounds
    channel: Channel
    _shapes: dict[float, Floats] = field(default_factory=dict, repr=False)

    @cached_property
    def rabi(self) -> float:
        """The largest Ω in rad/µs that keeps the blockade, and leaves Δ room for ±Ω."""
        return min(self.unhindered_rabi, -self.bounds.detuning_min, self.bounds.detuning_max)

    @property
    def unhindered_rabi(self) -> float:
        """The Ω in rad/µs that the pulses would have if Δ had all the room that it needs."""
        return min(self.bounds.rabi_max, self.interaction / _LEAST_BLOCKADE)

    @cached_property
    def _pair(self) -> Cluster:
        return Cluster(self.interaction * (1 - np.eye(2)))

    def solve(self, gamma: float) -> GatePulse | None:
        """Return the pulse for γ in rad, or None if the machine's limits allow none."""
        if self.rabi <= max(self.channel.min_avg_amp, 0.0):
            return None
        phase = float(wrap_angles(4 * gamma))
        shape = self._find_shape(phase)
        if not self._infidelity(shape, phase) <= _ACCEPTED_ERROR:
            return None
        return self._pulse(gamma, *self._samples(shape))

    def stay_dark(self, gamma: float) -> GatePulse:
        """Return a pulse of no light, for a γ so near a multiple of π/2 that a Z will do."""
        dark = np.zeros(round_up_to_clock(1, self.channel))
        return self._pulse(gamma, dark, dark + self.bounds.detuning_min / 100)

    def _pulse(self, gamma: float, rabi: Floats, detuning: Floats) -> GatePulse:
        rabi, detuning = self.bounds.clip_samples(rabi, detuning)
        drive = drive_at_atoms(rabi, detuning, self.channel)
        z_angles = z_corrections(self._pair.return_amplitudes(drive), gamma)
        return GatePulse(self._pair, gamma, rabi, detuning, drive, False, z_angles)

    def _find_shape(self, phase: float) -> Floats:
        """Return the shape for a controlled phase, which is searched for only once on a machine."""
        if phase not in self._shapes:
            task = (version("rydparity"), phase, self.interaction, self.bounds, self.channel)
            self._shapes[phase] = remember("two-body pulses", task, partial(self._search, phase))
        return self._shapes[phase]

    def _search(self, phase: float) -> Floats:
        """Return the shape for a controlled phase, starting from that of the step before it."""
        sign = float(np.copysign(1, phase))
        mirror = np.append([1, 1], np.full(_HARMONICS, -sign))
        start, detuned = mirror * _FIRST_GUESS, mirror * _DETUNED_GUESS
        if larger := [size for size in _STEPS if size > abs(phase)]:
            start = self._find_shape(sign * min(larger))
        # Near Δ = V/2 both atoms are excited together, and the gate follows their distance. So Δ
        # stays below V/4 if it can. The smallest angles may need a new start, or more room.
        clear = self.interaction / 4
        for first, highest in ((start, clear), (detuned, clear), (start, np.inf)):
            shape = self._descend(phase, first, highest)
            if self._infidelity(shape, phase) <= _ACCEPTED_ERROR:
                break
        return shape

    def _descend(self, phase: float, start: Floats, highest: float) -> Floats:
        """Shorten a pulse and mend its phase, within the limits and with Δ below ``highest``."""
        series = _cosines(np.linspace(0, 1, 21))
        limits = np.array([self.bounds.detuning_min, min(self.bounds.detuning_max, highest)])
        lowest, most = np.clip(limits / self.rabi, -3, 3)
        weakest = min(max(1.3 * self.channel.min_avg_amp / self.rabi, 0.2), 1 - 1e-6)
        low, high = [2.0, weakest, *[-4.0] * _HARMONICS], [20.0, 1.0, *[4.0] * _HARMONICS]

        def residuals(shape: Floats) -> Floats:
            detunings = series @ shape[2:]
            excess = detunings - np.clip(detunings, lowest, most)
            return np.hstack([self._errors(shape, phase), _PRICE_OF_TIME**0.5 * shape[0], excess])

        first = np.clip(start, low, high)
        return least_squares(residuals, first, bounds=(low, high), **_STOPPING_RULE).x

    def _samples(self, shape: Floats) -> tuple[Floats, Floats]:
        """Return Ω and Δ for each ns. The pulse meets the clock by waiting in the dark."""
        unit = 1 / (self.rabi * NS)
        duration, edge = shape[0] * unit, max(_EDGE * unit, _SHORTEST_EDGE)
        times = np.arange(round_up_to_clock(duration + 1, self.channel))
        rise = np.clip(np.minimum(times, duration - times) / edge, 0, 1)
        envelope = self.rabi * np.sin(np.pi / 2 * rise) ** 2
        return shape[1] * envelope, envelope * (_cosines(times / duration) @ shape[2:])

    def _errors(self, shape: Floats, phase: float) -> Floats:
        """Return what is left in |r⟩ and the missed phase, whose squares sum to the infidelity."""
        final = self._pair.evolve(drive_at_atoms(*self._samples(shape), self.channel)).reshape(3, 3)
        leaks = final[R] * np.sqrt([1, 2, 2]) / 2  # Either atom may be the one in |r⟩.
        miss = np.angle(final[G, G] / final[G, H] ** 2 * np.exp(-1j * phase))
        return np.hstack([leaks.real, leaks.imag, miss / 4])

    def _infidelity(self, shape: Floats, phase: float) -> float:
        """Return the process infidelity that is left after the best Z corrections, if small."""
        return float(np.sum(self._errors(shape, phase) ** 2))


def _cosines(fractions: Floats) -> Floats:
    """Return the series' terms at these fractions of the pulse. They are even about its middle."""
    return np.cos(np.outer(TWO_PI * (fractions - 0.5), np.arange(_HARMONICS)))
