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
        pulse: The pulse that each plaquette gets.
        plaquettes: The atoms of each plaquette, of shape (plaquettes, body).
        rounds: For each round, the rows of ``plaquettes`` that it lights.
        crosstalk: What the plaquettes of one round do to each other.
        flips: The atoms that are flipped around a pulse that makes −γ. Each plaquette holds an odd
            number of them. For any other pulse there are none.
    """

    pulse: GatePulse
    plaquettes: Ints
    rounds: Rounds
    crosstalk: Effect
    flips: frozenset[int]

    def lit_atoms(self) -> list[list[list[int]]]:
        """Return, for each round, the atoms of each plaquette that it lights."""
        return [self.plaquettes[list(members)].tolist() for members in self.rounds]

    def z_angles(self, atoms: int) -> Floats:
        """Return each atom's Z correction in rad, for gates and crosstalk, outside the flips."""
        each = (self.pulse.z_angles + self.crosstalk.z_angles).ravel()
        signs = np.where(np.isin(np.arange(atoms), list(self.flips)), -1, 1)
        return signs * np.bincount(self.plaquettes.ravel(), each, atoms)


def play_layer(
    builder: SequenceBuilder, blocks: Sequence[Block], z_angles: Floats, alpha: float
) -> None:
    """Play the gates, then exp(−iθZ) with each atom's θ, then the mixer exp(−iαX).

    All plaquette gates commute, so one spin flip serves every echo. The light shifts then act on
    flipped spins, and the closing flip merges into the mixer.
    """

    def play(block: Block) -> None:
        builder.rotate(_FLIP, atoms=sorted(block.flips))
        for plaquettes in block.lit_atoms():
            atoms = np.ravel(plaquettes).tolist()
            builder.illuminate(block.pulse.rabi, block.pulse.detuning, atoms)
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
    """Return a sequence that plays the gate on just these plaquettes, as their atoms see it.

    The plaquettes are positions in µm. They are lit in one round, and every flip and correction is
    played as a pulse.
    """
    builder = trial_builder(np.vstack(plaquettes), profile)
    count = len(plaquettes)
    atoms = np.arange(count * pulse.body).reshape(count, -1)
    odd_set = atoms if pulse.body % 2 else atoms[:, 0]
    flips = frozenset(odd_set.ravel().tolist() if pulse.flipped else ())
    crosstalk = crosstalk or Effect(np.zeros(atoms.shape), np.zeros(count))
    block = Block(pulse, atoms, (tuple(range(count)),), crosstalk, flips)
    play_layer(builder, [block], np.zeros(atoms.size), 0.0)
    return apply_calibration_errors(builder.sequence, profile.calibration)
