"""Some shots of a sequence, each with its own noise and events, played pulse by pulse together.

As in the fast backend, an event is drawn from one sample of the bits, and then acts on all of them
as a diagonal gate. An atom that has left the qubit stays in the circuit as a placeholder that is
never rotated.

One thing is not exact. A small error on a CNOT's target, while it is in the X basis, is not
diagonal in the layer's basis. It is played as a random flip with the same probability, which is its
Pauli twirl, and that probability is counted.
"""

from dataclasses import dataclass, replace

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints, place_values
from rydparity.common.units import NS
from rydparity.emulation.core.clusters import Status
from rydparity.emulation.core.events import decay_branch, draw_events
from rydparity.emulation.core.noise_draw import Stage, StageBuilder, compose
from rydparity.emulation.core.segments import Segment
from rydparity.emulation.core.shot import Apparatus
from rydparity.emulation.rows.cells import Cells
from rydparity.emulation.rows.circuits import Circuits
from rydparity.emulation.rows.gate_solver import GateSolver, Hamiltonians
from rydparity.emulation.rows.layers import (
    CZ,
    BitBasis,
    DiagonalLayer,
    GateGroup,
    Round,
    target_phases,
)
from rydparity.physics.cluster import R
from rydparity.simulators.rows.row_lattice import Bits

MOST_LEAK = 0.1
"""A gate that leaves more than this in |r⟩ is refused, unless an event has detuned it."""

_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1], [1, 0]], [[1, 0], [0, -1]]])  # up to phases


