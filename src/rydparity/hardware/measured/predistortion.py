"""The samples that make a measured modulator deliver what a pulse's design assumed.

A design assumes the Gaussian filter G of the channel's bandwidth, and the lab has the response H.
For the design's samples d, the played samples x minimise |W(Hx − Gd)|² + |εRx|² within the
channel's limits. W stresses slow errors, which change a pulse's area, and R is the roughness of x.
"""

from functools import lru_cache

import numpy as np
from pulser.channels.base_channel import Channel
from scipy import fft

from rydparity.common.arrays import Floats
from rydparity.common.errors import CheckFailedError
from rydparity.common.units import NS, TWO_PI
from rydparity.hardware.measured.modulator import Modulator, impulse_response

MAX_MISSED_ANGLE = 0.1
"""In rad. A rotation that is off by this much has an error of 0.0025."""

_ROUGHNESS = 0.02  # ε. At the channel's bandwidth, a gain below this is not made up for.
_SLOW_WEIGHT = 10  # W at zero frequency, where it is 1 at high ones
_STEPS, _PENALTY = 300, 1.0  # of ADMM. More steps change the missed angle by less than 1e-3 rad.

Limits = tuple[float, float]


def predistort(
    rabi: Floats,
    detuning: Floats,
    modulator: Modulator,
    channel: Channel,
    limits: tuple[Limits, Limits],
) -> tuple[Floats, Floats]:
    """Return the Ω and Δ to play for those of a design, in rad/µs and one for each ns.

    They are longer, so that the light has died away when Pulser takes it to have. ``limits`` are
    the lowest and the highest Ω, and then Δ.

    Raises:
        CheckFailedError: Within the limits, the modulator cannot deliver the design.
    """
    response = impulse_response(modulator)
    wanted = [as_designed(samples, modulator, channel) for samples in (rabi, detuning)]
    length = len(wanted[0]) - channel.rise_time
    length += -length % channel.clock_period
    played = [
        _closest_within(light, response, length, bounds, channel)
        for light, bounds in zip(wanted, limits, strict=True)
    ]
    errors = [np.convolve(x, response)[: len(y)] - y for x, y in zip(played, wanted, strict=True)]
    lit = wanted[0] > 1e-3 * wanted[0].max()  # In the dark, Δ does nothing.
    for name, error in zip("ΩΔ", (errors[0], errors[1] * lit), strict=True):
        if not (missed := np.abs(np.cumsum(error)).max() * NS) <= MAX_MISSED_ANGLE:
            raise CheckFailedError(
                f"the modulator of {modulator.channel} cannot deliver a pulse's {name} within the "
                f"channel's limits: its integral is off by {missed:.2g} rad (limit: "
                f"{MAX_MISSED_ANGLE}). Give the channel a lower bandwidth_mhz, so that pulses are "
                "designed with slower edges"
            )
    return played[0], played[1]


def as_designed(samples: Floats, modulator: Modulator, channel: Channel) -> Floats:
    """Return the light that a design assumed, timed from the start of its corrected pulse.

    It comes as late as the modulator makes it, and is followed by the time that this takes to ring
    down.
    """
    response = impulse_response(modulator)
    light = channel.modulate(samples).as_array() if channel.mod_bandwidth else samples
    delay = int(np.argmax(np.cumsum(response) >= 0.5))
    return np.pad(light, (delay, max(len(response) - delay, channel.rise_time)))


@lru_cache(maxsize=8)
def headroom(modulator: Modulator, channel: Channel) -> float:
    """Return the share of the channel's Ω that a design may use, and still be corrected.

    Light that creeps up to its final value must be driven harder at first. A brief overshoot is
    not counted, since its area is made up for a little later.
    """
    edge = max(channel.rise_time, 10)
    response = impulse_response(modulator)
    wanted = as_designed(np.ones(len(response) + 8 * edge), modulator, channel)
    played = _closest_within(wanted, response, len(wanted), (0, np.inf), channel)
    held = np.convolve(played, np.ones(4 * edge) / (4 * edge)).max()
    return min(float(np.round(1 / held, 2)), 1.0)


def _closest_within(
    wanted: Floats, response: Floats, length: int, limits: Limits, channel: Channel
) -> Floats:
    """Return the ``length`` samples within the limits whose response is closest to ``wanted``.

    It is ADMM: the least squares are diagonal over frequency, and the limits over time.
    """
    size = fft.next_fast_len(len(wanted) + 2 * len(response) + channel.clock_period, real=True)
    frequencies = fft.rfftfreq(size, NS)
    gain, target = fft.rfft(response, size), fft.rfft(wanted, size)
    corner = (channel.max_amp or TWO_PI) / TWO_PI  # The atoms follow errors up to about Ω.
    weight = 1 + 1 / ((frequencies / corner) ** 2 + _SLOW_WEIGHT**-2)
    roughness = (_ROUGHNESS * frequencies / (channel.mod_bandwidth or 100.0)) ** 2
    pull, stiffness = weight * gain.conj() * target, weight * np.abs(gain) ** 2 + roughness
    low, high = (np.pad(np.full(length, limit), (0, size - length)) for limit in limits)
    played = np.clip(fft.irfft(pull / stiffness, size), low, high)
    excess = np.zeros(size)
    for _ in range(_STEPS):
        free = (pull + _PENALTY * fft.rfft(played - excess)) / (stiffness + _PENALTY)
        excess += fft.irfft(free, size)
        excess -= (played := np.clip(excess, low, high))
    return played[:length]
