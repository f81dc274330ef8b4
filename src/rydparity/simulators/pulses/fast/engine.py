"""The fast engine's choice of method for a sequence, and its estimate of its own error."""

from collections.abc import Iterator

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.common.errors import UnsupportedError, warn
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import require_built
from rydparity.physics.noise.model import Noise
from rydparity.simulators.pulses.fast.clusters import MAX_CLUSTER_ATOMS, ClusterSolver
from rydparity.simulators.pulses.fast.noise_draw import Apparatus
from rydparity.simulators.pulses.fast.operator import FastOperator, Product, transition
from rydparity.simulators.pulses.fast.segments import cut_into_segments, segments_until
from rydparity.simulators.pulses.fast.state import FastState
from rydparity.simulators.pulses.fast.three_level import MAX_THREE_LEVEL_ATOMS, play_three_levels
from rydparity.simulators.pulses.fast.trajectories import Branch, play_trajectories
from rydparity.simulators.pulses.interface import MEMORY_LIMIT_GB

TRUSTED_ERROR = 5e-3
_BYTES_PER_AMPLITUDE = 100
_WARNED_ERROR = 0.02
_REFUSED_LEAK = 0.3
_SAMPLED_LEAK = 0.05


class FastEngine:
    """Plays one sequence, as trajectories of the qubits or, on few atoms, with all three levels.

    Attributes:
        atoms: The number of atoms in the register.
        noise: The noise that the sequence is played with.
        duration: The length of the sequence, in ns.
        error_estimate: The total variation that the approximations are expected to cost, for
            the worst draw of the noise played so far.
    """

    def __init__(
        self,
        sequence: pulser.Sequence,
        noise: Noise,
        *,
        modulation: bool,
        start: FastState | None = None,
        interactions: Floats | None = None,
        memory_limit_gb: float = MEMORY_LIMIT_GB,
    ) -> None:
        require_built(sequence)
        positions = positions_of(sequence.register)
        self.atoms = len(positions)
        self.noise = noise
        self.error_estimate = 0.0
        require_memory(self.atoms, memory_limit_gb)
        if start is not None and (start.n_qudits != self.atoms or noise.missing_atom):
            raise UnsupportedError(
                f"the initial state must have {self.atoms} atoms, and excludes state_prep_error"
            )
        if interactions is not None and (len(interactions) != self.atoms or any(noise.position)):
            raise UnsupportedError(
                f"the interaction matrix must be for {self.atoms} atoms, with no position noise"
            )
        self._segments, self.duration = cut_into_segments(sequence, modulation)
        self._start = start or FastState(np.ones((1,) * self.atoms, complex), ("g",) * self.atoms)
        self._from_ground = start is None
        c6 = sequence.device.interaction_coeff
        self._apparatus = Apparatus(positions, c6, noise, interactions)

    def play(self, seed: int, trajectories: int, time: int | None = None) -> Iterator[Branch]:
        """Draw the noise once from the seed, and yield the branches that the trajectories end in.

        The sequence is played up to ``time`` ns, or by default to its end. With no trajectories,
        only the branch in which nothing decays or stays in |r⟩ is yielded.
        """
        time = self.duration if time is None else time
        realisation = self._apparatus.draw_noise(segments_until(self._segments, time), time, seed)
        solver = ClusterSolver(realisation)
        exact = self.atoms <= MAX_THREE_LEVEL_ATOMS and self.noise.decay is None
        qubits = None if self._from_ground else self._start.on(("gh",) * self.atoms).ravel()
        try:
            if qubits is not None and np.vdot(qubits, qubits).real < 1 - 1e-6:
                raise UnsupportedError("the initial state must be normalised, with no atom in |r⟩")
            error, leak = self._estimate_error(solver)
        except UnsupportedError:
            if not exact:
                raise
            error = leak = np.inf
        if exact and (error > TRUSTED_ERROR or leak > _SAMPLED_LEAK):
            start = self._start.on(("rgh",) * self.atoms)
            yield Branch(play_three_levels(realisation, start).normalise(), trajectories, 1.0)
            return
        if error > _WARNED_ERROR >= self.error_estimate:
            warn(
                "the sequence leaves much population in |r⟩, or lights more than "
                f"{MAX_CLUSTER_ATOMS} coupled atoms at once: the fast backend's distribution may "
                f"be off by about {min(error, 1):.2g} in total variation"
            )
        self.error_estimate = max(self.error_estimate, min(error, 1.0))
        yield from play_trajectories(solver, qubits, trajectories, np.random.default_rng([seed, 1]))

    def hamiltonian(self, time: int) -> FastOperator:
        """Return the Hamiltonian at ``time`` ns without noise, in rad/µs."""
        couplings = self._apparatus.couplings()
        excited = transition("rr")
        products: list[Product] = [
            (couplings[i, j], {i: excited, j: excited}) for i in range(self.atoms) for j in range(i)
        ]
        for segment in self._segments:
            if segment.start <= time < segment.end:
                upper, lower = "rg" if segment.rydberg else "gh"
                drive = segment.rabi[time - segment.first] / 2 * transition(lower + upper)
                shift = segment.detuning[time - segment.first] * transition(upper + upper)
                one_atom = drive + drive.conj().T - shift
                products += [(1.0, {atom: one_atom}) for atom in segment.atoms]
        return FastOperator(products)

    def _estimate_error(self, solver: ClusterSolver) -> tuple[float, float]:
        """Return the error expected of the trajectories, and the population left in |r⟩.

        What is left in |r⟩ loses its coherence with the rest, which matters only if a later pulse
        brings it back. The error is that part plus the crosstalk beyond first order.
        """
        pulses = [pulse for stage in solver.realisation.stages for pulse in stage.pulses]
        leaks = [solver.leak(pulse) for pulse in pulses]
        if max(leaks[:-1], default=0) > _REFUSED_LEAK:
            raise UnsupportedError(
                f"the pulse at t = {pulses[int(np.argmax(leaks))].start} ns leaves much of the "
                "population in |r⟩ for a later one; the fast backend follows that on up to "
                f"{MAX_THREE_LEVEL_ATOMS} atoms, without decay"
            )
        earlier = np.cumsum([0.0, *leaks])[:-1]
        returned = float(np.sqrt(np.sum(earlier * leaks)))
        return returned + sum(solver.partition(pulse).neglected for pulse in pulses), sum(leaks)


def require_memory(atoms: int, limit_gb: float) -> None:
    """Raise ``UnsupportedError`` if so many atoms need more than ``limit_gb`` GB of memory."""
    digits = np.log10(_BYTES_PER_AMPLITUDE / 1e9) + atoms * np.log10(2)
    if digits > np.log10(limit_gb):
        needed = f"{10**digits:,.1f}" if digits < 6 else f"10^{digits:.0f}"
        raise UnsupportedError(
            f"{atoms:,} atoms need about {needed} GB in the fast backend, past the limit of "
            f"{limit_gb:g} GB; raise it with --memory-limit-gb if the machine has that much"
        )
