"""What a sequence does to one plaquette, in the terms that the fit's model plays."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pulser
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Profile
from rydparity.hardware.register_atoms import names_of
from rydparity.hardware.timeline import read_tracks


class Turn(NamedTuple):
    """A Raman pulse, with ∫Ω dt, its phase and ∫δ dt in rad. One of the two integrals is 0."""

    area: float
    phase: float
    shift: float
    atoms: tuple[int, ...]
    is_global: bool


@dataclass(frozen=True)
class RydbergLight:
    """A Rydberg pulse: Ω and Δ in rad/µs for each ns. Pulses with equal samples are equal."""

    rabi: Floats = field(compare=False)
    detuning: Floats = field(compare=False)
    channel: Channel = field(compare=False)
    samples: bytes = field(repr=False)


class ModelStage(NamedTuple):
    """Raman pulses, and then a Rydberg pulse on some atoms, ``wait`` ns after the last one."""

    turns: tuple[Turn, ...]
    wait: int
    light: RydbergLight
    phase: float
    atoms: tuple[int, ...]


class Operations(NamedTuple):
    """A whole sequence: its stages, and the Raman pulses that end it.

    ``is_gate`` tells whole gates, whose Raman pulses can have faults, from a single pulse of one.
    """

    stages: tuple[ModelStage, ...]
    last_turns: tuple[Turn, ...]
    is_gate: bool


def read_operations(
    sequence: pulser.Sequence, profile: Profile, body: int, is_gate: bool
) -> Operations:
    """Return what the first ``body`` atoms would see, if the profile's calibration were all."""
    names = names_of(sequence.register)[:body]
    tracks = read_tracks(apply_calibration_errors(sequence, profile.calibration))
    slots = sorted(((s, t.channel) for t in tracks for s in t.slots), key=lambda e: e[0].start)
    stages, turns, ended = list[ModelStage](), list[Turn](), 0
    for slot, channel in slots:
        atoms = tuple(k for k, name in enumerate(names) if name in slot.targets)
        if (pulse := slot.pulse) is None or not atoms:
            continue
        area, phase = float(pulse.amplitude.integral), float(pulse.phase)
        if channel.basis != RYDBERG_BASIS:
            is_global = channel.addressing == "Global"
            turns.append(Turn(area, phase, float(pulse.detuning.integral), atoms, is_global))
        elif area:
            samples = np.array([w.samples.as_array() for w in (pulse.amplitude, pulse.detuning)])
            light = RydbergLight(samples[0], samples[1], channel, samples.tobytes())
            wait = slot.start - ended if stages else 0
            stages.append(ModelStage(tuple(turns), wait, light, phase, atoms))
            turns, ended = [], slot.end
    return Operations(tuple(stages), tuple(turns), is_gate)
