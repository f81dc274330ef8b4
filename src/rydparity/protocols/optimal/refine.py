"""Adjust a smooth pulse for a nearby angle, and for the way it is sampled.

``least_squares.minimise`` seeks the minimum of a cost. This seeks the nearest exact gate instead,
solves each step within the bounds exactly, and may refuse a step for what it adds to other errors.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.optimize import lsq_linear

from rydparity.common.arrays import Complexes
from rydparity.common.units import NS
from rydparity.physics.cluster import Cluster
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import Echo, drive_at_atoms
from rydparity.physics.propagator import Drive, energies_above_gaps
from rydparity.physics.response import Response, sectors_of
from rydparity.protocols.optimal.cost import closest_target
from rydparity.protocols.optimal.echo import free_phases
from rydparity.protocols.optimal.smooth_pulse import SmoothPulse, modulated_basis

_GOOD_ENOUGH = 3e-6
_MAX_STEPS = 12
_STALLED = 0.98  # the share of the error that is left by a step that was hardly worth taking
_MOST_TRADED = 10
_MOST_DAMPING = 1.0  # Steps that are held back more than this gain nothing.
_DAMPING = 1e-2  # amplitude, for a radian of one spline


def refine_pulse(
    plaquette: Cluster,
    gamma: float,
    pulse: SmoothPulse,
    bounds: Bounds,
    channel: Channel,
    enough: float = 0.0,
    other_errors: Callable[[SmoothPulse], float] | None = None,
    echoed: Echo = False,
) -> tuple[float, SmoothPulse]:
    """Optimise the pulse as it is sampled by Levenberg–Marquardt.

    Return its error and the pulse. For a gate that cannot be exact, ``enough`` is an error at which
    to stop, and it also stops when the steps gain next to nothing.

    Each step is the smallest change that corrects the gate, which mostly keeps the other errors.
    The last traces of an error can take a large change, though. If ``other_errors`` gives a pulse's
    error from decay and noise, no step may add to that more than ten times what it removes.

    With ``echoed``, the pulse and its error are those of one half of an echo.
    """
    sectors = sectors_of(plaquette)
    count = len(pulse.rabi)
    radian = count / (pulse.duration * NS)
    norm = np.sqrt(len(sectors.qubit))
    lit = len(modulated_basis(count, pulse.duration, channel, 1.0)[0]) - 1
    low = np.repeat([0.0, bounds.detuning_min], count)
    high = np.repeat([bounds.rabi_max, bounds.detuning_max], count)

    def residual(candidate: SmoothPulse) -> tuple[float, Complexes, Complexes]:
        rabi, detuning = candidate.samples()
        drive = drive_at_atoms(rabi, detuning, channel)
        dark = (len(drive.rabi) - lit) / 2 * NS  # The slopes end where the light does.
        final = plaquette.evolve(drive)[sectors.order] * np.exp(1j * dark * sectors.static)
        target = np.zeros_like(final)
        target[sectors.qubit] = closest_target(final[sectors.qubit], gamma, echoed)
        target *= np.exp(1j * np.angle(np.vdot(target, final)))
        miss = (final - target) / norm
        return float(np.vdot(miss, miss).real), miss, target / norm

    free = free_phases(sectors.owner, echoed)[:, ::-1]
    spare = free.shape[1]
    error, miss, target = residual(pulse)
    damping, slopes, others = _DAMPING, None, cache(other_errors or (lambda _: 0.0))
    for _ in range(_MAX_STEPS):
        if error < max(_GOOD_ENOUGH, enough):
            break
        if slopes is None:
            by_splines = radian / norm * _final_state_slopes(plaquette, pulse, channel)
            slopes = np.hstack([by_splines, 1j * (target[:, None] * free)])
        held_back = damping * np.eye(2 * count, 2 * count + spare)
        matrix = np.vstack([slopes.real, slopes.imag, held_back])
        wanted = np.concatenate([-miss.real, -miss.imag, np.zeros(2 * count)])
        now = np.clip(pulse.coefficients.ravel(), low, high)
        room = [np.append((end - now) / radian, [x] * spare) for end, x in ((low, -9), (high, 9))]
        change = lsq_linear(matrix, wanted, room, method="bvls").x[:-spare]
        trial = SmoothPulse.of(pulse.duration, now + radian * change)
        gained = error - (outcome := residual(trial))[0]
        if gained > 0 and others(trial) - others(pulse) < _MOST_TRADED * gained:
            stalled = bool(enough or other_errors) and outcome[0] > _STALLED * error
            pulse, (error, miss, target), slopes = trial, outcome, None
            if stalled:
                break
            damping = max(damping / 2, _DAMPING / 3)
        else:
            damping *= 4
            if other_errors and damping > _MOST_DAMPING:
                break
    return error, pulse


def _final_state_slopes(plaquette: Cluster, pulse: SmoothPulse, channel: Channel) -> Complexes:
    """Return the final state's derivative by each coefficient, in shape (states, coefficients).

    A coarse grid of times is enough for it, which need not resolve blockaded states.
    """
    count = len(pulse.rabi)
    resolving = pulse.duration / (3 * count)
    gaps = energies_above_gaps(plaquette.system, *np.abs(pulse.coefficients).max(axis=1))
    far_from = min(gaps, default=np.inf)
    strongest = plaquette.interactions[plaquette.interactions < far_from].max()
    wanted = min(resolving, 2 / (strongest * NS)) if strongest else resolving
    basis, step = modulated_basis(count, pulse.duration, channel, wanted)
    rabi, detuning = pulse.coefficients @ basis.T
    response = Response(plaquette, Drive.through(rabi, detuning, step), 1e-6, far_from=far_from)
    to_number = response.to_diagonal(response.sectors.excited.sum(axis=1, keepdims=True))[:, :, 0]
    weighted = basis * response.weights[:, None]
    slopes = np.hstack([response.to_rabi.T @ weighted, -to_number.T @ weighted])
    return -1j * response.forward(slopes[None], slice(-1, None))[0]
