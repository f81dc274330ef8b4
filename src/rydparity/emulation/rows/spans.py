"""Which stages of a sequence add up to one diagonal gate, and so cost the row sampler one layer.

Rydberg pulses are diagonal, and a spin flip between them only relabels the bits. A π/2 pulse
before and after a CZ gate makes it a CNOT, which relabels them too. A layer lasts until some other
rotation, and its CNOTs must undo each other.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes
from rydparity.emulation.core.beams import Atoms
from rydparity.simulators.rows.row_lattice import Bits

_SAME_ROTATION = 1e-3  # in an amplitude. What is less than this away from a flip counts as one.
_SAME_PHASE = 0.3  # rad. What is left of a CZ gate's phase is played as its error.

Gate = tuple[Atoms, bool]
"""The atoms of a cluster in one pulse, and whether the pulse is a CZ gate on them."""


@dataclass(frozen=True, eq=False)
class Span:
    """The stages of one layer.

    Attributes:
        stages: Their numbers.
        x_basis: Shape (stages, atoms). Which atoms a π/2 pulse has taken to the layer's X basis,
            so that a CZ gate on them is a CNOT.
    """

    stages: range
    x_basis: Bits


def is_cz(amplitudes: Complexes) -> bool:
    """Tell whether the diagonal of a gate is that of CZ, up to a phase on each atom."""
    if len(amplitudes) != 4:
        return False
    return bool(
        abs(np.angle(-amplitudes[::3].prod() * amplitudes[1:3].prod().conj())) < _SAME_PHASE
    )


def find_layers(rotations: Complexes, gates: Sequence[Sequence[Gate]]) -> list[Span]:
    """Divide the stages into layers, each as long as it can be.

    Args:
        rotations: Shape (stages, atoms, 2, 2). The rotations before each stage's gates.
        gates: The gates of each stage, in their order.
    """
    half_pi, is_mixer = _classify(rotations)
    layers, first = [], 0
    while first < len(gates):
        last = next((s for s in range(first + 1, len(gates)) if is_mixer[s]), len(gates))
        while True:  # One stage by itself is always a layer.
            toggled = np.logical_xor.accumulate(half_pi[first:last]) ^ half_pi[first]
            if (x_basis := _find_x_basis(toggled, gates[first:last])) is not None:
                break
            last -= 1
        layers.append(Span(range(first, last), x_basis))
        first = last
    return layers


def count_mixers(rotations: Complexes) -> int:
    """Return the fewest layers that stages with these rotations can have, whatever their gates."""
    return min(len(rotations), 1) + int(_classify(rotations)[1][1:].sum())


def _classify(rotations: Complexes) -> tuple[Bits, Bits]:
    """Return which rotations are π/2 pulses, and which stages must begin a layer."""
    sizes = np.abs(rotations[..., 0])
    half_pi = np.ptp(sizes, axis=-1) < _SAME_ROTATION
    return half_pi, ~(half_pi | (sizes.min(axis=-1) < _SAME_ROTATION)).all(axis=1)


def _find_x_basis(toggled: Bits, gates: Sequence[Sequence[Gate]]) -> Bits | None:
    """Return each stage's atoms in the X basis, or None if the stages are not one layer.

    ``toggled`` says which atoms have had an odd number of π/2 pulses since the first stage. An
    atom is in the X basis either then or in the other stages, and must meet only pairs of CZ gates.
    """
    partners: list[list[Counter[int]]] = [[Counter(), Counter()] for _ in toggled.T]
    for stage, own in zip(toggled.tolist(), gates, strict=True):
        for atoms, gate_is_cz in own:
            for atom in atoms:
                met = partners[atom][stage[atom]]
                met[sum(atoms) - atom if gate_is_cz else -1] += 1
    fit = np.array(
        [[-1 not in m and not any(n % 2 for n in m.values()) for m in p] for p in partners]
    )
    if not fit.any(axis=1).all():
        return None
    x_basis: Bits = toggled ^ ~fit[:, 1]
    pending: list[set[int]] = [set() for _ in partners]
    for stage, own in zip(x_basis.tolist(), gates, strict=True):
        for atoms in (atoms for atoms, _ in own if any(stage[atom] for atom in atoms)):
            control, target = sorted(atoms, key=stage.__getitem__)
            if stage[control] or pending[control]:
                return None
            pending[target] ^= {control}
    return x_basis
