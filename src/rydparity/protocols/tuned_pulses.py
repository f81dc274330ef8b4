"""Designed pulses, changed so that they are right on a machine whose response has been learnt."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from pulser.channels.base_channel import Channel
from scipy.optimize import lsq_linear

from rydparity.common.arrays import Complexes, Floats, spin_table
from rydparity.common.units import MHZ, NS
from rydparity.hardware.learnt_response import (
    as_atoms_see,
    find_tuned,
    latest_response,
    qubit_angle,
    signature,
    without_negative_light,
)
from rydparity.hardware.profiles.measured_gates import LearntResponse, TunedPulse
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.cluster import Cluster, R, pair_energy
from rydparity.physics.drive_bounds import Bounds
from rydparity.physics.gate_pulse import (
    GatePulse,
    drive_at_atoms,
    gate_amplitudes,
    round_up_to_clock,
    z_corrections,
)
from rydparity.physics.noise.table import lab_noise
from rydparity.physics.side_by_side import Steps, play_side_by_side

_KNOT_SPACING, _KNOTS = 12, (12, 48)  # ns, and the fewest and the most knots
_HEADROOM = 0.015  # The share of full power that is kept free for corrections.
_LONGEST_STRETCH = 1.5
_EXCESS_OF_V = 1.03
_PRICE_OF_CHANGE = 0.005  # The error that is traded for the mean square change of Ω and Δ, over Ω².
_PRICE_OF_NOISE = 1.0
_STEP_SIZES = np.array([1.0, 0.5, 0.2, 0.05, 0.0])
_MOST_ITERATIONS = 12
_NUDGE = 1e-5

NoiseSizes = tuple[float, float, float]
"""The spread from shot to shot of Ω as a share, of Δ in rad/µs, and of one bond's V as a share."""


def noise_sizes(profile: Profile) -> NoiseSizes:
    """Return the sizes of the lab's quasi-static noise."""
    noise = lab_noise(profile)
    bond = 6 * np.sqrt(2) * noise.position[0] / profile.spacing
    return noise.amplitude, float(np.hypot(noise.detuning, noise.doppler)), float(bond)


def tuned_pulses(
    profile: Profile,
    pulses: Iterable[GatePulse],
    channel: Channel | None = None,
    moved: float = 1.0,
) -> list[GatePulse]:
    """Return the pulses as the profile's tunings change them, or unchanged if it has none.

    A pulse that was tuned on the machine gets the change that was confirmed there. Any other gets
    one that is inferred from the latest response. ``settings["tuning"]`` says which. ``moved`` is
    the profile's V over the one that the pulses were designed for.
    """
    if (latest := latest_response(profile)) is None:
        return list(pulses)
    channel = channel or profile.rydberg_channel
    bounds, found = Bounds.of(profile, channel), []
    for pulse in pulses:
        if not pulse.rabi.any():
            found.append(pulse)
            continue
        tuned = find_tuned(profile, pulse.rabi, pulse.detuning, played=False)
        response = (tuned and tuned[0].response) or latest
        scale, response = response.interaction_scale, after_moving(response, moved)
        limits = bounds, channel, noise_sizes(profile)
        change = tuned[1] if tuned else _inferred_change(_ByValue(pulse), response, *limits)
        rabi, detuning = changed_samples(pulse, change, bounds)
        seen = as_atoms_see(response, rabi, detuning)
        drive = drive_at_atoms(without_negative_light(seen[0]), seen[1], channel)
        atoms = Cluster(pulse.plaquette.interactions * response.interaction_scale)
        made = -pulse.gamma if pulse.flipped else pulse.gamma
        z_angles = z_corrections(gate_amplitudes(atoms, drive, pulse.echoed), made)
        shifted = 0.0 if pulse.echoed else qubit_angle(response, rabi)
        found.append(
            replace(
                pulse,
                plaquette=atoms,
                rabi=rabi,
                detuning=detuning,
                drive=drive,
                z_angles=z_angles + shifted,
                qubit_angle=shifted,
                settings={**pulse.settings, "tuning": "tuned" if tuned else "inferred"},
                interaction_scale=scale,
            )
        )
    return found


def after_moving(response: LearntResponse, moved: float) -> LearntResponse:
    """Return the response as a design meets it, if moving the atoms has multiplied V by so much."""
    return response.model_copy(update={"interaction_scale": response.interaction_scale * moved})


def best_move(
    pulse: GatePulse, response: LearntResponse, bounds: Bounds, channel: Channel
) -> float:
    """Return the factor on V with which the pulse keeps its shape, which is 1 if it nearly does.

    A V that is too small is met by a slower pulse. One that is too large would need more power.
    """
    stretch = _duration_within_power(pulse, response, bounds, channel) / len(pulse.rabi)
    excess = stretch * response.interaction_scale
    return 1 / excess if pulse.body > 2 and excess > _EXCESS_OF_V else 1.0


