"""Shots of parity QAOA gate by gate, at any size in reach, under the paper's depolarising noise.

Each shot draws its own Pauli errors. They are never applied to the state: pushed through the
circuit they only reverse the sense of later gates, and flip the measured bits. The shots are then
played on state vectors or summed row by row, whichever is less work. Both are exact.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rydparity.common.arrays import Floats, Ints, bits_of
from rydparity.common.compute.threads import run_in_threads
from rydparity.common.errors import UnsupportedError, require_range
from rydparity.qaoa.model import ParityModel
from rydparity.shots.shots import Shots
from rydparity.simulators.rows.row_lattice import (
    Bits,
    RowLattice,
    describe_reach,
    plaquette_lattice,
)
from rydparity.simulators.statevector.simulator import MAX_SIMULATED_ATOMS, Simulator, Step
from rydparity.simulators.statevector.statevector import StateVector

_THREADED_ATOMS = 17  # Below this, Python's share of a layer is too large for threads to help.
_BATCH = 2**20  # shots × layers × atoms whose gates are written out at once
_AMPLITUDE_TIME, _LAYER_TIME = 2e-9, 3e-4  # s for one amplitude in a layer, and for Python's share


@dataclass(frozen=True)
class GateNoise:
    """The probability that a gate is followed by a Pauli error.

    Every product of Pauli operators on the gate's atoms is equally likely, except the identity.

    Attributes:
        plaquette: The probability after each three- or four-body gate.
        single: The probability after each atom's preparation, field rotation and mixer rotation.
    """

    plaquette: float = 0.0
    single: float = 0.0

    def __post_init__(self) -> None:
        require_range("the gate error", self.plaquette, 0, 1)
        require_range("the single-qubit error", self.single, 0, 1)


_IDEAL = GateNoise()


@dataclass(frozen=True)
class ShotCost:
    """What it would take to draw some shots.

    Attributes:
        seconds: About how long they take on one core, or infinity if they are out of reach.
        refusal: A sentence that says why they are out of reach and what would fit, or None.
    """

    seconds: float
    refusal: str | None = None


def shot_cost(model: ParityModel, depth: int, shots: int, noise: GateNoise = _IDEAL) -> ShotCost:
    """Tell, without drawing any, whether ``draw_shots`` can draw these shots, and how quickly."""
    seconds = min(_seconds_by_method(model, depth, shots, noise))
    if math.isfinite(seconds):
        return ShotCost(seconds)
    reason = f"{model.atoms:,} atoms are past the state vector's {MAX_SIMULATED_ATOMS}"
    if model.sites:
        reason += f", and {describe_reach(_cheapest_lattice(model, depth)[0], depth)}"
    return ShotCost(seconds, reason)


def draw_shots(
    model: ParityModel,
    angles: Floats,
    shots: int,
    rng: np.random.Generator,
    noise: GateNoise = _IDEAL,
    *,
    simulator: Simulator | None = None,
) -> Shots:
    """Draw shots of the model's QAOA circuit. They do not depend on the number of threads.

    Args:
        model: The fields and the plaquettes. Past 26 atoms it needs its ``sites``.
        angles: Shape (depth, 3). The α, β and γ of each layer, in rad.
        shots: How many to draw, at least one.
        rng: Draws the errors and the shots.
        noise: The probabilities of Pauli errors.
        simulator: A simulator of this model to use, if a state vector is needed, in place of a
            new one.

    Raises:
        UnsupportedError: The lattice is too wide for this depth. The message says what would fit.
    """
    depth = len(angles)
    only_vectors, only_rows, both = seconds = _seconds_by_method(model, depth, shots, noise)
    if math.isinf(min(seconds)):
        raise UnsupportedError(str(shot_cost(model, depth, shots, noise).refusal))
    if only_rows < min(only_vectors, both):
        simulator = None
    elif simulator is None:
        simulator = Simulator(model, "single")
    if simulator and noise == _IDEAL:
        return Shots.of_indices(simulator.run(angles).sample(rng.random(shots)), model.atoms)
    drawn = np.empty((shots, model.atoms), bool)
    for batch in np.array_split(drawn, math.ceil(shots / max(_BATCH // (depth * model.atoms), 1))):
        uniforms = rng.random(len(batch))
        reversals, flips = _draw_errors(model, depth, len(batch), noise, rng)
        if simulator is None:
            batch[:] = _sample_rows(model, angles, reversals, rng)
        elif only_vectors <= both:
            indices = _sample_state_vectors(simulator, angles, reversals, uniforms)
            batch[:] = bits_of(indices, model.atoms)
        else:
            batch[:] = bits_of(simulator.run(angles).sample(uniforms), model.atoms)
            if (faulty := reversals.any((1, 2))).any():
                batch[faulty] = _sample_rows(model, angles, reversals[faulty], rng)
        batch ^= flips
    packed = np.packbits(drawn, axis=1)
    words = packed.view(f"V{packed.shape[1]}").ravel()
    _, firsts, counts = np.unique(words, return_index=True, return_counts=True)
    return Shots(1 - 2 * drawn[firsts].astype(np.int8), counts)


def _seconds_by_method(
    model: ParityModel, depth: int, shots: int, noise: GateNoise
) -> tuple[float, float, float]:
    """Return the time on state vectors, by rows, and by rows for only the shots with an error."""
    by_vector = by_rows = math.inf
    if model.atoms <= MAX_SIMULATED_ATOMS:
        by_vector = depth * (_LAYER_TIME + _AMPLITUDE_TIME * 2**model.atoms)
    if model.sites and (lattice := _cheapest_lattice(model, depth)[0]).fits(depth):
        by_rows = lattice.seconds(depth)
    no_gate_error = (1 - noise.plaquette) ** (depth * len(model.constraints))
    faulty = shots * (1 - no_gate_error * (1 - noise.single) ** (2 * depth * model.atoms))
    both = by_vector + faulty * by_rows if math.isfinite(by_rows) else math.inf
    return by_vector * (1 + faulty), max(shots, 1) * by_rows, both


@lru_cache(maxsize=4)
def _cheapest_lattice(model: ParityModel, depth: int) -> tuple[RowLattice, Ints]:
    """Return ``plaquette_lattice`` for the model's rows, or for its columns if that is cheaper."""
    ways = [np.unique(axis, return_inverse=True)[1] for axis in np.transpose(model.sites)]
    lattices = [plaquette_lattice(row_of, model.constraints) for row_of in ways]
    return min(lattices, key=lambda found: (found[0].seconds(depth), found[0].width))


