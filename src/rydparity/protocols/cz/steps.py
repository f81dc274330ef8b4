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

from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.geometry.rounds import Rounds
from rydparity.parity.layout import Layout
from rydparity.parity.shared_gates import CircuitPass
from rydparity.physics.crosstalk import Effect
from rydparity.protocols.cz.pair_gates import CZ_ANGLE, PairGate
from rydparity.sequences.builder import SequenceBuilder

_Y_AXIS = -np.pi / 2
_TURN, _FLIP = -np.pi / 4, np.pi / 2
_SHARED_AXIS = 0.02  # rad. Atoms this close share a pulse, which costs each 5e-5 at most.


@dataclass(frozen=True, eq=False)
class GateStep:
    """Two-body gates of one kind, with the Raman pulses that come before them.

    Attributes:
        pairs: Shape (gates, 2). The atoms of each gate; for a CNOT, the control first.
        is_cnot: Whether they are CZ gates inside CNOTs. Otherwise they are ZZ gates at γ.
        plaquettes: For each gate, the indices of the constraints that need it.
        begins_pass: Whether the steps before it add up to a diagonal gate.
        flip: Whether every spin is flipped before it.
        rounds: For each illumination round, the rows of ``pairs`` that it lights.
    """

    pairs: Ints
    is_cnot: bool
    plaquettes: tuple[tuple[int, ...], ...]
    begins_pass: bool = False
    flip: bool = False
    rounds: Rounds = ()


@dataclass(frozen=True, eq=False)
class PlayedStep:
    """A step at one angle γ: its gate, and the crosstalk among the gates of its rounds."""

    step: GateStep
    gate: PairGate
    crosstalk: Effect


def circuit_steps(circuit: Sequence[CircuitPass], layout: Layout, echo: bool) -> list[GateStep]:
    """Return three steps for each pass, with no rounds yet. ``echo`` flips the spins halfway."""
    steps = []
    for each in circuit:
        users = defaultdict(list)
        for pair, index in zip(each.zz_pairs, each.plaquettes, strict=True):
            for atom in pair:
                users[atom].append(index)
        served = tuple(
            tuple(k for k in users[target] if control in layout.constraints[k])
            for control, target in each.cnots
        )
        cnots = GateStep(np.array(each.cnots), True, served)
        zz = GateStep(np.array(each.zz_pairs), False, tuple((k,) for k in each.plaquettes))
        steps += [replace(cnots, begins_pass=True), zz, cnots]
    return [replace(step, flip=echo and k == len(steps) // 2) for k, step in enumerate(steps)]


def list_turns(steps: Sequence[GateStep], atoms: int) -> Ints:
    """Return, before each step and after the last, which atoms are turned (1) or turned back (−1).

    An atom stays turned until a gate needs it otherwise, which spares two pulses between passes.
    """
    turned = np.zeros((len(steps) + 2, atoms), np.int64)
    for row, step in enumerate(steps, start=1):
        turned[row] = turned[row - 1]
        turned[row, step.pairs] = (0, step.is_cnot)
    return np.diff(turned, axis=0)


def play_steps(
    builder: SequenceBuilder, layer: Sequence[PlayedStep], z_angles: Floats, alpha: float
) -> None:
    """Play the steps, then exp(−iθZ) with each atom's θ, then the mixer exp(−iαX)."""
    turns = list_turns([played.step for played in layer], len(z_angles))
    turned = np.cumsum(turns, axis=0) - turns
    owed = np.zeros(len(z_angles))  # Each atom still lacks exp(−i·owed·Z).
    sign = 1  # It is −1 once the spins are flipped, which reverses Y and Z but not ZZ.
    for played, turn, is_turned in zip(layer, turns, turned, strict=False):
        step = played.step
        if step.begins_pass:  # A Z commutes with whole passes, so it can wait for the fields.
            z_angles = z_angles + sign * owed * (1 - is_turned)
            owed *= is_turned
        if step.flip:
            builder.rotate(_FLIP)
            sign, owed = -sign, -owed
        _play_turns(builder, sign * turn, owed)
        for members in step.rounds:
            played.gate.play(builder, step.pairs[list(members)])
        corrections = played.gate.z_angles + played.crosstalk.z_angles
        np.add.at(owed, step.pairs, corrections + sign * CZ_ANGLE * step.is_cnot)
    _play_turns(builder, sign * turns[-1], owed)
    builder.shift(sign * z_angles + owed)
    builder.rotate(alpha + _FLIP * (sign < 0))


def _play_turns(builder: SequenceBuilder, turn: Ints, owed: Floats) -> None:
    """Turn atoms forth or back about the axis that the Z which they lack has made of Y."""
    axes = wrap_angles(_Y_AXIS + 2 * owed + np.pi * (turn < 0))
    atoms = np.flatnonzero(turn)
    atoms = atoms[np.argsort(axes[atoms], kind="stable")]
    while len(atoms):
        alike, atoms = np.split(atoms, [np.sum(axes[atoms] <= axes[atoms[0]] + _SHARED_AXIS)])
        middle = (axes[alike[0]] + axes[alike[-1]]) / 2
        builder.rotate(_TURN, round(float(middle), 8), sorted(alike.tolist()))
