"""The Rydberg pulse to ask a machine for, so that its atoms get the one that was designed."""

from functools import lru_cache

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.measured.modulator import Modulator
from rydparity.hardware.measured.predistortion import Limits, predistort
from rydparity.hardware.profiles.profile import Profile, modulator_of
from rydparity.physics.drive_bounds import Bounds


def correct_pulse(
    rabi: Floats, detuning: Floats, errors: tuple[float, float], name: str, profile: Profile
) -> tuple[Floats, Floats]:
    """Return the Ω and Δ to play on the named channel, for those of a design.

    All are in rad/µs, one for each ns. ``errors`` are the ``laser_errors`` on the atoms it lights.

    Raises:
        CheckFailedError: The channel's measured modulator cannot deliver the design.
    """
    channel, (scale, offset) = profile.device.channels[name], errors
    reach = channel.max_abs_detuning or np.inf
    rabi, detuning = predistort_pulse(rabi, detuning, name, profile)
    # The pulse was designed within the limits; only rounding can take it past them.
    playable = Bounds(channel.max_amp or np.inf, -reach, reach)
    return playable.clip_samples(rabi / scale, detuning - offset)


def predistort_pulse(
    rabi: Floats, detuning: Floats, name: str, profile: Profile
) -> tuple[Floats, Floats]:
    """Return the samples that the named channel's modulator, if measured, turns into the design."""
    channel = profile.device.channels[name]
    if modulator := modulator_of(profile, channel):
        # These limits hold on every site, so that one solution serves every gate.
        most = Bounds.delivered(profile, channel)
        limits = (0.0, most.rabi_max), (most.detuning_min, most.detuning_max)
        rabi, detuning = _predistort(rabi.tobytes(), detuning.tobytes(), modulator, channel, limits)
    return rabi, detuning


@lru_cache(maxsize=256)
def _predistort(
    rabi: bytes,
    detuning: bytes,
    modulator: Modulator,
    channel: Channel,
    limits: tuple[Limits, Limits],
) -> tuple[Floats, Floats]:
    return predistort(np.frombuffer(rabi), np.frombuffer(detuning), modulator, channel, limits)
