"""The paper's gate as one parametrized Pulser sequence, for every angle."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pulser
from pulser.register.base_register import BaseRegister
from pulser.waveforms import BlackmanWaveform

from rydparity.circuits.layers import FLIP
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats, wrap_angles
from rydparity.common.errors import CheckFailedError, UnsupportedError, require_count, require_range
from rydparity.common.progress import Progress, silent
from rydparity.common.units import TWO_PI
from rydparity.compiler.checks.before_export import check_gate
from rydparity.compiler.checks.result import MAX_GATE_ERROR, Check
from rydparity.compiler.placement import (
    place_atoms,
    refuse_violations,
    set_up_machine,
    warn_of_setup,
)
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.limits.whole_sequence import sequence_violations
from rydparity.hardware.profiles.loader import ProfileLike, load_profile
from rydparity.hardware.profiles.profile import Deflector, Profile
from rydparity.hardware.register_atoms import names_of, positions_of
from rydparity.hardware.timeline import read_tracks
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.physics.plaquette import single_plaquette
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.two_pause.design import is_echoed, solve_two_pause
from rydparity.protocols.two_pause.protocol import TWO_PAUSE
from rydparity.protocols.two_pause.variable_holds import VariableHoldDesign
from rydparity.sequences.builder import trial_builder

_PROTOCOL = "two-pause"


@dataclass(frozen=True, kw_only=True, eq=False)
class ParametrizedGate:
    """One sequence that plays exp(+iγ ΠZ) for any γ, with no preparation or measurement.

    Attributes:
        sequence: A parametrized ``pulser.Sequence``, on the profile's device. Its variable
            ``hold_ns`` has the length of each pause. On three atoms, ``shift_rad`` has the area of
            each atom's light shift. On four, the echo leaves either nothing or a Z on every atom
            to correct, so ``flip_phase_rad``, the phase of the last spin flip, is 0 or π/2.
        profile: The machine that it is for.
        body: The number of atoms, 3 or 4.
    """

    sequence: pulser.Sequence = field(repr=False)
    profile: Profile = field(repr=False)
    body: int
    _design: VariableHoldDesign = field(repr=False)

    @check_types
    def values(self, gamma: float) -> dict[str, Any]:
        """Solve for the variables, as ``sequence.build(**values)`` takes them.

        Args:
            gamma: The gate's angle γ, in rad.

        Returns:
            Lists by name. The sequence that they build is within the profile's limits.

        Raises:
            InputError: The angle is not finite.
            CheckFailedError: No hold times give this angle within the profile's limits.
        """
        require_range("gamma", gamma, -1e6, 1e6)
        design = self._design
        pulse = solve_two_pause(design, design.plaquette, gamma, self.profile.rydberg_channel)
        holds = [round(hold, 6) for hold in pulse.settings["hold_times_ns"]]
        values: dict[str, Any] = {"hold_ns": holds}
        if pulse.echoed:
            values["flip_phase_rad"] = [abs(float(pulse.z_angles[0]))]
        else:
            areas, sign = wrap_angles(-2 * pulse.z_angles), self.profile.light_shift_sign
            values["shift_rad"] = (sign * (sign * areas % TWO_PI) if sign else areas).tolist()
        try:
            built = self.sequence.build(**values)
        except (ValueError, RuntimeError) as refusal:
            raise CheckFailedError(
                f"the profile {self.profile.name} cannot play the gate at γ = {gamma:g}. "
                f"Pulser says: {refusal}"
            ) from None
        refuse_violations(self.profile, sequence_violations(built, self.profile))
        return values

    @check_types
    def check(self, gamma: float) -> Check:
        """Build the sequence for an angle, and play it in pulser-simulation without decay.

        Args:
            gamma: The gate's angle γ, in rad.

        Returns:
            The gate's error, beside the limit that ``gate`` has by default.

        Raises:
            InputError: The angle is not finite.
            CheckFailedError: No hold times give this angle within the profile's limits.
        """
        built = self.sequence.build(**self.values(gamma))
        seen = sequence_as_seen(built, self.profile)
        return check_gate(seen, gamma, MAX_GATE_ERROR)


@check_types
def parametrized_gate(
    *,
    body: int = 4,
    profile: ProfileLike = "paper",
    library: str | Path | None = None,
    progress: Progress = silent,
) -> ParametrizedGate:
    """Write the ``two-pause`` gate as one Pulser sequence whose variables set its angle.

    The ramps are fixed, so a machine can be sent the sequence once, and a few numbers for each γ.

    Args:
        body: The number of atoms, 3 or 4.
        profile: A shipped name, a file, a ``Profile`` or a Pulser device.
        library: The folder of stored pulses, as for ``compile``.
        progress: Is called with the stage, the steps done and the steps in all.

    Returns:
        The sequence, with the means to find its values for any γ.

    Raises:
        InputError: A file or an argument cannot be used, or the profile has a measured modulator.
        ViolationError: The profile cannot run the gate.
        CheckFailedError: No pulse was found within the profile's limits.

    Example:
        >>> import rydparity as rp
        >>> gate = rp.parametrized_gate()
        >>> list(gate.sequence.declared_variables)
        ['hold_ns', 'flip_phase_rad']
        >>> gate.sequence.build(**gate.values(0.6)).is_parametrized()
        False
    """
    require_count("body", body, 3, 4)
    lab = load_profile(profile)
    if lab.calibration.modulators:
        raise UnsupportedError(
            f"the profile {lab.name} has a measured modulator. A pulse that undoes its response "
            "changes with the hold times, so its ramps are not fixed; use `gate` for each angle"
        )
    machine = set_up_machine(lab, _PROTOCOL, library, progress)
    warn_of_setup(lab, machine, _PROTOCOL)
    register = place_atoms(single_plaquette(body), machine, _PROTOCOL)
    task = TWO_PAUSE.design_task(machine, body)
    stored = TWO_PAUSE.ensure_design(task, None, PulseLibrary.at(library), progress)
    design = VariableHoldDesign.of(stored.design.at(machine.interaction))
    sequence = _write(design, register, machine)
    return ParametrizedGate(sequence=sequence, profile=machine, body=body, _design=design)


def _write(design: VariableHoldDesign, register: BaseRegister, machine: Profile) -> pulser.Sequence:
    """Write the gate. Its fixed pulses, its channels and their targets are the usual builder's."""
    sequence, atoms = pulser.Sequence(register, machine.device), list(range(design.body))
    deflector = machine.deflector or Deflector((), 0)
    steered, settling = deflector.channels, deflector.settling
    spots: list[int] = []

    def play(pulse: pulser.Pulse, name: str, targets: list[int]) -> None:
        if name not in sequence.declared_channels:
            sequence.declare_channel(name, name)
        if (channel := machine.device.channels[name]).addressing == "Local":
            sequence.target_index(targets, name)
        if name in steered:
            if spots and spots != targets and settling:
                if len(sequence.declared_channels) > 1:
                    sequence.align(*sequence.declared_channels)
                sequence.delay(round_up_to_clock(settling, channel), name, at_rest=True)
            spots[:] = targets
        sequence.add(pulse, name, protocol="wait-for-all")

    lit, flip, shift = (trial_builder(positions_of(register), machine) for _ in range(3))
    joined = (np.concatenate(each) for each in zip(*design.ramp_samples, strict=True))
    rabi, detuning = (_pad_to_clock(each, machine) for each in joined)
    lit.illuminate(rabi, detuning, atoms)  # This takes out the calibration's errors.
    ((sent, rydberg, _),) = _list_pulses(lit.sequence)
    ends = np.cumsum([len(each) for each, _ in design.ramp_samples])
    cut = (np.split(w.samples.as_array(), ends)[:-1] for w in (sent.amplitude, sent.detuning))
    holds = sequence.declare_variable("hold_ns", size=len(design.ramps) - 1)
    pulse = design.pulse(list(zip(*cut, strict=True)), holds, machine.rydberg_channel)
    if is_echoed(design.body):
        flip.rotate(FLIP)
        flip.finish()
        for phase in (0.0, sequence.declare_variable("flip_phase_rad")):
            play(pulse, rydberg, atoms)
            for each, name, targets in _list_pulses(flip.sequence):
                play(pulser.Pulse(each.amplitude, each.detuning, phase), name, targets)
        return sequence
    play(pulse, rydberg, atoms)
    # Every shift lasts as long as the largest: π, or a whole turn if the beam has only one sign.
    shift.shift(np.eye(design.body)[0] * (1e-6 * machine.light_shift_sign or np.pi / 2))
    shift.finish()
    ((longest, local, _),) = _list_pulses(shift.sequence)
    areas = sequence.declare_variable("shift_rad", size=design.body)
    for atom in atoms:
        waveform = BlackmanWaveform(longest.duration, areas[atom])
        play(pulser.Pulse.ConstantAmplitude(0.0, waveform, 0.0), local, [atom])
    return sequence


def _pad_to_clock(samples: Floats, machine: Profile) -> Floats:
    missing = round_up_to_clock(len(samples), machine.rydberg_channel) - len(samples)
    return np.pad(samples, (0, missing), "edge")


def _list_pulses(sequence: pulser.Sequence) -> list[tuple[pulser.Pulse, str, list[int]]]:
    """Return each pulse in the order of time, with its channel and its atoms."""
    names = list(names_of(sequence.register))
    slots = [(slot, track.name) for track in read_tracks(sequence) for slot in track.slots]
    return [
        (slot.pulse, name, sorted(map(names.index, slot.targets)))
        for slot, name in sorted(slots, key=lambda entry: entry[0].start)
        if slot.pulse
    ]