def changed_samples(pulse: GatePulse, change: TunedPulse, bounds: Bounds) -> tuple[Floats, Floats]:
    """Return Ω and Δ in rad/µs of a designed pulse after this change."""
    duration = change.played[0]
    rabi, detuning = _stretch(pulse, duration)
    gain, shift = (np.array(k) @ _hats(len(k), duration) for k in (change.gain, change.shift_mhz))
    return bounds.clip_samples(rabi * gain, detuning + shift * MHZ)


def find_change(
    pulse: GatePulse, response: LearntResponse, bounds: Bounds, channel: Channel, noise: NoiseSizes
) -> TunedPulse:
    """Return the change after which the pulse makes its gate, up to Z rotations, on this machine.

    Of all such changes it is the one with which the atoms see most nearly what was designed, and
    which answers the lab's noise no more than the design does, as far as it can.
    A laser that is too weak gets a longer pulse.
    """
    duration = _duration_within_power(pulse, response, bounds, channel)
    rabi, detuning = _stretch(pulse, duration)
    hats = _hats(int(np.clip(duration // _KNOT_SPACING, *_KNOTS)), duration)
    unit, count, under = bounds.rabi_max, len(hats), hats > 0
    # The unknowns are the knots of the factor on Ω, less 1, and of the shift of Δ, over full power.
    on_rabi, on_detuning = np.vstack([hats * rabi, 0 * hats]), np.vstack([0 * hats, hats * unit])
    most_gain = unit / np.maximum((under * rabi).max(axis=1), unit / 2) - 1
    least_shift = (bounds.detuning_min - np.where(under, detuning, np.inf).min(axis=1)) / unit
    most_shift = (bounds.detuning_max - np.where(under, detuning, -np.inf).max(axis=1)) / unit
    low = np.append(np.full(count, -0.9), np.minimum(least_shift, -1e-9))
    high = np.maximum(np.append(most_gain, most_shift), 0.0)
    atoms = pulse.plaquette
    steps = Steps.for_pulse(channel, rabi, detuning, atoms.interactions.max())
    designed = steps.areas(np.array([[pulse.rabi], [pulse.detuning]])).swapaxes(0, 1)
    quiet, *shaken = _play_with_noise(designed, steps, atoms, 1.0, noise)
    allowed = [max(float(np.linalg.norm(_movement(quiet, each))), 1e-9) for each in shaken]
    target = atoms.return_amplitudes(pulse.drive)

    def drives(knots: Floats) -> Floats:
        seen = as_atoms_see(response, rabi + knots @ on_rabi, detuning + knots @ on_detuning)
        return np.array([steps.areas(samples) for samples in seen])

    def residuals(areas: Floats) -> Floats:
        final, *noisy = _play_with_noise(areas, steps, atoms, response.interaction_scale, noise)
        change = (areas - wanted[..., None]).reshape(-1, areas.shape[-1])
        parts = [_gate_errors(final, atoms, target)]
        for each, most in zip(noisy, allowed, strict=True):
            moved = _movement(final, each)
            size = np.linalg.norm(moved, axis=0)
            parts.append(_PRICE_OF_NOISE * moved * (1 - most / np.maximum(size, most)))
        return np.vstack([*parts, weight * change])

    knots = np.zeros(2 * count)
    now = drives(knots[None])
    slopes = (drives(_NUDGE * np.eye(2 * count)) - now) / _NUDGE  # The response is nearly linear.
    wanted = _delayed_like(now[0, :, 0], rabi, detuning, steps)
    weight = np.sqrt(_PRICE_OF_CHANGE * steps.length / duration) / (unit * steps.length * NS)
    for iteration in range(_MOST_ITERATIONS):
        both = residuals(np.concatenate([now, now + _NUDGE * slopes], axis=-1))
        left, jacobian = both[:, 0], (both[:, 1:] - both[:, :1]) / _NUDGE
        if not iteration:  # First undo the distortion alone, which leads near the solution.
            left, jacobian = left[-wanted.size :], jacobian[-wanted.size :]
        root = np.linalg.cholesky(jacobian.T @ jacobian + 1e-5 * np.eye(len(knots)))
        aim = -np.linalg.solve(root, jacobian.T @ left)
        move = lsq_linear(root.T, aim, (low - knots, high - knots), method="bvls").x
        tried = drives(knots + _STEP_SIZES[:, None] * move)
        costs = np.sum(residuals(tried) ** 2, axis=0)
        best = int(costs.argmin()) if iteration else 0
        knots, now = knots + _STEP_SIZES[best] * move, tried[..., best : best + 1]
        if iteration and costs[-1] - costs[best] < 1e-5:
            break
    change = TunedPulse(
        designed=signature(pulse.rabi, pulse.detuning),
        played=(duration, 0.0, 0.0),
        gain=tuple((1 + knots[:count]).round(5).tolist()),
        shift_mhz=tuple((knots[count:] * unit / MHZ).round(4).tolist()),
    )
    return change.model_copy(update={"played": signature(*changed_samples(pulse, change, bounds))})


class _ByValue:
    """A pulse as a key of a cache, which finds it again after it has been solved anew."""

    def __init__(self, pulse: GatePulse) -> None:
        parts = pulse.rabi, pulse.detuning, pulse.plaquette.interactions
        self.pulse, self._key = pulse, b"".join(part.tobytes() for part in parts)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and self._key == other._key


@lru_cache(maxsize=256)
def _inferred_change(
    key: _ByValue, response: LearntResponse, bounds: Bounds, channel: Channel, noise: NoiseSizes
) -> TunedPulse:
    return find_change(key.pulse, response, bounds, channel, noise)


def _duration_within_power(
    pulse: GatePulse, response: LearntResponse, bounds: Bounds, channel: Channel
) -> int:
    """Return the duration in ns at which the machine has the power for the pulse's area.

    A pulse on three or four atoms relies on the ratio of V to Ω and Δ, so it follows V as far as
    the limits allow. A pulse on two relies only on the blockade.
    """
    loudest = pulse.rabi * bounds.rabi_max / pulse.rabi.max()
    reached = as_atoms_see(response, loudest, pulse.detuning)[0].sum() * (1 - _HEADROOM)
    by_detuning = max(
        pulse.detuning.max() / max(bounds.detuning_max, 1e-9),
        pulse.detuning.min() / min(bounds.detuning_min, -1e-9),
    )
    wanted = max(1 / response.interaction_scale, min(by_detuning, 1.0)) if pulse.body > 2 else 1.0
    stretch = min(max(pulse.rabi.sum() / max(reached, 1e-9), wanted), _LONGEST_STRETCH)
    longest = (channel.max_duration or 10**9) // channel.clock_period * channel.clock_period
    return min(round_up_to_clock(len(pulse.rabi) * float(stretch), channel), longest)


def _stretch(pulse: GatePulse, duration: int) -> tuple[Floats, Floats]:
    """Return the pulse's Ω and Δ with the same areas over another duration."""
    own = len(pulse.rabi)
    times, scale = np.linspace(0, own - 1, duration), (own - 1) / (duration - 1)
    rabi, detuning = (np.interp(times, np.arange(own), x) for x in (pulse.rabi, pulse.detuning))
    return scale * rabi, scale * detuning


def _hats(count: int, duration: int) -> Floats:
    """Return the weights of linear interpolation, of shape (knots, ns)."""
    return np.maximum(1 - np.abs(np.linspace(0, count - 1, duration) - np.c_[:count]), 0.0)


def _delayed_like(seen: Floats, rabi: Floats, detuning: Floats, steps: Steps) -> Floats:
    """Return the areas of the pulse's steps, as late as the light is: a delay is harmless."""
    index = np.arange(len(seen))
    own = steps.areas(np.array([rabi, detuning])).T
    early, late = np.arange(own.shape[1]), seen @ index / seen.sum()
    delay = late - own[0] @ early / own[0].sum()
    return np.array([np.interp(index - delay, early, each, 0.0, 0.0) for each in own])


def _play_with_noise(
    areas: Floats, steps: Steps, atoms: Cluster, scale: float, noise: NoiseSizes
) -> list[Complexes]:
    """Return the final states with no noise, and then with each kind that the lab has.

    ``areas`` are those of Ω and Δ, of shape (2, steps, pulses). V is multiplied by ``scale``.
    """
    body, excited = len(atoms.interactions), atoms.levels == R
    start = (~excited).all(axis=1, keepdims=True) / 2 ** (body / 2) + 0j
    energies = pair_energy(excited, atoms.interactions * scale)
    # One of the strongest bonds stands for them all.
    strongest = atoms.interactions > 0.99 * atoms.interactions.max()
    bond = excited[:, np.argwhere(strongest)[0]].all(axis=1) * atoms.interactions.max() * scale
    bond *= np.sqrt(strongest.sum() / 2)
    kinds = (1.0, 0.0), (0.0, excited.sum(axis=1)), (0.0, bond)
    changes = [(size * a, size * b) for size, (a, b) in zip(noise, kinds, strict=True) if size]
    return [
        play_side_by_side(
            start,
            areas[0],
            areas[1],
            (energies + shift)[:, None] * steps.length * NS,
            np.full((body, 1), 1 + gain),
            np.arange(body),
        )
        for gain, shift in [(0.0, 0.0), *changes]
    ]


def _movement(quiet: Complexes, noisy: Complexes) -> Floats:
    """Return how noise moves the final states, but for their global phase."""
    moved = noisy - quiet * np.sum(quiet.conj() * noisy, axis=0)
    return np.vstack([moved.real, moved.imag])


def _gate_errors(final: Complexes, atoms: Cluster, target: Complexes) -> Floats:
    """Return leaked amplitudes and wrong phases, whose squares add up to the infidelity."""
    body = len(atoms.interactions)
    spins = np.column_stack([np.ones(2**body), spin_table(body)])
    excess = final[atoms.qubit_states] * target.conj()[:, None]
    excess *= np.exp(-1j * spins[:, 1:] @ z_corrections(excess[:, 0], 0.0))[:, None]
    phases = np.angle(excess / excess[:, 0].sum())
    phases -= spins @ (spins.T @ phases) / 2**body
    leaked = np.delete(final, atoms.qubit_states, axis=0)
    return np.asarray(np.vstack([phases / 2 ** (body / 2), leaked.real, leaked.imag]))
