"""One quantum trajectory in the space of the qubits."""

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, bits_of
from rydparity.common.units import NS
from rydparity.simulators.circuits.statevector import Diagonal, StateVector
from rydparity.simulators.pulses.fast.clusters import ClusterSolver, Factor, Status
from rydparity.simulators.pulses.fast.events import decay_branch, draw_outcome
from rydparity.simulators.pulses.fast.noise_draw import Stage
from rydparity.simulators.pulses.fast.state import FastState


class Walker:
    """The state is  flips · factors · source,  and is written out only when atoms are rotated.

    An atom that is in |r⟩ or has left is a label beside the vector, in which it keeps bit 0.
    """

    def __init__(self, solver: ClusterSolver, vector: StateVector, start: Complexes | None) -> None:
        self._solver, self._atoms = solver, vector.qubits
        self._vector = self._source = vector
        self._status: list[Status] = ["x" if gone else "q" for gone in solver.realisation.missing]
        self._flipped = np.zeros(self._atoms, bool)
        self._factors: list[Factor] = []
        self._clock = np.zeros(self._atoms)
        vector.reset()
        if start is None:
            self._factors = [((atom,), np.array([1, 0], complex)) for atom in range(self._atoms)]
        else:
            vector.load(start)

    def branch(self, vector: StateVector) -> "Walker":
        """A copy that will write to another vector. This walker must wait until it has done so."""
        twin = Walker(self._solver, vector, None)
        twin._source = self._source
        twin._factors = list(self._factors)
        twin._status = list(self._status)
        twin._flipped = self._flipped.copy()
        twin._clock = self._clock.copy()
        return twin

    def rotate(self, unitaries: Complexes) -> None:
        """Each is split into a phase, a real rotation, and a phase that stays pending."""
        qubit = np.array([own == "q" for own in self._status])
        matrices = np.where(qubit[:, None, None], unitaries, np.eye(2))
        matrices = np.where(self._flipped[:, None, None], matrices[:, :, ::-1], matrices)
        root = np.sqrt(np.linalg.det(matrices))
        a, b = matrices[:, 0, 0] / root, matrices[:, 1, 0] / root
        signs = np.array([1, -1])
        before = np.exp(0.5j * np.outer(np.angle(a) + np.angle(b), signs)) * root[:, None]
        after = np.exp(0.5j * np.outer(np.angle(a) - np.angle(b), signs))
        self._factors += [((atom,), phases) for atom, phases in enumerate(before)]
        self._write(np.arctan2(abs(b), abs(a)))
        self._factors = [((atom,), phases) for atom, phases in enumerate(after)]
        self._flipped[:] = False

    def sample(self, rng: np.random.Generator, count: int) -> Ints:
        """Shape (count, atoms): bit strings of the state, which has just been rotated."""
        return bits_of(self._vector.sample(rng.random(count)), self._atoms)

    def squared_norm(self) -> float:
        """Of the state, which has just been rotated."""
        return self._vector.squared_norm()

    def quiet_tables(self, stage: Stage) -> list[Factor]:
        """For each cluster of each pulse, its operator if nothing decays or stays in |r⟩."""
        tables = []
        for pulse in stage.pulses:
            for atoms in self._solver.partition(pulse).clusters:
                cluster, final = self._solver.solve_cluster(pulse, atoms, self._status)
                table = final[cluster.qubit_states].reshape((2,) * len(atoms))
                gone = [k for k, atom in enumerate(atoms) if self._status[atom] == "x"]
                tables.append((atoms, np.flip(table, tuple(gone))))
        return tables

    def pass_quietly(self, stage: Stage) -> None:
        self._factors += self.quiet_tables(stage)
        self._factors += [f for pulse in stage.pulses for f in self._solver.partition(pulse).phases]

    def pass_through(
        self, stage: Stage, bits: Ints, uniforms: Floats, rng: np.random.Generator
    ) -> None:
        """Play the pulses, with the events of one sampled bit string. Each cluster has a number."""
        draws = iter(uniforms)
        decay = self._solver.realisation.decay
        for pulse in stage.pulses:
            self.wait(pulse.start, rng)
            partition = self._solver.partition(pulse)
            for atoms, table in partition.phases:
                self._multiply(atoms, table)
            for atoms in partition.clusters:
                cluster, final = self._solver.solve_cluster(pulse, atoms, self._status)
                status = [self._status[atom] for atom in atoms]
                sampled = (bits ^ self._flipped)[list(atoms)].tolist()
                outcome = draw_outcome(
                    cluster, pulse.drive, final, status, sampled, decay, next(draws), rng
                )
                self._multiply(atoms, outcome.table)
                for k, atom in enumerate(atoms):
                    self._status[atom] = outcome.status[k]
                    self._flipped[atom] ^= k in outcome.raised
            self._clock[list(pulse.atoms)] = pulse.end

    def wait(self, time: float, rng: np.random.Generator) -> None:
        """Atoms left in |r⟩ go on decaying in the dark."""
        if decay := self._solver.realisation.decay:
            for atom in [atom for atom, own in enumerate(self._status) if own == "r"]:
                if rng.exponential(decay.lifetime) < (time - self._clock[atom]) * NS:
                    branch = decay_branch(decay, rng)
                    self._status[atom] = "x" if branch == "x" else "q"
                    self._flipped[atom] ^= branch == "h"
        self._clock = np.maximum(self._clock, time)

    def state(self) -> FastState:
        """Of the walker that has just been rotated. Its norm is kept."""
        self._write(np.zeros(self._atoms))
        self._factors = []
        kept = tuple(slice(0, 2 if own == "q" else 1) for own in self._status)
        levels = tuple("gh" if own == "q" else own for own in self._status)
        return FastState(self._vector.amplitudes().reshape((2,) * self._atoms)[kept], levels)

    def _multiply(self, atoms: tuple[int, ...], table: Complexes) -> None:
        flipped = tuple(k for k, atom in enumerate(atoms) if self._flipped[atom])
        self._factors.append((atoms, np.flip(table, flipped)))

    def _write(self, angles: Floats) -> None:
        self._vector.layer(Diagonal.product(self._atoms, self._factors), angles, self._source)
        self._source = self._vector
