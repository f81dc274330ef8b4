"""Shots of parity QAOA under the paper's depolarising noise.

Each shot draws its own Pauli errors. They are never applied to the state: pushed through the
circuit they only reverse the sense of later gates, and flip the measured bits. The shots with a
reversal are then played on state vectors or summed row by row, whichever is less work. Both are
exact.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats, Ints, bits_of, place_values
from rydparity.common.errors import require_range
from rydparity.simulators.circuits.model import ParityModel
from rydparity.simulators.circuits.row_sampler import path_count, sample_by_rows
from rydparity.simulators.circuits.simulator import Simulator, Step
from rydparity.simulators.circuits.statevector import StateVector
from rydparity.simulators.circuits.threads import run_in_threads

_THREADED_ATOMS = 17  # Below this, Python's share of a layer is too large for threads to help.
_BATCH = 4096  # shots whose angles are written out at once
_MAX_PATHS = 2**20  # for one shot, which bounds the memory
# The work of a path, and of Python in a layer, in units of one amplitude through one layer.
_PATH_WORK, _LAYER_WORK = 5, 2**17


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


def sample(
    simulator: Simulator, angles: Floats, shots: int, noise: GateNoise, rng: np.random.Generator
) -> Ints:
    """Return the index of one measured basis state for each shot of the noisy circuit.

    ``angles`` has shape (depth, 3). The result does not depend on the number of threads.
    """
    uniforms = rng.random(shots)
    model = simulator.model
    depth = len(angles)
    if noise == GateNoise():
        return simulator.run(angles).sample(uniforms)
    reversals, flips = _draw_errors(model, depth, shots, noise, rng)
    paths = path_count(model, depth)
    if paths > _MAX_PATHS or _PATH_WORK * paths > depth * (2**model.atoms + _LAYER_WORK):
        return _sample_state_vectors(simulator, angles, reversals, uniforms) ^ flips
    drawn = simulator.run(angles).sample(uniforms)
    struck = np.flatnonzero(reversals.any((1, 2)))
    alphas, betas, gammas = angles.T[:, :, None]
    for start in range(0, len(struck), _BATCH):
        batch = struck[start : start + _BATCH]
        gates, fields, mixers = np.moveaxis(reversals[batch], 2, 0)
        drawn[batch] = sample_by_rows(
            model,
            _signs(gates, len(model.constraints))[..., ::-1] * gammas,
            _signs(fields, model.atoms) * betas * model.fields,
            _signs(mixers, model.atoms) * alphas,
            rng,
        )
    return drawn ^ flips


def _sample_state_vectors(
    simulator: Simulator, angles: Floats, reversals: Ints, uniforms: Floats
) -> Ints:
    """Return a basis state for each shot, from one state vector per pattern of reversals.

    The shots share the work of the error-free layers before their first reversal.
    """
    drawn = np.empty(len(uniforms), np.int64)
    histories, which = np.unique(reversals, axis=0, return_inverse=True)
    members = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    by_departure = defaultdict(list)
    for history, its_shots in zip(histories, members, strict=True):
        departure = np.append(history.any(axis=1), True).argmax()
        by_departure[int(departure)].append((history, its_shots))
    steps = simulator.steps(angles)
    shared = simulator.state

    def play(first: int, last: int, departure: int) -> None:
        state = StateVector(simulator.model.atoms, simulator.precision)
        for history, its_shots in by_departure[departure][first:last]:
            for layer in range(departure, len(steps)):
                source = shared if 0 < departure == layer else None
                step = _reverse_rotations(steps[layer], *history[layer].tolist())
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


def _signs(masks: Ints, bits: int) -> Ints:
    """Return −1 for each set bit and +1 for the others, on a new last axis, highest bit first."""
    return 1 - 2 * bits_of(masks, bits)


def _reverse_rotations(step: Step, gates: int, fields: int, mixers: int) -> Step:
    """Return the step with the sign of each angle reversed where its bit mask is set."""
    z_signs, x_signs = _signs(np.array([fields, mixers]), len(step.z_angles))
    return Step(step.gamma, z_signs * step.z_angles, x_signs * step.x_angles, gates)


def _draw_errors(
    model: ParityModel, depth: int, shots: int, noise: GateNoise, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Draw each shot's Pauli errors, and push them through to the end of the circuit.

    The first result has shape (shots, depth, 3). It holds bit masks of the plaquette gates, the
    field rotations and the mixer rotations that turn backwards. The second holds each shot's mask
    of the measured bits that are flipped.
    """
    x, z = np.zeros((2, shots), np.int64)
    weights = place_values(model.atoms)

    def strike(atoms: tuple[int, ...]) -> None:
        if not (count := rng.binomial(shots, noise.plaquette)):
            return
        hit = rng.choice(shots, count, replace=False)
        paulis = rng.integers(1, 4 ** len(atoms), count)
        for k, atom in enumerate(atoms):
            x[hit] ^= (paulis >> 2 * k & 1) * weights[atom]
            z[hit] ^= (paulis >> 2 * k + 1 & 1) * weights[atom]

    def strike_each_atom() -> None:
        chances = shots * model.atoms
        struck = rng.choice(chances, rng.binomial(chances, noise.single), replace=False)
        hit, atoms = np.divmod(struck, model.atoms)
        paulis = rng.integers(1, 4, len(struck))
        np.bitwise_xor.at(x, hit, (paulis & 1) * weights[atoms])
        np.bitwise_xor.at(z, hit, (paulis >> 1) * weights[atoms])

    reversals = np.zeros((shots, depth, 3), np.int64)
    strike_each_atom()
    for layer in range(depth):
        for k, members in enumerate(model.constraints):
            odd = np.bitwise_count(x & weights[list(members)].sum()).astype(np.int64) & 1
            reversals[:, layer, 0] |= odd << k
            strike(members)
        reversals[:, layer, 1] = x
        strike_each_atom()
        reversals[:, layer, 2] = z
        strike_each_atom()
    return reversals, x
