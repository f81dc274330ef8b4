"""One smooth pulse and Z corrections: a stored family, polished for the angle that is asked."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.optimize import lsq_linear

from rydparity.arrays import Complexes, Floats
from rydparity.gates.cluster import Cluster
from rydparity.gates.control_cost import matched_target
from rydparity.gates.propagator import Drive
from rydparity.gates.protocol import GatePulse, as_played, on_clock, z_corrections
from rydparity.gates.ramps import Bounds
from rydparity.gates.response import Response, sectors_of
from rydparity.gates.smooth_pulse import SmoothPulse, splines_as_seen
from rydparity.hardware.profile import Geometry
from rydparity.units import NS

_PERIOD = np.pi / 2  # γ + π/2 differs from γ by Z on every atom.
_MEMBERS_IN_A_PERIOD = 24
_POLISHED = 3e-6
_ACCEPTED = 1e-4  # Above this, the next nearest member is polished too.
_POLISHING_STEPS = 12
_DAMPING = 1e-2  # amplitude, for a radian of one spline
_NEGLIGIBLE_ANGLE = 0.01  # rad. Leaving such a gate out costs 1e-4, less than its decay would.


def natural_sign(body: int) -> int:
    """The sign of γ for which a pair of atoms in |g⟩ must lag in phase, as V makes it do."""
    return -1 if body == 4 else 1


def family_angles(geometry: Geometry, body: int) -> Floats:
    """The γ of a family's members, by rising lag.

    A square's diagonal is coupled so weakly that a lag of nearly a whole turn would double the
    pulse, so its family stops at half a turn, and spin flips give the other sign.
    """
    count = _MEMBERS_IN_A_PERIOD // (2 if geometry == "square" else 1)
    return natural_sign(body) * (np.arange(count) + 0.5) * _PERIOD / _MEMBERS_IN_A_PERIOD


@dataclass(frozen=True)
class PulseFamily:
    """The result of the one-time search: a pulse for each of ``family_angles``."""

    geometry: Geometry
    body: int
    interaction: float
    bounds: Bounds
    pulses: tuple[SmoothPulse, ...]


@dataclass(frozen=True)
class OptimalControl:
    """The protocol, on one channel.

    Attributes:
        family: Gives the stored family for a body count.
        channel: The Rydberg channel that will play the pulses.
    """

    family: Callable[[int], PulseFamily]
    channel: Channel

    def gate(self, plaquette: Cluster, gamma: float) -> GatePulse:
        family = self.family(len(plaquette.interactions))
        sign = natural_sign(family.body)
        lag = sign * gamma % _PERIOD
        flipped = family.geometry == "square" and lag > _PERIOD / 2
        played, lag = (-gamma, _PERIOD - lag) if flipped else (gamma, lag)
        if min(lag, _PERIOD - lag) < _NEGLIGIBLE_ANGLE:
            rabi = np.zeros(on_clock(1, self.channel))
            detuning, flipped, played = rabi + family.bounds.detuning_min / 100, False, gamma
        else:
            distances = np.abs(sign * family_angles(family.geometry, family.body) - lag)
            tried = []
            for member in np.argsort(distances)[:2]:
                tried.append(
                    self._polished(plaquette, played, family.pulses[member], family.bounds)
                )
                if tried[0][0] < _ACCEPTED:
                    break
            rabi, detuning = min(tried, key=lambda found: found[0])[1].samples()
        rabi, detuning = family.bounds.playable(rabi, detuning)
        drive = as_played(rabi, detuning, self.channel)
        return GatePulse(
            plaquette=plaquette,
            gamma=gamma,
            rabi=rabi,
            detuning=detuning,
            drive=drive,
            echoed=False,
            flipped=bool(flipped),
            z_angles=z_corrections(plaquette.return_amplitudes(drive), played),
        )

    def _polished(
        self, plaquette: Cluster, gamma: float, pulse: SmoothPulse, bounds: Bounds
    ) -> tuple[float, SmoothPulse]:
        """Levenberg–Marquardt on the pulse as it is sampled.

        Each step is the smallest change that mends the gate, which keeps what the search won.
        """
        sectors, count = sectors_of(plaquette), len(pulse.rabi)
        radian, norm = count / (pulse.duration * NS), np.sqrt(len(sectors.qubit))
        lit = len(splines_as_seen(count, pulse.duration, self.channel, 1.0)[0]) - 1
        low = np.repeat([0.0, bounds.detuning_min], count)
        high = np.repeat([bounds.rabi_max, bounds.detuning_max], count)

        def missed(candidate: SmoothPulse) -> tuple[float, Complexes, Complexes]:
            rabi, detuning = candidate.samples()
            drive = as_played(rabi, detuning, self.channel)
            dark = (len(drive.rabi) - lit) / 2 * NS  # The slopes end where the light does.
            final = plaquette.evolved(drive)[sectors.order] * np.exp(1j * dark * sectors.static)
            target = np.zeros_like(final)
            target[sectors.qubit] = matched_target(final[sectors.qubit], gamma)
            target *= np.exp(1j * np.angle(np.vdot(target, final)))
            miss = (final - target) / norm
            return float(np.vdot(miss, miss).real), miss, target / norm

        (error, miss, target), damping = missed(pulse), _DAMPING
        for _ in range(_POLISHING_STEPS):
            if error < _POLISHED:
                break
            free = 1j * np.column_stack([target, target * np.bitwise_count(sectors.owner)])
            slopes = np.hstack([radian / norm * self._slopes(plaquette, pulse), free])
            matrix = np.vstack(
                [slopes.real, slopes.imag, damping * np.eye(2 * count, 2 * count + 2)]
            )
            wanted = np.concatenate([-miss.real, -miss.imag, np.zeros(2 * count)])
            now = np.clip(pulse.coefficients.ravel(), low, high)
            room = [
                np.append((limit - now) / radian, [x, x]) for limit, x in ((low, -9), (high, 9))
            ]
            change = lsq_linear(matrix, wanted, room, method="bvls").x[:-2]
            trial = SmoothPulse.of(pulse.duration, now + radian * change)
            if (outcome := missed(trial))[0] < error:
                pulse, (error, miss, target) = trial, outcome
                damping = max(damping / 2, _DAMPING / 3)
            else:
                damping *= 4
        return error, pulse

    def _slopes(self, plaquette: Cluster, pulse: SmoothPulse) -> Complexes:
        """Shape (states, coefficients): how the final state moves. A coarse grid is enough."""
        count = len(pulse.rabi)
        wanted = min(pulse.duration / (3 * count), 2 / (plaquette.interactions.max() * NS))
        basis, step = splines_as_seen(count, pulse.duration, self.channel, wanted)
        rabi, detuning = pulse.coefficients @ basis.T
        response = Response(plaquette, Drive.through(rabi, detuning, step), 1e-6)
        to_number = response.to(response.sectors.excited.sum(axis=1, keepdims=True))[:, :, 0]
        weighted = basis * response.weights[:, None]
        slopes = np.hstack([response.to_rabi.T @ weighted, -to_number.T @ weighted])
        return -1j * response.forward(slopes[None], slice(-1, None))[0]
