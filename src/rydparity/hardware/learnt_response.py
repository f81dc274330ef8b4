"""What a tuning has learnt of a machine's Rydberg laser, and which of a profile's records apply.

The atoms see the samples that are played, plus a weighted sum of terms. Some terms are flaws that
many lasers have, and carry over to other pulses. The others are free-form bumps in time, on Ω and
on Δ. A pulse has few ways to be wrong (a phase and some leaked amplitudes for each sector), and the
bumps reach them all, so they stand in for any flaw that has no term of its own.
"""

import math
from dataclasses import replace

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.common.errors import warn
from rydparity.common.units import MHZ, NS
from rydparity.hardware.profiles.measured_gates import (
    LearntResponse,
    MeasuredGate,
    Signature,
    TunedPulse,
)
from rydparity.hardware.profiles.profile import Profile

TAIL = 64  # ns for which light that lags is followed, after the pulse's end
BUMPS = 16
_SAME_PULSE = 1e-3  # rad, or the share of a larger area
_SAME_PLACE = 0.05  # µm

# The size that each term may be expected to have, in the order of ``response_terms``. They are
# assumptions, of a few percent and about ten ns, and the fit overrules them where counts tell.
RABI_SIZES = np.array(
    [0.05, 0.03, 0.05, 0.8, 0.8, 0.3, 0.6, 0.3, 0.03, 0.03, 0.01, 0.005, 0.02, 0.3] + [0.01] * BUMPS
)
DETUNING_SIZES = np.array(
    [0.03, 0.02, 0.05, 0.03, 0.5, 0.5, 0.2, 0.4, 0.2, 0.15, 0.15, 0.02, 0.02, 0.02, 0.01, 0.3]
    + [0.01] * BUMPS
)


def response_terms(
    rabi: Floats, detuning: Floats, unit: float, span: float
) -> tuple[Floats, Floats]:
    """Return the terms that may be added to Ω and to Δ, each of shape (terms, ..., ns + TAIL).

    The samples have the shape (..., ns). They and ``unit``, which is full power, are in rad/µs.
    """
    x, d = _with_tail(rabi) / unit, _with_tail(detuning) / unit
    centres = np.linspace(0, span, BUMPS)
    bumps = np.exp(-(((np.arange(x.shape[-1]) - centres[:, None]) / centres[1]) ** 2))
    smooth, ones = _lag(x, 8), np.ones_like(x)

    def slowness(values: Floats) -> list[Floats]:
        lags = [_lag(values, time) for time in (4, 10, 24)]
        return [late - values for late in (*lags, _delay(values, 6), _delay(values, 16))]

    def slope(values: Floats) -> Floats:
        return np.diff(values, prepend=0.0) / (unit * NS)

    def overshoot(values: Floats) -> Floats:
        return values - 2 * _delay(values, 12) + _delay(values, 24)

    heating = [_lag(x**2, time) for time in (100, 500)]
    on_rabi = [x, x**2, x**3, *slowness(x), *(x * heat for heat in heating)]
    on_rabi += [x * d, x * d**2, x * _lag(ones, 300), overshoot(smooth)]
    # A phase that follows the power is a chirp at the pulse's edges.
    on_detuning = [ones, x, x**2, d, *slowness(d), slope(smooth), slope(smooth**2), *heating]
    on_detuning += [_lag(ones, 500), d * x**2, overshoot(_lag(d, 8))]
    return (
        unit * np.array([*on_rabi, *(x * bump for bump in bumps)]),
        unit * np.array([*on_detuning, *(ones * bump for bump in bumps)]),
    )


def as_atoms_see(response: LearntResponse, rabi: Floats, detuning: Floats) -> tuple[Floats, Floats]:
    """Return Ω and Δ in rad/µs with the learnt flaws, ahead of the channel's modulator."""
    terms = response_terms(rabi, detuning, response.unit_mhz * MHZ, response.span_ns)
    return (
        _with_tail(rabi) + np.tensordot(response.rabi, terms[0], 1),
        _with_tail(detuning) + np.tensordot(response.detuning, terms[1], 1),
    )


def exposure(rabi: Floats, unit: float) -> float:
    """Return ∫Ω² dt / ``unit`` in rad, to which a light shift of the qubit is proportional."""
    return float(np.sum(rabi**2) / unit * NS)


def qubit_angle(response: LearntResponse, rabi: Floats) -> float:
    """Return the θ in rad of the exp(+iθZ) that the pulse's light shift gives each lit qubit."""
    return response.qubit_shift * exposure(rabi, response.unit_mhz * MHZ) / 2


