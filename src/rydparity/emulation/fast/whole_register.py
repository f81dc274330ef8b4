"""Plays a small register with no approximation, under any beams and any jump operators.

Several beams at once are more than our own propagator takes, so QuTiP integrates the equation.
"""

import math
from collections.abc import Sequence

import numpy as np
import qutip
from scipy import sparse

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.units import NS
from rydparity.emulation.core.beams import Beam
from rydparity.emulation.core.operator import transition
from rydparity.emulation.core.shot import Shot
from rydparity.emulation.core.state import LEVELS, FastState, sort_levels
from rydparity.emulation.fast.hamiltonian import Term, beam_terms
from rydparity.emulation.fast.jumps import KrausMap, kraus_maps, scattering_jumps, steady_jumps
from rydparity.physics.cluster import pair_energy
from rydparity.physics.noise.model import Noise
from rydparity.physics.noise.raman_pulses import RamanPulse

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

    def __init__(
        self,
        beams: list[Beam],
        noise: Noise,
        start: FastState,
        levels: str,
        raman_pulses: Sequence[RamanPulse],
    ) -> None:
        self._beams, self._noise, self._start = beams, noise, start
        self._atoms = start.n_qudits
        self._jumps, self._scattering = steady_jumps(noise, levels), scattering_jumps(noise, levels)
        self._kraus_maps = kraus_maps(noise, self._atoms, raman_pulses)
        jumps = (*self._jumps, *self._scattering)
        reached = [LEVELS[row] for jump in jumps for row in np.nonzero(jump)[0]]
        reached += "x" * bool(noise.lost_at_start)
        self.levels = sort_levels([*levels, *reached])
        self.states = len(self.levels) ** self._atoms
        self.is_mixed = bool(jumps or self._kraus_maps)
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
        due = [error for error in self._kraus_maps if error.time <= time]
        if since > time:
            since, state = 0.0, qutip.Qobj(self._start.on(levels).reshape(-1, 1))
        else:
            due = [error for error in due if error.time > since]
        terms = beam_terms(self._beams, self._noise, shot)
        hamiltonian, jumps = self._hamiltonian(shot, terms), self._jump_operators(terms)
        for until, error in [*((error.time, error) for error in due), (time, None)]:
            if since < until:
                times = [since * NS, until * NS]
                solved = qutip.mesolve(hamiltonian, state, times, c_ops=jumps, options=_OPTIONS)
                since, state = until, solved.final_state
            if error:
                state = self._apply(error, state)
        if len(self._reached) * math.prod(state.shape) < _KEPT_ENTRIES:
            self._reached[label] = time, state
        return FastState.from_matrix(state.full(), levels).normalise()

    def _hamiltonian(self, shot: Shot, terms: list[Term]) -> qutip.QobjEvo:
        excited = (self._digits() == self.levels.find("r")).T & ~shot.missing
        static = sparse.diags(pair_energy(excited, shot.interactions), format="csr")
        driven = [
            [self._sum_over_atoms(transition(term.entry), term.weights), term.samples]
            for term in terms
        ]
        return qutip.QobjEvo([qutip.Qobj(static), *driven], tlist=self._sample_times())

    def _jump_operators(self, terms: list[Term]) -> list[qutip.Qobj | qutip.QobjEvo]:
        """Return each atom's jump operators. Those of scattering follow the light on that atom."""
        jumps = [self._sum_over_atoms(j, one) for j in self._jumps for one in np.eye(self._atoms)]
        for one in np.eye(self._atoms) if self._scattering else ():
            halves = [term.weights @ one * term.samples for term in terms if term.entry == "gr"]
            rabi = 2 * np.sum(halves, axis=0)
            for jump in self._scattering if np.any(rabi) else ():
                lit = [self._sum_over_atoms(jump, one), np.sqrt(abs(rabi))]
                jumps.append(qutip.QobjEvo([lit], tlist=self._sample_times(), order=1))
        return jumps

    def _apply(self, error: KrausMap, state: qutip.Qobj) -> qutip.Qobj:
        """Return the density matrix after a Kraus map."""
        matrix = (state.proj() if state.isket else state).to("dense")
        for one in np.eye(self._atoms)[list(error.atoms)]:
            operators = (self._sum_over_atoms(own, one) for own in error.operators)
            matrix = sum(own @ matrix @ own.dag() for own in operators)
        return matrix

    def _sample_times(self) -> Floats:
        return np.arange(len(self._beams[0].rabi), dtype=float) * NS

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