def _sample_rows(
    model: ParityModel, angles: Floats, reversals: Bits, rng: np.random.Generator
) -> Bits:
    """Return the bits of one shot for each pattern of reversals, summed row by row."""
    depth, atoms = len(angles), model.atoms
    lattice, plaquettes = _cheapest_lattice(model, depth)
    fields, mixers, gates = np.split(reversals.astype(np.intp), [atoms, 2 * atoms], axis=2)
    layers, senses = np.arange(depth)[:, None], np.array([1, -1])
    # Each table has an axis for each sense in which one of its rotations may turn.
    alphas, betas, gammas = angles.T[:, :, None] * senses
    crossings = np.exp(1j * gammas[..., None, None, None] * np.outer(senses, senses))
    phases = np.exp(-1j * np.einsum("ls,a,b->lasb", betas, model.fields, senses))
    turns = np.where(
        np.eye(2), *(x[..., None, None] for x in (np.cos(alphas), np.sin(alphas) / 1j))
    )
    table = np.einsum("lmcb,lasb->lasmcb", turns, phases).astype(np.complex64)
    unitaries = np.empty((len(reversals), depth + 1, atoms, 2, 2), np.complex64)
    unitaries[:, 0] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    unitaries[:, 1:] = table[layers, np.arange(atoms), fields, mixers]
    steps = crossings.astype(np.complex64)[layers, gates[..., plaquettes]]
    return lattice.sample(unitaries, steps, rng)


