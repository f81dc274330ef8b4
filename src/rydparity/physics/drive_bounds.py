"""The values of Ω and Δ that a machine's Rydberg channel can play."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.measured.predistortion import headroom
from rydparity.hardware.measured.trap_array import live_values
from rydparity.hardware.profiles.profile import Profile, modulator_of


@dataclass(frozen=True)
class Bounds:
    """The part of the (Ω, Δ) plane that a pulse may use, in rad/µs."""

    rabi_max: float
    detuning_min: float
    detuning_max: float

    @classmethod
    def of(cls, profile: Profile, channel: Channel | None = None) -> "Bounds":
        """Return the bounds of designs for a channel, by default the one that lights plaquettes.

        They leave room for the correction of a measured modulator.
        """
        channel = channel or profile.rydberg_channel
        most, modulator = cls.delivered(profile, channel), modulator_of(profile, channel)
        if modulator:
            return replace(most, rabi_max=most.rabi_max * headroom(modulator, channel))
        return most

    @classmethod
    def delivered(cls, profile: Profile, channel: Channel) -> "Bounds":
        """Return what a channel can steadily deliver to the atoms, on whichever site they are.

        A profile with no detuning range of its own gets the paper's, −3V to V.
        """
        low, high = profile.detuning_range
        assert channel.max_amp and channel.max_abs_detuning
        if np.isinf(low):
            low, high = -3 * profile.interaction, profile.interaction
        reach = channel.max_abs_detuning
        offset = profile.calibration.detuning_offset
        rabi_max = channel.max_amp * min(profile.calibration.amplitude_scale, 1.0)
        low, high = max(low, offset - reach), min(high, offset + reach)
        if sites := profile.calibration.sites:
            live = live_values(sites)
            rabi_max *= min(float(live.rabi_scale.min()), 1.0)
            low, high = low + max(live.detuning.max(), 0.0), high + min(live.detuning.min(), 0.0)
        return cls(rabi_max, float(low), float(high))

    def scaled(self, factor: float) -> "Bounds":
        """Return the bounds with every limit multiplied by ``factor``."""
        return Bounds(*(factor * limit for limit in astuple(self)))

    def clip_samples(self, rabi: Floats, detuning: Floats) -> tuple[Floats, Floats]:
        """Return Ω and Δ without rounding errors, so that Pulser finds them within the limits."""
        rabi, detuning = self.clip(np.column_stack([rabi, detuning]).round(8)).T
        # Pulser rounds a detuning to six decimals before it compares it with the limit.
        return rabi + 0.0, np.trunc(detuning * 1e6) / 1e6 + 0.0

    def clip(self, points: Floats) -> Floats:
        """Move each row (Ω, Δ), in rad/µs, to the nearest point within the bounds."""
        return np.clip(points, (0, self.detuning_min), (self.rabi_max, self.detuning_max))