def without_negative_light(rabi: Floats) -> Floats:
    """Return Ω with each dip below zero filled from the samples after it, which keeps the area."""
    area = np.cumsum(rabi)
    return np.diff(np.maximum.accumulate(np.clip(area, 0, max(area[-1], 0.0))), prepend=0.0)


def _with_tail(values: Floats) -> Floats:
    return np.concatenate([values, np.zeros((*values.shape[:-1], TAIL))], axis=-1)


def _lag(values: Floats, time: float) -> Floats:
    from scipy.signal import lfilter  # It is slow to import, and few commands come here.

    kept = math.exp(-1 / time)
    return np.asarray(lfilter([1 - kept], [1, -kept], values))


def _delay(values: Floats, time: int) -> Floats:
    return np.concatenate([np.zeros_like(values[..., :time]), values[..., :-time]], axis=-1)


def signature(rabi: Floats, detuning: Floats) -> Signature:
    """Return what tells the pulse with these samples from others."""
    areas = (round(float(np.abs(samples).sum() * NS), 5) for samples in (rabi, detuning))
    return len(rabi), next(areas), next(areas)


def is_same_pulse(first: Signature, second: Signature) -> bool:
    """Tell whether two signatures differ only by the rounding of samples."""
    is_close = np.allclose(first[1:], second[1:], rtol=_SAME_PULSE / 10, atol=_SAME_PULSE)
    return first[0] == second[0] and bool(is_close)


def calibration_of(profile: Profile) -> tuple[float, float, float]:
    """Return the profile's calibration, as a measured gate records it."""
    own = profile.calibration
    return own.amplitude_scale, own.detuning_offset, own.interaction_scale


def valid_records(profile: Profile) -> list[MeasuredGate]:
    """Return the measured gates, oldest first, but for any from before the last calibration."""
    now = calibration_of(profile)
    valid = [g for g in profile.measured_gates if np.allclose(g.calibration, now, atol=1e-6)]
    if len(valid) < len(profile.measured_gates):
        warn(
            f"the calibration of {profile.name} has changed since some of its gates were measured "
            "or tuned, so their records are not used; tune them again"
        )
    return valid


def is_at_spacing(record: MeasuredGate, profile: Profile) -> bool:
    """Tell whether the gate was measured with the atoms as far apart as the profile has them."""
    return math.isclose(record.interaction_mhz * MHZ, profile.interaction, rel_tol=1e-3)


def at_tuned_spacing(profile: Profile, protocol: str) -> Profile:
    """Return the profile with its atoms where a tuning of this protocol has moved them, if any."""
    tuned = [r for r in valid_records(profile) if r.protocol == protocol and r.response]
    moved = tuned[-1] if tuned and tuned[-1].designed_mhz else None
    if moved and math.isclose((moved.designed_mhz or 0) * MHZ, profile.interaction, rel_tol=1e-3):
        return replace(profile, interaction=moved.interaction_mhz * MHZ)
    return profile


def designed_interaction(profile: Profile) -> float:
    """Return the V in rad/µs that plaquette pulses are designed for, from before any such move."""
    here = [r for r in valid_records(profile) if r.designed_mhz and is_at_spacing(r, profile)]
    return (here[-1].designed_mhz or 0) * MHZ if here else profile.interaction


def latest_response(profile: Profile) -> LearntResponse | None:
    """Return what was last learnt at the profile's spacing, or else at any, if anything was."""
    tuned = [record for record in valid_records(profile) if record.response]
    here = [record for record in tuned if is_at_spacing(record, profile)]
    return (here or tuned)[-1].response if tuned else None


def find_tuned(
    profile: Profile, rabi: Floats, detuning: Floats, *, played: bool
) -> tuple[MeasuredGate, TunedPulse] | None:
    """Return the latest tuning of the pulse with these designed, or else ``played``, samples."""
    own = signature(rabi, detuning)
    found = (
        (record, pulse)
        for record in reversed(valid_records(profile))
        for pulse in record.pulses
        if record.response and is_same_pulse(pulse.played if played else pulse.designed, own)
    )
    return next(found, None)


def site_angles(profile: Profile, rabi: Floats, detuning: Floats, places: Floats) -> Floats:
    """Return the θ of the exp(−iθZ) that follows a played pulse on the atoms at these places."""
    found = find_tuned(profile, rabi, detuning, played=True)
    sites = np.reshape(found[1].site_angles if found else (), (-1, 4))
    distances = np.linalg.norm(places[:, None] - sites[:, :3], axis=-1)
    return np.asarray((distances < _SAME_PLACE) @ sites[:, 3])
