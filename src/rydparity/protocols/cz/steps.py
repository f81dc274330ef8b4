"""The shared-gate circuit as steps of equal two-body gates, and the pulses that play them.

A CNOT is a CZ while its target is turned by a quarter of a turn about Y. The Z corrections of the
gates are not played between them: each atom's later rotations take a shifted axis instead, and one
light shift at the end settles what is owed. Halfway, all spins are flipped, so that a detuning
which lasts through a shot adds opposite phases in the two halves.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rydparity.circuits.lattice import Atoms, Site
from rydparity.circuits.layers import FLIP, Y_PHASE
from rydparity.common.arrays import Floats, Ints
from rydparity.geometry.rounds import Rounds
from rydparity.parity.shared_gates import Pair, shared_gate_circuit
from rydparity.physics.crosstalk import Effect
from rydparity.protocols.cz.pair_gates import CZ_ANGLE, PairGate
from rydparity.sequences.builder import SequenceBuilder
from rydparity.sequences.rotations import Corrections, tilt_atoms

_TURN = -np.pi / 4


@dataclass(frozen=True, eq=False)
class GateStep:
    """Two-body gates of one kind, with the Raman pulses that come before them.

    Attributes:
        pairs: Shape (gates, 2). The atoms of each gate; for a CNOT, the control first.
        kind: Which of the layer's ZZ gates they are, or None for CZ gates inside CNOTs.
        plaquettes: For each gate, the indices of the parity gates that need it.
        begins_pass: Whether the steps before it add up to a diagonal gate.
        flip: Whether every spin is flipped before it.
        rounds: For each illumination round, the rows of ``pairs`` that it lights.
    """

    pairs: Ints
    kind: int | None
    plaquettes: tuple[tuple[int, ...], ...]
    begins_pass: bool = False
    flip: bool = False
    rounds: Rounds = ()

    @property
    def is_cnot(self) -> bool:
        """Whether the gates are CZ gates inside CNOTs."""
        return self.kind is None


@dataclass(frozen=True, eq=False)
class PlayedStep:
    """A step at one angle γ: its gate, and the crosstalk among the gates of its rounds."""

    step: GateStep
    gate: PairGate
    crosstalk: Effect


def circuit_steps(
    gates: Sequence[Atoms], kinds: Sequence[int | None], sites: Sequence[Site], echo: bool
) -> list[GateStep]:
    """Return the steps of a layer, with no rounds yet. ``echo`` flips the spins halfway.

    Gates of one kind share their ZZ pulses, and those of the kind None are left out.
    """
    played = [k for k, kind in enumerate(kinds) if kind is not None]
    steps = []
    for each in shared_gate_circuit([gates[k] for k in played], sites):
        users, by_kind = defaultdict(list), defaultdict[int | None, dict[int, Pair]](dict)
        for pair, index in zip(each.zz_pairs, (played[k] for k in each.plaquettes), strict=True):
            by_kind[kinds[index]][index] = pair
            for atom in pair:
                users[atom].append(index)
        served = tuple(
            tuple(k for k in users[target] if control in gates[k]) for control, target in each.cnots
        )
        cnots = [GateStep(np.array(each.cnots), None, served)] if served else []
        zz = [
            GateStep(np.array(list(pairs.values())), kind, tuple((k,) for k in pairs))
            for kind, pairs in by_kind.items()
        ]
        first, *rest = *cnots, *zz, *cnots
        steps += [replace(first, begins_pass=True), *rest]
    middle = len(steps) // 2 if echo and len(steps) > 2 else None
    return [replace(step, flip=k == middle) for k, step in enumerate(steps)]


def list_turns(steps: Sequence[GateStep], atoms: int) -> Ints:
    """Return, before each step and after the last, which atoms are turned (1) or turned back (−1).

    An atom stays turned until a gate needs it otherwise, which spares two pulses between passes.
    """
    turned = np.zeros((len(steps) + 2, atoms), np.int64)
    for row, step in enumerate(steps, start=1):
        turned[row] = turned[row - 1]
        turned[row, step.pairs] = (0, step.is_cnot)
    return np.diff(turned, axis=0)


def play_steps(builder: SequenceBuilder, layer: Sequence[PlayedStep], atoms: int) -> Corrections:
    """Play the steps of one layer on so many atoms."""
    turns = list_turns([played.step for played in layer], atoms)
    turned = np.cumsum(turns, axis=0) - turns
    z_angles, owed = np.zeros((2, atoms))  # Each atom still lacks exp(−i·owed·Z).
    sign = 1  # It is −1 once the spins are flipped, which reverses Y and Z but not ZZ.
    for played, turn, is_turned in zip(layer, turns, turned, strict=False):
        step = played.step
        if step.begins_pass:  # A Z commutes with whole passes, so it can wait for the layer's end.
            z_angles += sign * owed * (1 - is_turned)
            owed *= is_turned
        if step.flip:
            builder.rotate(FLIP)
            sign, owed = -sign, -owed
        _play_turns(builder, sign * turn, owed)
        for members in step.rounds:
            played.gate.play(builder, step.pairs[list(members)])
        corrections = played.gate.z_angles + played.crosstalk.z_angles
        np.add.at(owed, step.pairs, corrections + sign * CZ_ANGLE * step.is_cnot)
    _play_turns(builder, sign * turns[-1], owed)
    return Corrections(z_angles + sign * owed, sign < 0)


def _play_turns(builder: SequenceBuilder, turn: Ints, owed: Floats) -> None:
    """Turn atoms forth or back about the axis that the Z which they lack has made of Y."""
    tilt_atoms(builder, _TURN, Y_PHASE + 2 * owed + np.pi * (turn < 0), np.flatnonzero(turn))
