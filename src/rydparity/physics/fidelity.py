"""Gate error, with and without decay (the paper's appendix E).

Gate error is 1 − F, with F the average gate fidelity on the qubit space. For a map that loses
population, F = (d·F_process + survival) / (d + 1); the paper's formula is the case survival = 1.
"""

from functools import lru_cache

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, bit_table, level_table, place_values
from rydparity.hardware.profiles.profile import Decay
from rydparity.physics.cluster import Cluster, pair_energy
from rydparity.physics.gate_pulse import GatePulse, flipped_atoms, gate_amplitudes
from rydparity.physics.propagator import (
    CONSTANT,
    RABI,
    RABI_CONJUGATE,
    System,
    far_energy,
    propagate,
)

# One atom's |ket⟩⟨bra|. Each qubit operator reaches only a few others, and these sets are
# disjoint if |h⟩⟨h| after a decay is told apart, so one run carries all 4**body inputs.
_GG, _GR, _RG, _RR, _DECAYED, _GH, _RH, _HG, _HR, _HH = range(10)
_QUBIT_OPERATORS = np.array([_GG, _GH, _HG, _HH])
_ADJOINTS = np.array([_GG, _RG, _GR, _RR, _DECAYED, _HG, _HR, _GH, _RH, _HH])
_TOLERANCE = 1e-7  # Two terms below it end each step's series, so a gate error is off by far less.


def average_fidelity(process_fidelity: float, survival: float, dimension: int) -> float:
    """Return F = (d·F_process + survival) / (d + 1), the average gate fidelity in dimension d."""
    return float((dimension * process_fidelity + survival) / (dimension + 1))


def amplitude_error(amplitudes: Complexes, target: Complexes | float = 1.0) -> float:
    """Return 1 − average gate fidelity of a diagonal map, against a diagonal target gate."""
    process = float(abs(np.mean(amplitudes * np.conj(target))) ** 2)
    return 1 - average_fidelity(process, float(np.mean(abs(amplitudes) ** 2)), len(amplitudes))


def gate_error(
    pulse: GatePulse, decay: Decay | None = None, target: Complexes | None = None
) -> float:
    """Return a pulse's 1 − average gate fidelity, with perfect spin flips and Z corrections.

    Population that a pulse leaves in |r⟩, or that decays out of the qubit, is error.
    """
    target = pulse.target if target is None else target
    if decay is None:
        return amplitude_error(gate_amplitudes(pulse.plaquette, pulse.drive, pulse.echoed), target)
    channel = _pulse_channel(pulse, decay)
    if pulse.echoed:
        places = np.arange(len(channel)).reshape((4,) * pulse.body)
        flipped = np.flip(places, tuple(flipped_atoms(pulse.body, pulse.echoed))).ravel()
        channel = channel[np.ix_(flipped, flipped)] @ channel
    operators = level_table(pulse.body, 4)
    weights = place_values(pulse.body)
    kets, bras = (operators >> 1) @ weights, (operators & 1) @ weights
    process = float(np.mean(np.diag(channel) * target[kets].conj() * target[bras]).real)
    survival = channel[np.ix_(kets == bras, kets == bras)].sum().real / len(target)
    return 1 - average_fidelity(process, survival, len(target))


def _pulse_channel(pulse: GatePulse, decay: Decay) -> Complexes:
    """Return one pulse's map on the qubit operators, each atom's in the order gg, gh, hg, hh."""
    system, start, labels = _master_equation(pulse.plaquette, decay)
    far_from = far_energy(system, pulse.drive, start)
    final = propagate(system, pulse.drive, start, _TOLERANCE, far_from=far_from)
    final = np.append(final, final.conj())[labels]
    operators = level_table(pulse.body, 4)
    strides = place_values(pulse.body, 10)
    channel = np.zeros((len(operators),) * 2, complex)
    for decayed in bit_table(pulse.body).astype(bool):
        inputs = np.flatnonzero((operators[:, decayed] == 0).all(axis=1))
        outputs = np.where(decayed, 3, operators[inputs]) @ place_values(pulse.body, 4)
        reached = np.where(decayed, _DECAYED, _QUBIT_OPERATORS[operators[inputs]]) @ strides
        channel[outputs, inputs] = final[reached]
    return channel


@lru_cache(maxsize=8)
def _master_equation(plaquette: Cluster, decay: Decay) -> tuple[System, Complexes, Ints]:
    """Return the master equation reduced by symmetry, as ``System.reduce_by_symmetry`` does.

    It is i dρ/dt = Hρ − ρH − (iΓ/2){n, ρ} + iΓ Σ b |l⟩⟨r|ρ|r⟩⟨l|, with branching ratios b.
    ρ† obeys it too, so half of the coherences are left out. A label past the system's end stands
    for the conjugate of the amplitude so far past it.
    """
    body = len(plaquette.interactions)
    rate = 1 / decay.lifetime
    states = level_table(body, 10)
    strides = place_values(body, 10)
    ket, bra = np.isin(states, (_RG, _RR, _RH)), np.isin(states, (_GR, _RR, _HR))
    moves: list[tuple[int, int, int, complex]] = [
        (CONSTANT, _RR, _GG, 1j * rate * decay.to_g),
        (CONSTANT, _RR, _DECAYED, 1j * rate * decay.to_h),
    ]
    for lower, upper in ((_GG, _RG), (_GR, _RR), (_GH, _RH)):
        moves += [(RABI, upper, lower, 0.5), (RABI_CONJUGATE, lower, upper, 0.5)]
    for lower, upper in ((_GG, _GR), (_RG, _RR), (_HG, _HR)):
        moves += [(RABI_CONJUGATE, upper, lower, -0.5), (RABI, lower, upper, -0.5)]
    entries: list[tuple[int, Ints, Ints, Complexes | Floats | complex]] = []
    for control, source, destination, value in moves:
        columns, atom = np.nonzero(states == source)
        entries.append((control, columns + (destination - source) * strides[atom], columns, value))
    static = pair_energy(ket, plaquette.interactions) - pair_energy(bra, plaquette.interactions)
    loss = 0.5j * rate * (ket.sum(axis=1) + bra.sum(axis=1))
    system = System.from_entries(static - loss, ket.sum(axis=1) - bra.sum(axis=1), entries)
    start = np.isin(states, _QUBIT_OPERATORS).all(axis=1).astype(complex)
    is_kept = np.isin(states, (_GH, _RH)).sum(axis=1) >= np.isin(states, (_HG, _HR)).sum(axis=1)
    couplings = system.couplings[is_kept][:, np.tile(is_kept, 3)]
    half = System(system.static[is_kept], system.excitations[is_kept], couplings)
    labels = np.empty(len(states), np.int64)
    reduced, start, labels[is_kept] = half.reduce_by_symmetry(start[is_kept])
    labels[~is_kept] = len(start) + labels[_ADJOINTS[states[~is_kept]] @ strides]
    return reduced, start, labels
