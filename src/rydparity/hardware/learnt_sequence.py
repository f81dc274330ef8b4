"""A sequence as the atoms see it on a machine whose gates were tuned.

A tuned pulse is right on the machine, and wrong in an emulator that plays just what is written. So
what the tuning learnt is written into the sequence before any emulator plays it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pulser
from pulser.channels import Raman
from pulser.waveforms import BlackmanWaveform, CustomWaveform

from rydparity.common.arrays import Floats
from rydparity.common.errors import UnsupportedError
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.learnt_response import (
    as_atoms_see,
    find_tuned,
    latest_response,
    qubit_angle,
    site_angles,
    without_negative_light,
)
from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Calibration, Profile
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import full_duration, read_tracks

_SHIFTS = "light shift of the Rydberg laser"
_SHIFT_DURATION = 24  # ns
_NEGLIGIBLE_ANGLE = 1e-4  # rad


class SeenPulse(NamedTuple):
    """A Rydberg pulse as the atoms see it.

    Attributes:
        rabi: Ω in rad/µs for each ns, ahead of the channel's modulator.
        detuning: Δ likewise.
        z_angles: For each atom of the register, the θ of the exp(+iθZ) that it gets if it is lit.
        interaction_scale: The real V, divided by the one that is written.
    """

    rabi: Floats
    detuning: Floats
    z_angles: Floats
    interaction_scale: float


def sequence_as_seen(
    sequence: pulser.Sequence, profile: Profile | None, calibration: Calibration | None = None
) -> pulser.Sequence:
    """Return the sequence with the profile's calibration errors, and the flaws learnt in tuning.

    A ``calibration`` takes the place of the profile's own.
    """
    places = positions_of(sequence.register)
    calibration = calibration or (profile.calibration if profile else Calibration())
    sequence = apply_calibration_errors(sequence, calibration)
    if profile is None or (latest := latest_response(profile)) is None:
        return sequence

    def distort(rabi: Floats, detuning: Floats) -> SeenPulse:
        tuned = find_tuned(profile, rabi, detuning, played=True)
        response = (tuned and tuned[0].response) or latest
        angles = qubit_angle(response, rabi) + site_angles(profile, rabi, detuning, places)
        seen = as_atoms_see(response, rabi, detuning)
        return SeenPulse(
            without_negative_light(seen[0]), seen[1], angles, response.interaction_scale
        )

    return distort_rydberg_pulses(sequence, distort)


def distort_rydberg_pulses(
    sequence: pulser.Sequence, distort: Callable[[Floats, Floats], SeenPulse], pause: int = 0
) -> pulser.Sequence:
    """Return the sequence with each Rydberg pulse as ``distort`` makes it from its Ω and Δ.

    Where a pulse grows longer, all that follows it waits. The register is rescaled to give the V of
    the first pulse. ``pause`` ns are added before each pulse that overlaps no other.

    Raises:
        UnsupportedError: The sequence has EOM mode, a detuning map or an SLM mask.
    """
    tracks = [track for track in read_tracks(sequence) if track.slots]
    if unusual := [t.name for t in tracks if t.uses_eom or t.weights is not None]:
        raise UnsupportedError(
            f"{unusual[0]} uses EOM mode, a detuning map or an SLM mask, for which the laser's "
            "flaws are not known; give a profile with no tuned gates to play it without them"
        )
    pulses = [(slot, slot.pulse, t) for t in tracks for slot in t.slots if slot.pulse is not None]
    pulses.sort(key=lambda entry: entry[0].start)
    known: dict[bytes, SeenPulse] = {}
    changed = {}
    for slot, pulse, track in pulses:
        if track.channel.basis == RYDBERG_BASIS and pulse.amplitude.integral:
            samples = pulse.amplitude.samples.as_array(), pulse.detuning.samples.as_array()
            if (key := np.array(samples).tobytes()) not in known:
                known[key] = distort(*samples)
            changed[slot] = known[key]
    if not changed:
        return sequence
    names = names_of(sequence.register)
    seen = _blank_sequence(sequence, next(iter(changed.values())).interaction_scale)
    lag = busy_until = 0
    for slot, pulse, track in pulses:
        lit = [k for k, name in enumerate(names) if name in slot.targets]
        lag += pause * (slot.start >= busy_until)
        busy_until = max(busy_until, slot.end)
        if new := changed.get(slot):
            pulse = pulser.Pulse(
                CustomWaveform(new.rabi), CustomWaveform(new.detuning), pulse.phase
            )
        start = _add_pulse(seen, pulse, track.name, track.channel_id, lit, slot.start + lag)
        # The changed pulse may take longer to die away, and nothing may begin before it has.
        lag = (full_duration(seen) if new else start + pulse.duration) - slot.end
        angles = new.z_angles[lit].round(8) if new else np.zeros(0)
        for angle in np.unique(angles[np.abs(angles) > _NEGLIGIBLE_ANGLE]):
            shift = pulser.Pulse.ConstantAmplitude(
                0, BlackmanWaveform(_SHIFT_DURATION, 2 * angle), 0
            )
            alike = np.array(lit)[angles == angle].tolist()
            _add_pulse(seen, shift, _SHIFTS, _SHIFTS, alike, full_duration(seen))
            lag = full_duration(seen) - slot.end
    if sequence.is_measured():
        seen.measure(sequence.get_measurement_basis())
    return seen


def _blank_sequence(sequence: pulser.Sequence, interaction_scale: float) -> pulser.Sequence:
    """Return an empty sequence on a device that adds no waits, and has a beam for light shifts."""
    device = lift_limits(sequence.device, keep_clock=False)
    at_once = {"min_retarget_interval": 0, "fixed_retarget_t": 0}
    channels = [
        replace(channel, **at_once) if channel.addressing == "Local" else channel  # type: ignore[arg-type]
        for channel in device.channels.values()
    ]
    device = replace(
        device,
        channel_objects=(*channels, Raman.Local(None, None)),
        channel_ids=(*device.channels, _SHIFTS + "'" * sum(_SHIFTS in c for c in device.channels)),
    )
    places = positions_of(sequence.register) / interaction_scale ** (1 / 6)
    return pulser.Sequence(
        pulser.Register3D(dict(zip(sequence.register.qubit_ids, places, strict=True))), device
    )


def _add_pulse(
    seen: pulser.Sequence, pulse: pulser.Pulse, name: str, channel: str, lit: list[int], time: int
) -> int:
    """Add a pulse at this time in ns, or as soon after as its channel is free, and say when."""
    if name not in seen.declared_channels:
        seen.declare_channel(name, channel)
    if seen.declared_channels[name].addressing == "Local":
        seen.target_index(lit, name)
    if (wait := time - seen.get_duration(name)) > 0:
        seen.delay(wait, name)
    # The phase of a scheduled pulse already holds every phase shift before it.
    seen.add(pulse, name, protocol="no-delay")
    return int(seen.get_duration(name) - pulse.duration)
