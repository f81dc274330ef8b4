"""Plays a small register with no approximation, under any beams and any jump operators.

Several beams at once are more than our own propagator takes, so QuTiP integrates the equation.
"""

import math

import numpy as np
import qutip
from scipy import sparse

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.physics.cluster import pair_energy
from rydparity.physics.noise.model import Noise
from rydparity.simulators.pulses.beams import Beam
from rydparity.simulators.pulses.fast.hamiltonian import beam_terms
from rydparity.simulators.pulses.fast.operator import transition
from rydparity.simulators.pulses.fast.shot import Shot
from rydparity.simulators.pulses.fast.state import LEVELS, FastState, sort_levels
from rydparity.simulators.pulses.noise_model import ModelNoise

MAX_PURE_STATES = 2**17
MAX_MIXED_STATES = 3**6
_BYTES_PER_ENTRY_AND_ATOM = 150
_KEPT_ENTRIES = 2**22
# No step is longer than a sample, so that none can pass over a pulse.
_OPTIONS = {"max_step": NS, "nsteps": 10**9, "atol": 1e-10, "rtol": 1e-8}


class WholeRegister:
    """Solves the Schrödinger equation of all atoms, or their master equation if there are jumps.

    Attributes:
        levels: The letters of each atom's levels, with those that the noise leads to.
        states: The number of basis states.
        is_mixed: Whether there are jumps, so that the state is a density matrix.
    """

    def __init__(self, beams: list[Beam], noise: Noise, start: FastState, levels: str) -> None:
        self._beams, self._noise, self._start = beams, noise, start
        self._atoms = start.n_qudits
        self._jumps = _jump_operators(noise, levels)
        reached = [LEVELS[row] for jump in self._jumps for row in np.nonzero(jump)[0]]
        self.levels = sort_levels([*levels, *reached])
        self.states = len(self.levels) ** self._atoms
        self.is_mixed = bool(self._jumps)
        self._reached: dict[int, tuple[float, qutip.Qobj]] = {}

    @property
    def max_atoms(self) -> int:
        """The most atoms that are played with these levels and this noise."""
        most = MAX_MIXED_STATES if self.is_mixed else MAX_PURE_STATES
        return int(math.log(most + 0.5, len(self.levels)))

    def fits(self, memory_limit_gb: float) -> bool:
        """Tell whether the register is small enough to be played within so many GB."""
        needed = _BYTES_PER_ENTRY_AND_ATOM * self._atoms * self.states ** (1 + self.is_mixed)
        return self._atoms <= self.max_atoms and needed <= 1e9 * memory_limit_gb

    def play(self, shot: Shot, time: float, label: int) -> FastState:
        """Return the state of a shot at ``time`` ns.

        Equal shots may share a ``label``. A later time then goes on from the one played last.
        """
        levels = (self.levels,) * self._atoms
        since, state = self._reached.pop(label, (math.inf, None))
        if since > time:
            since, state = 0.0, qutip.Qobj(self._start.on(levels).reshape(-1, 1))
        if since < time:
            hamiltonian, times = self._hamiltonian(shot), [since * NS, time * NS]
            jumps = [self._sum_over_atoms(j, w) for j in self._jumps for w in np.eye(self._atoms)]
            solved = qutip.mesolve(hamiltonian, state, times, c_ops=jumps, options=_OPTIONS)
            state = solved.final_state
        if len(self._reached) * math.prod(state.shape) < _KEPT_ENTRIES:
            self._reached[label] = time, state
        return FastState.from_matrix(state.full(), levels).normalise()

    def _hamiltonian(self, shot: Shot) -> qutip.QobjEvo:
        excited = (self._digits() == self.levels.find("r")).T & ~shot.missing
        static = sparse.diags(pair_energy(excited, shot.interactions), format="csr")
        terms = [
            [self._sum_over_atoms(transition(term.entry), term.weights), term.samples]
            for term in beam_terms(self._beams, self._noise, shot)
        ]
        times = np.arange(len(self._beams[0].rabi)) * NS
        return qutip.QobjEvo([qutip.Qobj(static), *terms], tlist=times)

    def _digits(self) -> np.ndarray:
        """Return the place in ``levels`` of each atom's level, with shape (atoms, states)."""
        return np.indices((len(self.levels),) * self._atoms, np.int8).reshape(self._atoms, -1)

    def _sum_over_atoms(self, matrix: Complexes, weights: Floats) -> qutip.Qobj:
        """Return Σᵢ wᵢ Mᵢ, for a matrix M over ``LEVELS`` that acts on one atom."""
        kept = np.isin(LEVELS, list(self.levels))
        own, digits = matrix[np.ix_(kept, kept)], self._digits()
        total = sparse.csr_matrix((self.states, self.states), dtype=complex)
        for row, column in np.argwhere(own):
            atom, before = np.nonzero((digits == column) & (weights != 0)[:, None])
            after = before + (row - column) * len(own) ** (self._atoms - 1 - atom)
            values = own[row, column] * weights[atom]
            total += sparse.csr_matrix((values, (after, before)), total.shape)
        return qutip.Qobj(total)


def _jump_operators(noise: Noise, levels: str) -> tuple[Complexes, ...]:
    """Return one atom's jump operators over ``LEVELS`` in 1/√µs, for an atom with these levels."""
    if isinstance(noise, ModelNoise):
        return noise.jumps
    rates = {"hh": 2 * noise.dephasing * ("h" in levels)}
    if (decay := noise.decay) and "r" in levels:
        shares = {"gr": decay.to_g, "hr": decay.to_h, "xr": 1 - decay.to_g - decay.to_h}
        rates |= {entry: share / decay.lifetime for entry, share in shares.items()}
    return tuple(math.sqrt(rate) * transition(entry) for entry, rate in rates.items() if rate > 0)
