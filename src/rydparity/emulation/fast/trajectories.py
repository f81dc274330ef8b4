"""Quantum trajectories of the qubits under one draw of the noise.

An event is a decay, a scattered photon, a Raman pulse's error, the loss of an atom at the start, or
an atom left in |r⟩ by a pulse. The trajectories share their work until one of them meets an event,
and only that one is then followed by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, bits_of
from rydparity.common.units import NS
from rydparity.emulation.core.clusters import SINGLE_PRECISION_ATOMS, ClusterSolver, Factor, Status
from rydparity.emulation.core.events import decay_branch, draw_events
from rydparity.emulation.core.noise_draw import Stage
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.state import FastState
from rydparity.emulation.fast.end_state import EndState
from rydparity.simulators.statevector.statevector import Diagonal, Precision, StateVector


@dataclass(frozen=True, eq=False)
class FinalState:
    """The state in which one or more trajectories ended: one branch of the unravelling.

    Attributes:
        state: The final state, normalised.
        trajectories: How many trajectories ended in it.
        weight: The exact probability of the branch without events. It is None for the others.
        empty_traps: The atoms that have left their traps.
    """

    state: FastState
    trajectories: int
    weight: float | None = None
    empty_traps: frozenset[int] = frozenset()


def play_trajectories(
    solver: ClusterSolver, start: Complexes | None, count: int, rng: np.random.Generator
) -> Iterator[FinalState]:
    """Play ``count`` trajectories, and yield the branches that they end in.

    Each trajectory that meets an event is a branch of its own. The last branch holds all that met
    none. ``start`` holds the qubits' initial amplitudes, or is None for every atom in |g⟩.
    """
    realisation = solver.realisation
    atoms = len(realisation.interactions)
    no_error = 1.0
    precision: Precision = "single" if atoms >= SINGLE_PRECISION_ATOMS else "double"
    vector = StateVector(atoms, precision)
    main = Trajectory(solver, vector, start)
    for number, stage in enumerate(realisation.stages):
        main.rotate(stage.rotations)
        if count and (stage.pulses or len(stage.survival)):
            bits = main.sample(rng, count)
            survival = _survival(stage, main.no_jump_tables(stage), bits)
            uniforms = rng.random(survival.shape)
            for index in np.flatnonzero((uniforms >= survival).any(axis=1)):
                trajectory = main.branch(StateVector(atoms, precision))
                trajectory.play_with_events(stage, bits[index], uniforms[index], rng)
                state = trajectory.finish(realisation.stages[number + 1 :], rng)
                yield FinalState(state, 1, None, frozenset(trajectory.empty_traps))
                del state, trajectory
                count -= 1
        main.play_without_events(stage)
        no_error *= float(stage.survival.prod())
    weight = no_error * vector.squared_norm()
    yield FinalState(main.state(), count, weight)


def _survival(stage: Stage, tables: list[Factor], bits: Ints) -> Floats:
    """Return the probability of no event, with a row for each sampled bit string.

    The columns are those of ``stage.survival``, and then one for each cluster.
    """
    clusters = [abs(table[tuple(bits[:, list(atoms)].T)]) ** 2 for atoms, table in tables]
    return np.column_stack([np.tile(stage.survival, (len(bits), 1)), *clusters])


class Trajectory:
    """One quantum trajectory in the space of the qubits.

    Its state is flips · factors · source: a stored vector, with diagonal factors and bit flips that
    are still pending. It is written out only when atoms are rotated. An atom that is in |r⟩ or has
    left the qubit is marked by its status, and keeps bit 0 in the vector.

    Attributes:
        empty_traps: The atoms that have left their traps.
    """

    def __init__(self, solver: ClusterSolver, vector: StateVector, start: Complexes | None) -> None:
        self._solver, self._atoms = solver, vector.qubits
        self._vector = self._source = vector
        self._status: list[Status] = ["x" if gone else "q" for gone in solver.realisation.missing]
        self._flipped = np.zeros(self._atoms, bool)
        self._factors: list[Factor] = []
        self._clock = np.zeros(self._atoms)
        self.empty_traps: set[int] = set()
        vector.reset()
        if start is None:
            self._factors = [((atom,), np.array([1, 0], complex)) for atom in range(self._atoms)]
        else:
            vector.load(start)

    def branch(self, vector: StateVector) -> "Trajectory":
        """Return a copy of this trajectory that will write its state to another vector.

        The copy reads this trajectory's vector, so this one must wait until the copy has written.
        """
        copy = Trajectory(self._solver, vector, None)
        copy._source = self._source
        copy._factors = list(self._factors)
        copy._status = list(self._status)
        copy._flipped = self._flipped.copy()
        copy._clock = self._clock.copy()
        copy.empty_traps = set(self.empty_traps)
        return copy

    def rotate(self, unitaries: Complexes) -> None:
        """Apply a 2 × 2 unitary to each atom that is still a qubit, and write the state out.

        Each unitary is split into a phase, a real rotation, and a phase that stays pending.
        """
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
        """Draw bit strings, with shape (count, atoms). It must come straight after ``rotate``."""
        return bits_of(self._vector.sample(rng.random(count)), self._atoms)

    def no_jump_tables(self, stage: Stage) -> list[Factor]:
        """Return the no-jump operator of each cluster in each pulse."""
        tables = []
        for pulse in stage.pulses:
            for atoms in self._solver.partition(pulse).clusters:
                cluster, final = self._solver.solve_cluster(pulse, atoms, self._status)
                table = final[cluster.qubit_states].reshape((2,) * len(atoms))
                gone = [k for k, atom in enumerate(atoms) if self._status[atom] == "x"]
                tables.append((atoms, np.flip(table, tuple(gone))))
        return tables

    def play_without_events(self, stage: Stage) -> None:
        """Play a stage's Rydberg pulses, given that there is no event."""
        self._factors += self.no_jump_tables(stage)
        self._factors += [f for pulse in stage.pulses for f in self._crosstalk(pulse)]

    def play_with_events(
        self, stage: Stage, bits: Ints, uniforms: Floats, rng: np.random.Generator
    ) -> None:
        """Play what follows a stage's rotations, with the events of one sampled bit string.

        ``uniforms`` holds a random number in [0, 1) for each entry of ``stage.survival``, and then
        for each cluster of each pulse.
        """
        noise = self._solver.realisation.noise
        of_atoms, of_clusters = np.split(uniforms, [len(stage.survival)])
        for atom in np.flatnonzero(of_atoms >= stage.survival).tolist():
            if of_atoms[atom] >= 1 - stage.loss:
                self._lose(atom, bits[atom])
                if of_atoms[atom] >= 1 - noise.empty_trap:
                    self.empty_traps.add(atom)
            elif self._status[atom] == "q":
                self._apply_pauli(atom, "XYZ"[rng.integers(3)])
        draws = iter(of_clusters)
        for pulse in stage.pulses:
            self.wait(pulse.start, rng)
            for atoms, table in self._crosstalk(pulse):
                self._multiply(atoms, table)
            for atoms in self._solver.partition(pulse).clusters:
                cluster, final = self._solver.solve_cluster(pulse, atoms, self._status)
                status = [self._status[atom] for atom in atoms]
                sampled, uniform = (bits ^ self._flipped)[list(atoms)].tolist(), next(draws)
                table = final[cluster.qubit_states].reshape((2,) * len(atoms))
                if set(status) == {"q"} and uniform < (size := abs(table[tuple(sampled)])) ** 2:
                    self._multiply(atoms, table / size)  # Most clusters meet no event.
                    continue
                drive = self._solver.drive(pulse)
                events = draw_events(cluster, drive, final, status, sampled, noise, uniform, rng)
                self._multiply(atoms, events.table)
                for k, atom in enumerate(atoms):
                    self._status[atom] = events.status[k]
                    self._flipped[atom] ^= k in events.to_h
                    is_left = events.status[k] == "r" and pulse.steps is None
                    if k in events.expelled or (is_left and noise.expels_rydberg):
                        self._status[atom] = "x"
                        self.empty_traps.add(atom)
            self._clock[list(pulse.atoms)] = pulse.end

    def wait(self, time: float, rng: np.random.Generator) -> None:
        """Wait until ``time`` ns, while atoms that were left in |r⟩ go on decaying in the dark."""
        if decay := self._solver.realisation.noise.decay:
            for atom in [atom for atom, own in enumerate(self._status) if own == "r"]:
                if rng.exponential(decay.lifetime) < (time - self._clock[atom]) * NS:
                    branch = decay_branch(decay, rng)
                    self._status[atom] = "x" if branch == "x" else "q"
                    self._flipped[atom] ^= branch == "h"
        self._clock = np.maximum(self._clock, time)

    def finish(self, stages: tuple[Stage, ...], rng: np.random.Generator) -> FastState:
        """Play the stages that are left, drawing their events, and return the final state."""
        for stage in stages:
            self.wait(stage.pulses[0].start if stage.pulses else self._solver.realisation.end, rng)
            self.rotate(stage.rotations)
            clusters = sum(len(self._solver.partition(p).clusters) for p in stage.pulses)
            if chances := len(stage.survival) + clusters:
                self.play_with_events(stage, self.sample(rng, 1)[0], rng.random(chances), rng)
        return self.state()

    def state(self) -> FastState:
        """Return the state, normalised. That ends the trajectory."""
        moduli = np.abs(np.concatenate([table.ravel() for _, table in self._factors]))
        if self._source is not self._vector or np.abs(moduli - 1).max() > 1e-12:
            self._write(np.zeros(self._atoms))
            self._factors = []
        # A noise model's missing atom is dark like a lost one, but Pulser counts it as |g⟩.
        pairs = zip(self._status, self._solver.realisation.missing, strict=True)
        levels = tuple("g" if gone else "gh" if own == "q" else own for own, gone in pairs)
        return EndState(self._vector, self._factors, self._flipped, levels)

    def _lose(self, atom: int, bit: int) -> None:
        """Take an atom out of the qubit, which shows it to have had this bit."""
        self._multiply((atom,), np.eye(2, dtype=complex)[bit])
        self._flipped[atom] ^= bool(bit)
        self._status[atom] = "x"

    def _apply_pauli(self, atom: int, pauli: str) -> None:
        """Apply X, Y or Z to a qubit, up to a global phase."""
        if pauli in "YZ":
            self._multiply((atom,), np.array([1, -1], complex))
        self._flipped[atom] ^= pauli in "XY"

    def _crosstalk(self, pulse: Segment) -> Iterator[Factor]:
        """Yield the phases between a pulse's clusters. A lost atom is as dark as one in |h⟩."""
        for atoms, table in self._solver.partition(pulse).phases:
            gone = tuple(k for k, atom in enumerate(atoms) if self._status[atom] == "x")
            yield atoms, np.flip(table, gone)

    def _multiply(self, atoms: tuple[int, ...], table: Complexes) -> None:
        """Add a diagonal factor on these atoms, moved past their pending flips."""
        flipped = tuple(k for k, atom in enumerate(atoms) if self._flipped[atom])
        self._factors.append((atoms, np.flip(table, flipped) if flipped else table))

    def _write(self, angles: Floats) -> None:
        """Apply the pending factors and then each atom's real rotation, and store the result."""
        self._vector.layer(Diagonal.product(self._atoms, self._factors), angles, self._source)
        self._source = self._vector
