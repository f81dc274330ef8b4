"""Some shots of a sequence, each with its own noise and events, played pulse by pulse together.

As in the fast backend, an event is drawn from one sample of the bits, and then acts on all of them
as a diagonal gate. An atom that has left the qubit stays in the circuit as a dummy that is never
rotated.

One thing is not exact. A small error on an atom that is turned, in the middle of a CNOT, is not
diagonal in the layer's basis. It is played as a random flip with the same probability, which is its
Pauli twirl, and that probability is counted.
"""

from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, place_values
from rydparity.common.units import NS
from rydparity.emulation.core.clusters import Status
from rydparity.emulation.core.events import decay_branch, draw_outcome
from rydparity.emulation.core.noise_draw import Stage, Stager, compose
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.shot import Apparatus
from rydparity.emulation.rows.cells import Cells
from rydparity.emulation.rows.circuits import Circuits
from rydparity.emulation.rows.gate_solver import Conditions
from rydparity.emulation.rows.script import CZ, Gates, Labels, Layer, Round, target_phases
from rydparity.physics.cluster import R
from rydparity.simulators.rows.row_lattice import Bits

MOST_LEAK = 0.1
"""A gate that leaves more than this in |r⟩ is refused, unless an event has spoilt it."""

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])  # up to phases


@dataclass(frozen=True, eq=False)
class Script:
    """All that is needed to play shots of a sequence that lasts ``duration`` ns."""

    apparatus: Apparatus
    stager: Stager
    segments: list[Segment]
    duration: int
    cells: Cells
    layers: list[Layer]


@dataclass(frozen=True, eq=False)
class Tally:
    """What some shots gave.

    Attributes:
        bits: Shape (shots, atoms). What was read.
        outside: In how many shots some atom ended outside the qubit.
        twirled: Shape (shots, atoms). The sum of the probabilities of each atom's twirled errors.
        variances: For each atom, the product of what two pulses leave in |r⟩, summed over the
            shots. Its root is the size of their interference, which is left out.
    """

    bits: Bits
    outside: int
    twirled: Floats
    variances: Floats