@dataclass(frozen=True, eq=False)
class ReducedSequence:
    """A sequence of ``duration`` ns, reduced to the layers that all its shots share."""

    apparatus: Apparatus
    stage_builder: StageBuilder
    segments: list[Segment]
    duration: int
    cells: Cells
    layers: list[DiagonalLayer]


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The bits of a batch of shots, and the sizes of its approximations.

    Attributes:
        bits: Shape (shots, atoms). What was read.
        seen_lost: The same shape. Where an empty trap was read in place of a bit.
        outside: In how many shots some atom ended outside the qubit.
        twirled: Shape (shots, atoms). The sum of the probabilities of each atom's twirled errors.
        variances: For each atom, the product of what two pulses leave in |r⟩, summed over the
            shots. Its root is the size of their interference, which is left out.
    """

    bits: Bits
    seen_lost: Bits
    outside: int
    twirled: Floats
    variances: Floats


class ShotBatch:
    """Plays shots in step with each other, so that one pulse's clusters are solved together.

    A ``dry_run`` meets no event in a Rydberg pulse and draws no bits. It only counts errors. So
    does a batch that meets its events but never ``draws_bits`` after the first rotations.
    """

    def __init__(
        self,
        reduced: ReducedSequence,
        shots: int,
        rng: np.random.Generator,
        *,
        dry_run: bool = False,
        draws_bits: bool = True,
    ) -> None:
        self._reduced, self._rng, self._dry_run = reduced, rng, dry_run
        self._draws_bits = draws_bits and not dry_run
        self._noise = reduced.apparatus.noise
        self._draws = [reduced.apparatus.draw_shot(rng) for _ in range(shots)]
        self._interactions = np.array([draw.interactions for draw in self._draws])
        self._doppler = np.array([draw.doppler for draw in self._draws])
        shape = self._doppler.shape
        uniforms = rng.random(shape)
        lost = uniforms < self._noise.lost_at_start
        self._empty_traps = lost & (uniforms < self._noise.empty_trap)
        self._status = np.where(lost | [draw.missing for draw in self._draws], "x", "q")
        self._circuits = Circuits(reduced.cells, shots, len(reduced.layers), rng)
        # An atom's state is its frame times its state in the circuit.
        self._frames = np.tile(np.eye(2, dtype=complex), (*shape, 1, 1))
        self._x_basis = np.zeros(shape[1], bool)
        self._absorbed, self._clock = True, np.zeros(shape[1])
        self._twirled, self._leaked = np.zeros((2, *shape))
        self._variances = np.zeros(shape[1])
        self._basis: BitBasis  # It is set by the first round, before which no atom is in |r⟩.

    def play(self) -> BatchResult:
        """Play the shots to their end, and read them out."""
        reduced, noise, rng = self._reduced, self._noise, self._rng
        shots, atoms = self._status.shape
        drawn = [draw.qubit_detunings for draw in self._draws]
        detunings = np.array(drawn) if noise.qubit_detuning else None
        stages = reduced.stage_builder.split_into_stages(
            reduced.segments, np.zeros(atoms), reduced.duration, rng, (shots,), detunings
        )
        for layer in reduced.layers:
            for number, x_basis, rounds in zip(
                layer.span.stages, layer.span.x_basis, layer.rounds, strict=True
            ):
                self._wait(rounds[0].start)
                self._rotate(stages[number])
                self._x_basis = x_basis
                if number == layer.span.stages.start:
                    self._begin_layer(layer.axes)
                for own in rounds:
                    self._play_round(own)
        self._wait(reduced.duration)
        self._rotate(stages[-1])
        self._x_basis = np.zeros(atoms, bool)
        self._begin_layer(np.ones((atoms, 2), complex))
        bits = self._circuits.bits & (self._status == "q")
        false_one, false_zero = noise.readout_errors(reduced.apparatus.positions)
        bits ^= rng.random(bits.shape) < np.where(bits, false_zero, false_one)
        # A noise model's missing atom counts as |g⟩.
        outside = (self._status != "q") & ~np.array([draw.missing for draw in self._draws])
        seen = self._empty_traps & noise.sees_loss
        return BatchResult(
            bits, seen, int(outside.any(axis=1).sum()), self._twirled, self._variances
        )

    def _rotate(self, stage: Stage) -> None:
        """Add a stage's Raman pulses and their errors to the frames.

        An error is X, Y or Z alike, which is the same in every basis, so it acts in the circuit's.
        """
        erred = self._rng.random(self._status.shape) < stage.paulis
        paulis = _PAULIS[self._rng.integers(3, size=erred.sum())]
        self._frames[erred] = compose(self._frames[erred], paulis)
        self._frames = compose(stage.rotations, self._frames)
        self._absorbed = False

    def _take_frames(self, axes: Complexes) -> Complexes:
        """Leave in the frames only the rotations to the X basis, and return what else was there.

        Those are a Hadamard gate and the phases ``axes``. A placeholder returns the identity.
        """
        kept = np.where(self._x_basis[:, None, None], axes[..., None] * _HADAMARD, np.eye(2))
        taken = compose(kept.conj().swapaxes(-1, -2), self._frames)
        taken[self._status != "q"] = np.eye(2)
        self._frames, self._absorbed = (np.broadcast_to(kept, taken.shape).astype(complex), True)
        return taken

    def _begin_layer(self, axes: Complexes) -> None:
        self._circuits.rotate(self._take_frames(axes), draw=self._draws_bits)

    def _absorb_frames(self) -> None:
        """Move the frames into the circuit within a layer, as phases and flips."""
        taken = self._take_frames(np.exp(1j * np.angle(self._frames[..., 0])))
        chances = abs(taken[..., 1, 0]) ** 2
        flips = self._rng.random(chances.shape) < chances
        entries = np.where(flips[..., None], taken[..., [1, 0], [0, 1]], taken[..., [0, 1], [0, 1]])
        atoms = np.arange(len(self._x_basis))
        self._circuits.multiply(self._basis.placement, atoms[:, None], entries / abs(entries))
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
                    self._return_to_qubit(shots[k], atoms[k], branch == "h")
        self._clock = np.maximum(self._clock, time)

    def _return_to_qubit(self, shot: int, atom: int, bit: bool) -> None:
        """Make a placeholder a qubit again, in |g⟩ or |h⟩. In the X basis that is a random bit."""
        is_x_basis = self._x_basis[atom]
        bit = self._rng.random() < 0.5 if is_x_basis else bit
        self._circuits.reset(self._basis.placement, shot, atom, bit)
        self._status[shot, atom] = "q"
        self._frames[shot, atom] = _HADAMARD if is_x_basis else np.eye(2)
        self._twirled[shot, atom] += is_x_basis or not self._basis.unchanged[atom]

    def _play_round(self, played: Round) -> None:
        """Play one Rydberg pulse."""
        self._basis = played.before
        if not self._absorbed:
            self._absorb_frames()
        self._wait(played.start)
        circuits = self._circuits
        returned: list[tuple[int, int, bool]] = []
        circuits.multiply_rows(played.row_terms, self._status == "q")
        copies = [self._hamiltonians(played.channel, gates.atoms) for gates in played.gates]
        for gates, drawn in zip(played.gates, copies, strict=True):
            atoms, before = gates.atoms, self._status[:, gates.atoms]
            bits = circuits.bits[:, atoms]
            if gates.opening is not None:
                bits[..., 1] = self._rng.random(bits.shape[:2]) < 0.5
            solvers = self._solvers(played, gates.solver)
            tables, after, to_h = self._draw_gates(
                gates, solvers, drawn, before, bits & (before == "q")
            )
            if self._noise.expels_rydberg:
                self._empty_traps[:, atoms] |= after == "r"
                after[after == "r"] = "x"
            self._status[:, atoms] = after
            stayed = (before == "q") & (after == "q")
            if gates.opening is None:
                circuits.multiply(gates.placement, atoms, tables)
                circuits.flip(atoms.ravel(), (to_h & stayed).reshape(len(to_h), -1))
            else:
                self._play_cnots(gates, tables, before == "q", after == "q", to_h)
            inexact = self._x_basis[atoms] | ~played.before.unchanged[atoms]
            self._twirled[:, atoms] += inexact & (before == "q") & (after != "q")
            back = np.nonzero((before != "q") & (after == "q"))
            returned += zip(back[0], atoms[back[1:]], to_h[back], strict=True)
            self._clock[atoms] = played.end
        self._basis = played.after
        for shot, atom, bit in returned:
            self._return_to_qubit(shot, atom, bit)

    def _solvers(self, played: Round, solver: GateSolver) -> list[GateSolver]:
        """Return each shot's solver, whose drive has that shot's laser noise if it has spectra."""
        drive, solvers = solver.drive, []
        for draw in self._draws:
            own = solver
            if trace := draw.lasers[played.channel].trace:
                rabi = trace.modulate(drive.rabi[:, 0], played.start, drive.step)
                own = replace(solver, drive=replace(drive, rabi=np.outer(rabi, [1, 0, 0, 0])))
            solvers.append(own)
        return solvers

    def _hamiltonians(self, channel: str, atoms: Ints) -> Hamiltonians:
        """Return the Hamiltonian's parameters for each of these clusters, shot by shot."""
        size, excited = atoms.shape[1], self._status == "r"
        lasers = [draw.lasers[channel] for draw in self._draws]
        interactions = self._interactions[:, atoms[:, :, None], atoms[:, None, :]]
        shifts = -self._doppler[:, atoms] - [[[laser.detuning]] for laser in lasers]
        shots, left = np.nonzero(excited)
        outside = (atoms != left[:, None, None]).all(axis=2, keepdims=True)
        felt = self._interactions[shots[:, None, None], left[:, None, None], atoms]
        np.add.at(shifts, shots, felt * outside)
        scales = np.repeat([laser.amplitude for laser in lasers], len(atoms))
        return Hamiltonians(
            interactions.reshape(-1, size, size),
            shifts.reshape(-1, size),
            scales,
            excited[:, atoms].reshape(-1, size),
        )

    def _draw_gates(
        self,
        gates: GateGroup,
        solvers: list[GateSolver],
        drawn: Hamiltonians,
        status: np.ndarray,
        bits: Bits,
    ) -> tuple[Complexes, np.ndarray, Bits]:
        """Return each gate's table in each shot, its atoms' status, and which decayed to |h⟩.

        The events are drawn for the sampled ``bits``. No table reads a placeholder's bit.
        """
        solver, shape = gates.solver, status.shape
        status, bits = status.reshape(-1, shape[2]).copy(), bits.reshape(-1, shape[2])
        finals = np.tile(solver.noiseless, (len(status), 1))
        differs = (drawn.excited | (drawn.shifts != 0)).any(1) | self._noise.changes_hamiltonian
        shot_of = np.arange(len(status)) // shape[1]
        if self._noise.has_spectra:
            finals = np.vstack(
                [each.solve(drawn.of(shot_of == k)) for k, each in enumerate(solvers)]
            )
        elif differs.any():
            finals[differs] = solver.solve(drawn.of(differs))
        places, states = place_values(shape[2]), np.arange(2 ** shape[2])
        absent, dark = ((mark @ places)[:, None] for mark in (status != "q", status == "x"))
        sectors = states & ~absent | dark
        tables = np.take_along_axis(finals, solver.cluster.qubit_states[sectors], axis=1)
        survival = abs(tables[np.arange(len(bits)), bits @ places]) ** 2
        self._count_leaks(gates, finals, drawn)
        uniforms = self._rng.random(len(bits)) * (not self._dry_run)
        to_h = np.zeros(status.shape, bool)
        for k in np.flatnonzero((uniforms >= survival) | drawn.excited.any(axis=1)).tolist():
            own: list[Status] = status[k].tolist()
            cluster, drive = solvers[shot_of[k]].select_copy(drawn, k)
            events = draw_events(
                cluster,
                drive,
                finals[k],
                own,
                bits[k].tolist(),
                self._noise,
                uniforms[k],
                self._rng,
            )
            tables[k], status[k] = events.table.ravel()[states & ~absent[k]], events.status
            to_h[k, events.to_h] = True
            self._empty_traps[shot_of[k], gates.atoms[k % shape[1], events.expelled]] = True
        crosstalk = np.take_along_axis(np.tile(gates.crosstalk, (shape[0], 1)), sectors, axis=1)
        tables = (tables * crosstalk).reshape(*shape[:2], -1)
        return tables, status.reshape(shape), to_h.reshape(shape)

    def _count_leaks(self, gates: GateGroup, finals: Complexes, drawn: Hamiltonians) -> None:
        """Note what these gates leave in each atom's |r⟩, beside what earlier ones have left."""
        excited = gates.solver.cluster.levels == R
        leaks = abs(finals) ** 2 @ excited / 2 ** excited.shape[1]
        # Where an event has detuned the gate, its leak is an event too, and cannot interfere.
        detuned = drawn.excited.any(axis=1) | (leaks.sum(axis=1) > MOST_LEAK)
        leaks = (leaks * ~detuned[:, None]).reshape(-1, *gates.atoms.shape)
        self._variances[gates.atoms] += (leaks * self._leaked[:, gates.atoms]).sum(axis=0)
        self._leaked[:, gates.atoms] += leaks

    def _play_cnots(
        self, gates: GateGroup, tables: Complexes, were: Bits, are: Bits, to_h: Bits
    ) -> None:
        """Play CZ gates on X-basis targets, as CNOTs with a table on the control and a twirl.

        ``were`` and ``are`` say which atoms were qubits before the pulse, and are after it.
        """
        circuits, (controls, targets) = self._circuits, gates.atoms.T
        tables = tables.reshape(*tables.shape[:2], 2, 2)
        # A placeholder's CNOTs cancel in pairs, so the gate on such a target acts as it is.
        is_absent = ~were[..., 1] | ~are[..., 1] & np.asarray(gates.opening)
        alone = np.where(were[..., 1, None], tables.sum(axis=-1), tables[..., 0])
        errors = tables * CZ
        for shot, gate in zip(*np.nonzero(~were[..., 0]), strict=True):
            circuits.reset(self._basis.placement, shot, controls[gate], True)
            errors[shot, gate, 0] = 0
        phases = target_phases(errors)
        errors[..., 1] /= phases[..., None]
        self._frames[:, targets, 1] *= phases[..., None]
        branches = errors @ CZ  # The target is left as it is, or is flipped.
        weights = abs(branches) ** 2
        sampled = np.where(circuits.bits[:, controls, None], weights[:, :, 1], weights[:, :, 0])
        flips = (self._rng.random(is_absent.shape) * sampled.sum(-1) < sampled[..., 1]) & ~is_absent
        chosen = np.where(flips[..., None], branches[..., 1], branches[..., 0])
        chosen = np.where(is_absent[..., None], alone, chosen)
        circuits.multiply(
            gates.placement, controls[:, None], chosen / abs(chosen).max(-1)[..., None]
        )
        circuits.flip(targets, flips)
        circuits.cnot(controls, targets)
        live = were[..., 1] & are[..., 1]
        self._twirled[:, targets] += live * weights[..., 1].sum(-1) / weights.sum((-1, -2))
        circuits.flip(controls, to_h[..., 0] & were[..., 0])
        for shot, gate in zip(*np.nonzero(to_h[..., 1] & live), strict=True):
            self._frames[shot, targets[gate]] = self._frames[shot, targets[gate], ::-1]
            self._absorbed = False
