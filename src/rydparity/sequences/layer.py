"""One layer of plaquette gates, as pulses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pulser

from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.crosstalk import Effect
from rydparity.physics.gate_pulse import GatePulse
from rydparity.sequences.builder import SequenceBuilder, trial_builder

_FLIP = np.pi / 2


@dataclass(frozen=True, eq=False)
class Block:
    """One layer's gates on all the plaquettes with one body count.

    Attributes:
        pulse: What each of them gets.
        plaquettes: Shape (plaquettes, body). Their atoms.
        rounds: For each round, rows of ``plaquettes``.
        crosstalk: What those of one round do to each other.
        flips: If the pulse is flipped, atoms of which each plaquette holds an odd number.
    """

    pulse: GatePulse
    plaquettes: Ints
    rounds: Rounds
    crosstalk: Effect
    flips: frozenset[int]

    @classmethod
    def together(cls, pulse: GatePulse, count: int, crosstalk: Effect | None = None) -> "Block":
        """One round of plaquettes that make up the whole register."""
        plaquettes = np.arange(count * pulse.body).reshape(count, -1)
        flips = plaquettes if pulse.body % 2 else plaquettes[:, 0]
        return cls(
            pulse,
            plaquettes,
            (tuple(range(count)),),
            crosstalk or Effect(np.zeros(plaquettes.shape), np.zeros(count)),
            frozenset(flips.ravel().tolist() if pulse.flipped else ()),
        )

    def lit(self) -> list[list[list[int]]]:
        """For each round, the atoms of each plaquette that it lights."""
        return [self.plaquettes[list(members)].tolist() for members in self.rounds]

    def z_angles(self, atoms: int) -> Floats:
        """Each atom's correction, for the gates and for their crosstalk, outside the flips."""
        each = (self.pulse.z_angles + self.crosstalk.z_angles).ravel()
        signs = np.where(np.isin(np.arange(atoms), list(self.flips)), -1, 1)
        return signs * np.bincount(self.plaquettes.ravel(), each, atoms)

    def play_alone(self, builder: SequenceBuilder) -> None:
        """With every flip and correction played as a pulse."""
        play_layer(builder, [self], np.zeros(len(builder.sequence.register.qubit_ids)), 0.0)


def play_layer(
    builder: SequenceBuilder, blocks: Sequence[Block], z_angles: Floats, alpha: float
) -> None:
    """The gates, then exp(−iθZ) on each atom, then the mixer.

    All plaquette gates commute, so one spin flip serves every echo. The light shifts then act on
    flipped spins, and the closing flip merges into the mixer.
    """

    def play(block: Block) -> None:
        builder.rotate(_FLIP, atoms=sorted(block.flips))
        for plaquettes in block.lit():
            builder.illuminate(
                block.pulse.rabi, block.pulse.detuning, np.ravel(plaquettes).tolist()
            )
        builder.rotate(_FLIP, atoms=sorted(block.flips))

    for block in blocks:
        play(block)
        z_angles = z_angles + block.z_angles(len(z_angles))
    if echoes := [block for block in blocks if block.pulse.echoed]:
        builder.rotate(_FLIP)
    for block in echoes:
        play(block)
    builder.shift(-z_angles if echoes else z_angles)
    builder.rotate(alpha + _FLIP if echoes else alpha)


def build_gates_alone(
    plaquettes: Sequence[Floats],
    pulse: GatePulse,
    profile: Profile,
    crosstalk: Effect | None = None,
) -> pulser.Sequence:
    """A sequence that plays the gate on just these plaquettes, as their atoms see it."""
    builder = trial_builder(np.vstack(plaquettes), profile)
    Block.together(pulse, len(plaquettes), crosstalk).play_alone(builder)
    return apply_calibration_errors(builder.sequence, profile.calibration)
