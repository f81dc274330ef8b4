"""A sequence as the atoms see it on a machine that is off its calibration.

Pulser's emulators play exactly what is written, so the machine's errors are written in.
"""

import pulser
from pulser.waveforms import CustomWaveform

from rydparity.hardware.limits.unlimited_device import lift_limits
from rydparity.hardware.profiles.profile import RYDBERG_BASIS, Calibration
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import read_tracks


def apply_calibration_errors(
    sequence: pulser.Sequence, calibration: Calibration
) -> pulser.Sequence:
    """Return the sequence as the atoms feel it on the miscalibrated machine.

    Every pulse keeps its time. Rydberg pulses get the error of Ω and of Δ, and the register is
    rescaled to give the error of V. If the machine has no error, the sequence itself is returned.
    """
    if calibration == Calibration():
        return sequence
    places = positions_of(sequence.register) / calibration.interaction_scale ** (1 / 6)
    register = pulser.Register3D(dict(zip(sequence.register.qubit_ids, places, strict=True)))
    seen = pulser.Sequence(register, lift_limits(sequence.device, keep_clock=False))
    for track in read_tracks(sequence):
        seen.declare_channel(track.name, track.channel_id)
        for slot in track.slots:
            pulse = slot.pulse
            if pulse is None:
                if track.channel.addressing == "Local":
                    seen.target(sorted(slot.targets), track.name)
                continue
            if track.channel.basis == RYDBERG_BASIS:
                rabi = pulse.amplitude * calibration.amplitude_scale
                detuning = pulse.detuning.samples.as_array() + calibration.detuning_offset
                pulse = pulser.Pulse(rabi, CustomWaveform(detuning), pulse.phase)
            if (wait := slot.start - seen.get_duration(track.name)) > 0:
                seen.delay(wait, track.name)
            seen.add(pulse, track.name, protocol="no-delay")
    if sequence.is_measured():
        seen.measure(sequence.get_measurement_basis())
    return seen
