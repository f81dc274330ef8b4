"""One layer of plaquette gates, as pulses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pulser

from rydparity.circuits.layers import FLIP, Rotations
from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.rounds import Rounds
from rydparity.hardware.learnt_sequence import sequence_as_seen
from rydparity.hardware.profiles.profile import Profile
from rydparity.physics.crosstalk import Effect
from rydparity.physics.gate_pulse import GatePulse
from rydparity.sequences.builder import SequenceBuilder, trial_builder
from rydparity.sequences.rotations import Corrections, play_rotations


@dataclass(frozen=True, eq=False)
class Block:
    """One layer's gates of one shape and one angle.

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

    @property
    def own_echo(self) -> frozenset[int]:
        """The atoms that are flipped halfway, if the pulse's echo flips only some of each gate."""
        some = self.pulse.echoed if isinstance(self.pulse.echoed, tuple) else ()
        return frozenset(self.plaquettes[:, list(some)].ravel().tolist())

    def lit_atoms(self) -> list[list[list[int]]]:
        """Return, for each round, the atoms of each plaquette that it lights."""
        return [self.plaquettes[list(members)].tolist() for members in self.rounds]

    def z_angles(self, atoms: int) -> Floats:
        """Return each atom's Z correction in rad, for gates and crosstalk, outside the flips."""
        each = (self.pulse.z_angles + self.crosstalk.z_angles).ravel()
        signs = np.where(np.isin(np.arange(atoms), list(self.flips)), -1, 1)
        return signs * np.bincount(self.plaquettes.ravel(), each, atoms)


def play_blocks(builder: SequenceBuilder, blocks: Sequence[Block], atoms: int) -> Corrections:
    """Play the gates of one layer on so many atoms. One flip serves every echo of all atoms."""

    def light(block: Block) -> None:
        for plaquettes in block.lit_atoms():
            lit = np.ravel(plaquettes).tolist()
            builder.illuminate(block.pulse.rabi, block.pulse.detuning, lit)

    def play(block: Block) -> None:
        builder.rotate(FLIP, atoms=sorted(block.flips))
        light(block)
        if block.own_echo:
            builder.rotate(FLIP, atoms=sorted(block.own_echo))
            light(block)
        builder.rotate(FLIP, atoms=sorted(block.flips ^ block.own_echo))

    for block in blocks:
        play(block)
    if echoes := [block for block in blocks if block.pulse.echoed is True]:
        builder.rotate(FLIP)
    for block in echoes:
        play(block)
    return Corrections(sum((b.z_angles(atoms) for b in blocks), np.zeros(atoms)), bool(echoes))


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
    corrections = play_blocks(builder, [block], atoms.size)
    play_rotations(builder, Rotations.alike(corrections.z_angles), corrections.flipped)
    builder.finish()
    builder.keep_all_levels()
    return sequence_as_seen(builder.sequence, profile)