def _sample_state_vectors(
    simulator: Simulator, angles: Floats, reversals: Bits, uniforms: Floats
) -> Ints:
    """Return a basis state for each shot, from one state vector per pattern of reversals.

    The shots share the work of the error-free layers before their first reversal.
    """
    drawn = np.empty(len(uniforms), np.int64)
    packed = np.packbits(reversals.reshape(len(uniforms), -1), axis=1)
    _, firsts, which = np.unique(packed, axis=0, return_index=True, return_inverse=True)
    members = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    by_departure = defaultdict(list)
    for history, its_shots in zip(reversals[firsts], members, strict=True):
        departure = np.append(history.any(axis=1), True).argmax()
        by_departure[int(departure)].append((history, its_shots))
    steps = simulator.steps(angles)
    shared = simulator.state

    def play(first: int, last: int, departure: int) -> None:
        state = StateVector(simulator.model.atoms, simulator.precision)
        for history, its_shots in by_departure[departure][first:last]:
            for layer in range(departure, len(steps)):
                source = shared if 0 < departure == layer else None
                step = _reverse_rotations(steps[layer], history[layer])
                simulator.advance(state, step, first=layer == 0, source=source)
            drawn[its_shots] = state.sample(uniforms[its_shots])

    threaded = simulator.model.atoms >= _THREADED_ATOMS
    for layer, step in enumerate(steps):
        if count := len(by_departure[layer]):
            run_in_threads(play, count, layer, least=1 if threaded else count)
        simulator.advance(shared, step, first=layer == 0)
    for _, its_shots in by_departure[len(steps)]:
        drawn[its_shots] = shared.sample(uniforms[its_shots])
    return drawn


def _reverse_rotations(step: Step, reversals: Bits) -> Step:
    """Return the step with the sign of each angle reversed where ``reversals`` says so."""
    atoms = len(step.z_angles)
    z_signs, x_signs = np.where(reversals[: 2 * atoms], -1, 1).reshape(2, atoms)
    gates = sum(1 << k for k in np.flatnonzero(reversals[2 * atoms :]).tolist())
    return Step(step.gamma, z_signs * step.z_angles, x_signs * step.x_angles, gates)


def _draw_errors(
    model: ParityModel, depth: int, shots: int, noise: GateNoise, rng: np.random.Generator
) -> tuple[Bits, Bits]:
    """Draw each shot's Pauli errors, and push them through to the end of the circuit.

    The first result has shape (shots, depth, 2 · atoms + plaquettes). It marks the field rotations,
    the mixer rotations and the plaquette gates that turn backwards. The second has shape
    (shots, atoms), and marks the measured bits that are flipped.
    """
    atoms = model.atoms
    x, z = np.zeros((2, atoms, shots), bool)
    reversals = np.zeros((depth, 2 * atoms + len(model.constraints), shots), bool)

    def depolarise(members: tuple[int, ...]) -> None:
        if not (count := rng.binomial(shots, noise.plaquette)):
            return
        hit = rng.choice(shots, count, replace=False)
        paulis = rng.integers(1, 4 ** len(members), count)
        for k, atom in enumerate(members):
            x[atom, hit] ^= paulis >> 2 * k & 1 > 0
            z[atom, hit] ^= paulis >> 2 * k + 1 & 1 > 0

    def depolarise_each_atom() -> None:
        faulty = rng.choice(x.size, rng.binomial(x.size, noise.single), replace=False)
        hit, which = np.divmod(faulty, atoms)
        paulis = rng.integers(1, 4, len(faulty))
        x[which, hit] ^= paulis & 1 > 0
        z[which, hit] ^= paulis > 1

    depolarise_each_atom()
    for layer in reversals if noise != _IDEAL else ():
        for k, members in enumerate(model.constraints):
            layer[2 * atoms + k] = np.logical_xor.reduce(x[list(members)])
            depolarise(members)
        layer[:atoms] = x
        depolarise_each_atom()
        layer[atoms : 2 * atoms] = z
        depolarise_each_atom()
    return np.moveaxis(reversals, 2, 0), x.T
