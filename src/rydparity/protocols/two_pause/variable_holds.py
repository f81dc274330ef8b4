"""The two-pause pulse as Pulser waveforms whose hold times may be variables.

Pulser's durations are whole nanoseconds, and hold times are not. A ramp that begins a fraction f of
a nanosecond late has the samples (1 − f)·s[k] + f·s[k − 1]. Pulser's expressions can say that, and
such a mean stays within the channel's limits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.waveforms import CompositeWaveform, ConstantWaveform, InterpolatedWaveform

from rydparity.common.arrays import Floats
from rydparity.protocols.two_pause.design import TwoPauseDesign


@dataclass(frozen=True)
class VariableHoldDesign(TwoPauseDesign):
    """A design whose ramps are sampled once, and then moved to wherever the holds put them."""

    shortest_hold: ClassVar[float] = 2.0  # This leaves every pause a sample of its own.

    @classmethod
    def of(cls, design: TwoPauseDesign) -> "VariableHoldDesign":
        """Return the same ramps and pauses."""
        return cls(**{field.name: getattr(design, field.name) for field in fields(design)})

    @cached_property
    def ramp_samples(self) -> list[tuple[Floats, Floats]]:
        """Each ramp's Ω and Δ in rad/µs, for each ns from its start until it has ended."""
        return [
            self.bounds.clip_samples(*ramp.curve(np.minimum(times, ramp.duration)).T)
            for ramp in self.ramps
            for times in [np.arange(max(math.ceil(ramp.duration), 2) + 1)]
        ]

    def pulse(
        self, ramps: Sequence[tuple[Floats, Floats]], holds: Any, channel: Channel
    ) -> pulser.Pulse:
        """Return the pulse of these samples of the ramps, for holds in ns: numbers or variables."""
        lead = 2 + 2 * channel.rise_time  # Δ waits at both ends for the modulator to settle.
        held: Any = 0.0
        written: Any = 0
        parts: tuple[list[Any], list[Any]] = ([], [])
        for number, samples in enumerate(ramps):
            start = held + (lead + sum(ramp.duration for ramp in self.ramps[:number]))
            # Pulser's JSON has no variables in a custom waveform, so each sample is a knot.
            whole, knots = math.floor(start), np.linspace(0, 1, len(samples[0]) - 1)
            for part, values in zip(parts, samples, strict=True):
                part.append(ConstantWaveform(whole + 1 - written, float(values[0])))
                late = (start - whole) * -np.diff(values) + values[1:]
                part.append(InterpolatedWaveform(len(knots), late, knots))
            written = whole + len(samples[0])
            if number < len(ramps) - 1:
                held = held + holds[number] if number else holds[0]
        dark = max(lead, channel.min_duration - sum(len(rabi) for rabi, _ in ramps))
        tail = math.ceil((written + dark) / channel.clock_period) * channel.clock_period - written
        rabi, detuning = (
            CompositeWaveform(*part, ConstantWaveform(tail, float(values[-1])))
            for part, values in zip(parts, ramps[-1], strict=True)
        )
        return pulser.Pulse(rabi, detuning, 0.0)

    def samples(self, holds: Floats, channel: Channel) -> tuple[Floats, Floats]:
        pulse = self.pulse(self.ramp_samples, holds, channel)
        return pulse.amplitude.samples.as_array(), pulse.detuning.samples.as_array()
