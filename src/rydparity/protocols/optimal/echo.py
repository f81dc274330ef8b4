"""The four-body gate on a blockaded square as two equal pulses, with atoms flipped in between.

A pair across the diagonal has V/8, so it gathers another phase than a pair along a side, while the
gate needs them equal. The phase changes with V as −∫P(rr) dt, always in one direction. So a single
pulse closes that gap only by being slow, or by a whole turn, for which the pair must stay in |rr⟩
and feels the atoms' motion.

An echo keeps ΠZ, so each pulse makes half of γ, and it cancels every term that its flips reverse.

- Flipping one row, atoms 0 and 1, reverses the gap itself, which is a term χ(Z₀Z₃ + Z₁Z₂). The
  pulse may then have any χ. The noise in χ cancels, and so do that row's quasi-static Z errors.
- Flipping all atoms reverses Z and ZZZ. Each pulse still needs half a turn across the diagonal, but
  most of what a change of V or of an atom's detuning does is a Z on one atom, which cancels.
"""

import numpy as np

from rydparity.common.arrays import Floats, Ints, spin_table
from rydparity.physics.gate_pulse import Echo

ROW = (0, 1)  # in the order of ``CELL``
_DIAGONAL_ZZ = (spin_table(4) * spin_table(4)[:, ::-1]).sum(axis=1) / 2


def angle_of_pulse(gamma: float, echoed: Echo) -> float:
    """Return the angle that one pulse must make. For an echo it has the sign that V favours."""
    return -(-gamma % (np.pi / 2)) / 2 if echoed else gamma


def free_phases(states: Ints, echoed: Echo) -> Floats:
    """Return the phases of one pulse that are no error, as columns, in these qubit states.

    They are a common Z rotation, a global phase, and any other term that the echo cancels.
    """
    ones = np.bitwise_count(states).astype(float)
    if not echoed:
        return np.vander(ones, 2)
    cancelled = _DIAGONAL_ZZ[states] if echoed == ROW else (ones - 2) ** 3
    return np.column_stack([np.vander(ones, 2), cancelled])
