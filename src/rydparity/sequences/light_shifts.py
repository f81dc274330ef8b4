"""Any phase on any atom, in a number of pulses that does not depend on how many there are."""

import numpy as np

from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.common.units import TWO_PI

PHASE_BITS = 12


def light_shift_groups(phases: Floats) -> list[tuple[float, Ints]]:
    """Pulses, as (phase, atoms), that add up to each atom's phase modulo 2π.

    Atoms with equal phases share a pulse, which is exact. If that takes more pulses than binary
    weights π, π/2, π/4, … do, those are used, and a phase is off by at most π/4096.
    """
    exact = wrap_angles(phases)
    exact[exact > np.pi - 1e-8] = -np.pi
    values, group = np.unique(exact.round(8), return_inverse=True)
    if np.count_nonzero(values) <= PHASE_BITS:
        return [(float(v), np.flatnonzero(group == k)) for k, v in enumerate(values) if v]
    steps = np.rint(exact / TWO_PI * 2**PHASE_BITS).astype(np.int64)
    groups = [
        (TWO_PI / 2 ** (PHASE_BITS - bit), np.flatnonzero(steps >> bit & 1))
        for bit in range(PHASE_BITS)
    ]
    return [(phase, atoms) for phase, atoms in reversed(groups) if len(atoms)]
