"""The pulses that come out of a measured modulator."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pulser
from pulser.channels.base_channel import Channel
from pulser.waveforms import CustomWaveform

from rydparity.common.arrays import Floats
from rydparity.common.units import NS
from rydparity.hardware.measured.modulator import Modulator, impulse_response
from rydparity.hardware.timeline import Slot

_FAINT_AREA = 1e-3  # rad. Less light than this, after a pulse or of the other sign, is left out.


def behind_modulator(
    slots: Sequence[Slot], modulator: Modulator, channel: Channel
) -> Iterator[Slot]:
    """Yield a channel's pulses as the atoms get them, to be played with no further modulation.

    As in Pulser's own model, Ω and Δ are filtered and the phase is not. Light that is left when
    the next pulse starts goes to that one's atoms.
    """
    response, left = impulse_response(modulator), np.zeros((2, 0))
    for slot, following in zip(slots, [*slots[1:], None], strict=False):
        assert slot.pulse is not None
        waveforms = slot.pulse.amplitude, slot.pulse.detuning
        light = np.array([np.convolve(each.samples.as_array(), response) for each in waveforms])
        light[:, : left.shape[1]] += left
        still_to_come = np.cumsum(np.abs(light[0, ::-1]))[::-1] * NS
        least = slot.end - slot.start + channel.rise_time
        light = light[:, : max(least, np.sum(still_to_come > _FAINT_AREA))]
        light, left = np.hsplit(light, [following.start - slot.start if following else 10**9])
        for start, end, sign in _stretches_of_one_sign(light[0]):
            rabi, detuning = np.maximum(sign * light[0, start:end], 0), light[1, start:end]
            phase = float(slot.pulse.phase) + np.pi * (sign < 0)
            pulse = pulser.Pulse(CustomWaveform(rabi), CustomWaveform(detuning), phase)
            yield replace(slot, start=slot.start + start, end=slot.start + end, pulse=pulse)


def _stretches_of_one_sign(rabi: Floats) -> list[tuple[int, int, int]]:
    """Return their starts, ends and signs. Ringing can take Ω below zero, which is a phase of π."""
    edges = np.flatnonzero(np.diff(rabi < 0, prepend=False, append=False)).reshape(-1, 2)
    cuts = [int(t) for a, b in edges if -rabi[a:b].sum() * NS > _FAINT_AREA for t in (a, b)]
    spans = zip([0, *cuts], [*cuts, len(rabi)], strict=True)
    return [(start, end, (-1) ** k) for k, (start, end) in enumerate(spans) if end > start]
