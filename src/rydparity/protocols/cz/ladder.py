"""A plaquette gate as a ladder of two-body gates.

CNOTs gather the plaquette's parity on two neighbouring atoms, exp(+iγ ZZ) acts on those, and the
CNOTs are undone: five two-body gates for four atoms, and three for three.
"""

from collections.abc import Sequence

import numpy as np

from rydparity.protocols.cz.blockade import BlockadeGate
from rydparity.sequences.builder import SequenceBuilder

CZ_ANGLE = np.pi / 4
# For atoms in the order of gates.plaquette.CELL: the CNOTs as (control, target), and the ZZ.
LADDERS = {3: ([(0, 1)], (1, 2)), 4: ([(0, 2), (1, 3)], (2, 3))}
_Y_AXIS = -np.pi / 2
_NEGLIGIBLE = 1e-4  # rad


def play_pair(builder: SequenceBuilder, gate: BlockadeGate, control: int, target: int) -> None:
    """The four Rydberg pulses, without the Z corrections."""
    builder.excite(gate.lift, control)
    builder.excite(gate.swing, target)
    builder.excite(gate.swing, target, gate.phase)
    builder.excite(gate.lift, control)


def play_ladder(
    builder: SequenceBuilder, atoms: Sequence[int], cz: BlockadeGate, zz: BlockadeGate
) -> None:
    def play(gate: BlockadeGate, pair: tuple[int, int], extra: float) -> None:
        chosen = [atoms[k] for k in pair]
        play_pair(builder, gate, *chosen)
        angles = np.zeros(len(builder.sequence.register.qubit_ids))
        angles[chosen] = gate.z_angles + extra
        builder.shift(np.where(np.abs(np.sin(angles)) < _NEGLIGIBLE, 0.0, angles))

    def gather() -> None:
        for pair in LADDERS[len(atoms)][0]:
            builder.rotate(-np.pi / 4, _Y_AXIS, [atoms[pair[1]]])
            play(cz, pair, CZ_ANGLE)  # CZ = exp(iπ/4 (ZZ − Z − Z)), up to a phase
            builder.rotate(np.pi / 4, _Y_AXIS, [atoms[pair[1]]])

    gather()
    play(zz, LADDERS[len(atoms)][1], 0.0)
    gather()
