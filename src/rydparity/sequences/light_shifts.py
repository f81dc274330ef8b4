"""Rotations of single atoms about Z, as few and short light shifts."""

from dataclasses import dataclass

import numpy as np
from pulser.channels.base_channel import Channel

from rydparity.common.arrays import Floats, Ints, wrap_angles
from rydparity.common.units import NS, TWO_PI

PHASE_BITS = 12
BLACKMAN_MEAN = 0.42
_SAME_DECIMALS = 8
_OFFSETS_TRIED = 200


def light_shift_groups(
    phases: Floats, most: int | None = None, sign: int = 0
) -> list[tuple[float, Ints]]:
    """Return light shifts, as (phase, atoms), that add up to each atom's phase modulo 2π.

    Atoms with equal phases share a pulse, which is exact. If that takes more pulses than binary
    weights π, π/2, π/4, … do, those are used, and a phase is off by at most π/4096. Their number
    does not depend on the number of atoms, unless the beam lights at ``most`` so many at once.
    With a ``sign``, every shift has it.
    """
    wrapped = wrap_angles((sign or 1) * phases)
    wrapped[wrapped > np.pi - 1e-8] = -np.pi
    values, group = np.unique(wrapped.round(_SAME_DECIMALS), return_inverse=True)
    values = sign * (values % TWO_PI) if sign else values
    exact = [(float(v), np.flatnonzero(group == k)) for k, v in enumerate(values) if v]
    steps = np.rint(wrapped / TWO_PI * 2**PHASE_BITS).astype(np.int64)
    binary = [
        ((sign or 1) * TWO_PI / 2 ** (PHASE_BITS - bit), atoms)
        for bit in reversed(range(PHASE_BITS))
        if len(atoms := np.flatnonzero(steps >> bit & 1))
    ]

    def count(groups: list[tuple[float, Ints]]) -> int:
        return sum(-(-len(atoms) // (most or len(atoms))) for _, atoms in groups)

    return exact if len(exact) <= PHASE_BITS else min(exact, binary, key=count)


@dataclass(frozen=True)
class ShiftingBeam:
    """The local ``channel`` that plays light shifts, of the one ``sign`` or with 0 of both."""

    channel: Channel
    sign: int = 0

    def groups(self, angles: Floats) -> list[tuple[float, Ints]]:
        """Return the pulses' areas and atoms, for exp(−iθZ) with each atom's θ in rad.

        A Raman detuning δ that lasts a time t gives exp(+iδt·Z/2).
        """
        return light_shift_groups(-2 * angles, self.channel.max_targets, self.sign)

    def best_offset(self, angles: Floats) -> float:
        """Return the θ to take off all these angles, so that their shifts are shortest in all."""
        if not len(angles):
            return 0.0
        offsets = angles[:: -(-len(angles) // _OFFSETS_TRIED)]
        areas = wrap_angles(2 * (offsets[:, None] - angles)).round(_SAME_DECIMALS)
        areas = self.sign * areas % TWO_PI if self.sign else np.abs(areas)
        rate = BLACKMAN_MEAN * (self.channel.max_abs_detuning or np.inf) * NS
        times = areas / rate + (areas > 0) * (1 + (self.channel.fixed_retarget_t or 0))
        return float(offsets[times.sum(axis=1).argmin()])