class ShotBatch:
    """Plays shots in step with each other, so that one pulse's clusters are solved together.

    A ``rehearsal`` meets no event in a Rydberg pulse and draws no bits. It only counts errors.
    """

    def __init__(
        self, script: Script, shots: int, rng: np.random.Generator, *, rehearsal: bool = False
    ) -> None:
        self._script, self._rng, self._rehearsal = script, rng, rehearsal
        self._noise = script.apparatus.noise
        self._draws = [script.apparatus.draw_shot(rng) for _ in range(shots)]
        self._interactions = np.array([draw.interactions for draw in self._draws])
        self._doppler = np.array([draw.doppler for draw in self._draws])
        shape = self._doppler.shape
        lost = rng.random(shape) < self._noise.lost_at_start
        self._status = np.where(lost | [draw.missing for draw in self._draws], "x", "q")
        self._circuits = Circuits(script.cells, shots, len(script.layers), rng)
        # An atom's state is its frame times its state in the circuit.
        self._frames = np.tile(np.eye(2, dtype=complex), (*shape, 1, 1))
        self._turned = np.zeros(shape[1], bool)
        self._is_settled, self._clock = True, np.zeros(shape[1])
        self._twirled, self._leaked = np.zeros((2, *shape))
        self._variances = np.zeros(shape[1])
        self._labels: Labels  # It is set by the first round, before which no atom is in |r⟩.

    def play(self) -> Tally:
        """Play the shots to their end, and read them out."""
        script, noise, rng = self._script, self._noise, self._rng
        shots, atoms = self._status.shape
        stages = script.stager.split_into_stages(
            script.segments, np.zeros(atoms), script.duration, rng, (shots,)
        )
        for layer in script.layers:
            for number, turned, rounds in zip(
                layer.span.stages, layer.span.turned, layer.rounds, strict=True
            ):
                self._wait(rounds[0].start)
                self._rotate(stages[number])
                self._turned = turned
                if number == layer.span.stages.start:
                    self._begin_layer(layer.axes)
                for own in rounds:
                    self._play_round(own)
        self._wait(script.duration)
        self._rotate(stages[-1])
        self._turned = np.zeros(atoms, bool)
        self._begin_layer(np.ones((atoms, 2), complex))
        bits = self._circuits.bits & (self._status == "q")
        bits ^= rng.random(bits.shape) < np.where(bits, noise.false_zero, noise.false_one)
        # A noise model's missing atom counts as |g⟩.
        outside = (self._status != "q") & ~np.array([draw.missing for draw in self._draws])
        return Tally(bits, int(outside.any(axis=1).sum()), self._twirled, self._variances)

    def _rotate(self, stage: Stage) -> None:
        """Add a stage's Raman pulses and their errors to the frames.

        An error is X, Y or Z alike, which is the same in every basis, so it acts in the circuit's.
        """
        struck = self._rng.random(self._status.shape) < stage.paulis
        paulis = _PAULIS[self._rng.integers(3, size=struck.sum())]
        self._frames[struck] = compose(self._frames[struck], paulis)
        self._frames = compose(stage.rotations, self._frames)
        self._is_settled = False

    def _take_frames(self, axes: Complexes) -> Complexes:
        """Leave in the frames only the turned atoms' quarter turns, and return what else was there.

        A turned atom keeps a Hadamard gate, and then the phases ``axes``. Dummies return nothing.
        """
        kept = np.where(self._turned[:, None, None], axes[..., None] * _HADAMARD, np.eye(2))
        taken = compose(kept.conj().swapaxes(-1, -2), self._frames)
        taken[self._status != "q"] = np.eye(2)
        self._frames, self._is_settled = np.broadcast_to(kept, taken.shape).astype(complex), True
        return taken

    def _begin_layer(self, axes: Complexes) -> None:
        self._circuits.rotate(self._take_frames(axes), draw=not self._rehearsal)

    def _settle(self) -> None:
        """Move the frames into the circuit within a layer, as phases and flips."""
        taken = self._take_frames(np.exp(1j * np.angle(self._frames[..., 0])))
        chances = abs(taken[..., 1, 0]) ** 2
        flips = self._rng.random(chances.shape) < chances
        entries = np.where(flips[..., None], taken[..., [1, 0], [0, 1]], taken[..., [0, 1], [0, 1]])
        atoms = np.arange(len(self._turned))
        self._circuits.multiply(self._labels.placement, atoms[:, None], entries / abs(entries))
        self._circuits.flip(atoms, flips)
        self._twirled += np.minimum(chances, 1 - chances)

    def _wait(self, time: float) -> None:
        """Wait until ``time`` ns, while atoms that were left in |r⟩ go on decaying in the dark."""
        if decay := self._noise.decay:
            shots, atoms = np.nonzero(self._status == "r")
            lives = self._rng.exponential(decay.lifetime, len(atoms))
            for k in np.flatnonzero(lives < (time - self._clock[atoms]) * NS):
                if (branch := decay_branch(decay, self._rng)) == "x":
                    self._status[shots[k], atoms[k]] = "x"
                else:
                    self._bring_back(shots[k], atoms[k], branch == "h")
        self._clock = np.maximum(self._clock, time)

    def _bring_back(self, shot: int, atom: int, bit: bool) -> None:
        """Make a dummy a qubit again, in |g⟩ or |h⟩. If it is turned, that is a random bit."""
        is_turned = self._turned[atom]
        bit = self._rng.random() < 0.5 if is_turned else bit
        self._circuits.reset(self._labels.placement, shot, atom, bit)
        self._status[shot, atom] = "q"
        self._frames[shot, atom] = _HADAMARD if is_turned else np.eye(2)
        self._twirled[shot, atom] += is_turned or not self._labels.unchanged[atom]

    def _play_round(self, played: Round) -> None:
        """Play one Rydberg pulse."""
        self._labels = played.before
        if not self._is_settled:
            self._settle()
        self._wait(played.start)
        circuits = self._circuits
        returned: list[tuple[int, int, bool]] = []
        circuits.multiply_rows(played.row_terms, self._status == "q")
        conditions = [self._conditions(played.channel, gates.atoms) for gates in played.gates]
        for gates, felt in zip(played.gates, conditions, strict=True):
            atoms, before = gates.atoms, self._status[:, gates.atoms]
            bits = circuits.bits[:, atoms]
            if gates.opening is not None:
                bits[..., 1] = self._rng.random(bits.shape[:2]) < 0.5
            tables, after, raised = self._draw_gates(gates, felt, before, bits & (before == "q"))
            self._status[:, atoms] = after
            stayed = (before == "q") & (after == "q")
            if gates.opening is None:
                circuits.multiply(gates.placement, atoms, tables)
                circuits.flip(atoms.ravel(), (raised & stayed).reshape(len(raised), -1))
            else:
                self._play_cnots(gates, tables, before == "q", after == "q", raised)
            inexact = self._turned[atoms] | ~played.before.unchanged[atoms]
            self._twirled[:, atoms] += inexact & (before == "q") & (after != "q")
            back = np.nonzero((before != "q") & (after == "q"))
            returned += zip(back[0], atoms[back[1:]], raised[back], strict=True)
            self._clock[atoms] = played.end
        self._labels = played.after
        for shot, atom, bit in returned:
            self._bring_back(shot, atom, bit)

    def _conditions(self, channel: str, atoms: Ints) -> Conditions:
        """Return what each of these clusters feels in each shot, shot by shot."""
        size, excited = atoms.shape[1], self._status == "r"
        lasers = [draw.lasers[channel] for draw in self._draws]
        interactions = self._interactions[:, atoms[:, :, None], atoms[:, None, :]]
        shifts = -self._doppler[:, atoms] - [[[laser.detuning]] for laser in lasers]
        for shot, atom in zip(*np.nonzero(excited), strict=True):
            shifts[shot] += self._interactions[shot, atom, atoms] * (atoms != atom).all(1)[:, None]
        scales = np.repeat([laser.amplitude for laser in lasers], len(atoms))
        return Conditions(
            interactions.reshape(-1, size, size),
            shifts.reshape(-1, size),
            scales,
            excited[:, atoms].reshape(-1, size),
        )

    def _draw_gates(
        self, gates: Gates, felt: Conditions, status: np.ndarray, bits: Bits
    ) -> tuple[Complexes, np.ndarray, Bits]:
        """Return each gate's table in each shot, its atoms' status, and which decayed to |h⟩.

        The events are drawn for the sampled ``bits``. A table does not depend on a dummy's bit.
        """
        solver, shape = gates.solver, status.shape
        status, bits = status.reshape(-1, shape[2]).copy(), bits.reshape(-1, shape[2])
        finals = np.tile(solver.quiet, (len(status), 1))
        differs = (felt.excited | (felt.shifts != 0)).any(axis=1) | self._noise.changes_hamiltonian
        if differs.any():
            finals[differs] = solver.solve(felt.of(differs))
        places, states = place_values(shape[2]), np.arange(2 ** shape[2])
        dummies, dark = ((mark @ places)[:, None] for mark in (status != "q", status == "x"))
        sectors = states & ~dummies | dark
        tables = np.take_along_axis(finals, solver.cluster.qubit_states[sectors], axis=1)
        survival = abs(tables[np.arange(len(bits)), bits @ places]) ** 2
        self._count_leaks(gates, finals, felt)
        uniforms = self._rng.random(len(bits)) * (not self._rehearsal)
        raised = np.zeros(status.shape, bool)
        for k in np.flatnonzero((uniforms >= survival) | felt.excited.any(axis=1)).tolist():
            own: list[Status] = status[k].tolist()
            cluster, drive = solver.single_out(felt, k)
            outcome = draw_outcome(
                cluster,
                drive,
                finals[k],
                own,
                bits[k].tolist(),
                self._noise,
                uniforms[k],
                self._rng,
            )
            tables[k], status[k] = outcome.table.ravel()[states & ~dummies[k]], outcome.status
            raised[k, outcome.raised] = True
        crosstalk = np.take_along_axis(np.tile(gates.crosstalk, (shape[0], 1)), sectors, axis=1)
        tables = (tables * crosstalk).reshape(*shape[:2], -1)
        return tables, status.reshape(shape), raised.reshape(shape)

    def _count_leaks(self, gates: Gates, finals: Complexes, felt: Conditions) -> None:
        """Note what these gates leave in each atom's |r⟩, beside what earlier ones have left."""
        excited = gates.solver.cluster.levels == R
        leaks = abs(finals) ** 2 @ excited / 2 ** excited.shape[1]
        # Where an event has spoilt the gate, its leak is an event too, and has nothing to meet.
        spoilt = felt.excited.any(axis=1) | (leaks.sum(axis=1) > MOST_LEAK)
        leaks = (leaks * ~spoilt[:, None]).reshape(-1, *gates.atoms.shape)
        self._variances[gates.atoms] += (leaks * self._leaked[:, gates.atoms]).sum(axis=0)
        self._leaked[:, gates.atoms] += leaks

    def _play_cnots(
        self, gates: Gates, tables: Complexes, were: Bits, are: Bits, raised: Bits
    ) -> None:
        """Play CZ gates on turned targets, as CNOTs with a table on the control and a twirl.

        ``were`` and ``are`` say which atoms were qubits before the pulse, and are after it.
        """
        circuits, (controls, targets) = self._circuits, gates.atoms.T
        tables = tables.reshape(*tables.shape[:2], 2, 2)
        # A dummy target takes its CNOTs too, but they cancel in pairs, so its gate acts as it is.
        is_dummy = ~were[..., 1] | ~are[..., 1] & np.asarray(gates.opening)
        alone = np.where(were[..., 1, None], tables.sum(axis=-1), tables[..., 0])
        errors = tables * CZ
        for shot, gate in zip(*np.nonzero(~were[..., 0]), strict=True):
            circuits.reset(self._labels.placement, shot, controls[gate], True)
            errors[shot, gate, 0] = 0
        phases = target_phases(errors)
        errors[..., 1] /= phases[..., None]
        self._frames[:, targets, 1] *= phases[..., None]
        branches = errors @ CZ  # The target is left as it is, or is flipped.
        weights = abs(branches) ** 2
        sampled = np.where(circuits.bits[:, controls, None], weights[:, :, 1], weights[:, :, 0])
        flips = (self._rng.random(is_dummy.shape) * sampled.sum(-1) < sampled[..., 1]) & ~is_dummy
        chosen = np.where(flips[..., None], branches[..., 1], branches[..., 0])
        chosen = np.where(is_dummy[..., None], alone, chosen)
        circuits.multiply(
            gates.placement, controls[:, None], chosen / abs(chosen).max(-1)[..., None]
        )
        circuits.flip(targets, flips)
        circuits.cnot(controls, targets)
        live = were[..., 1] & are[..., 1]
        self._twirled[:, targets] += live * weights[..., 1].sum(-1) / weights.sum((-1, -2))
        circuits.flip(controls, raised[..., 0] & were[..., 0])
        for shot, gate in zip(*np.nonzero(raised[..., 1] & live), strict=True):
            self._frames[shot, targets[gate]] = self._frames[shot, targets[gate], ::-1]
            self._is_settled = False
