"""The error budget of a sequence, from the sensitivity of each of its gates."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from rydparity.arrays import Complexes, Floats, Ints
from rydparity.emulation.error_budget import CAUSES, ErrorBudget, GateBudget, summed
from rydparity.gates.sensitivity import GAUSSIAN, Sensitivity, dephasing_error
from rydparity.hardware.profile import Profile
from rydparity.hardware.register_atoms import nearest_distance
from rydparity.qaoa.model import ParityModel
from rydparity.qaoa.simulator import Simulator
from rydparity.qaoa.statevector import Diagonal
from rydparity.sequences.circuits import Block

MAX_FOLLOWED_ATOMS = 20
_POSITION_DRAWS = (200, 32)  # up to 14 atoms, and beyond
_Tables = Callable[[Sensitivity, Ints], Complexes]


def error_budget(
    layers: Sequence[Sequence[Block]],
    positions: Floats,
    duration: int,
    profile: Profile,
    protocol: str,
    circuit: tuple[ParityModel, Floats] | None = None,
) -> ErrorBudget:
    """With a ``circuit``, a model and its angles, a small program's own state is followed."""
    plays = Counter(block for layer in layers for block in layer)
    sensitivities = {block: Sensitivity(block.pulse, profile) for block in plays}
    gates = (_gate_budget(b, n, sensitivities[b], positions) for b, n in plays.items())
    budget = summed(gates, dephasing_error(len(positions), duration, profile), protocol)
    if not circuit or not plays or len(positions) > MAX_FOLLOWED_ATOMS:
        return budget
    return replace(
        budget,
        errors={**budget.errors, **_followed(layers, sensitivities, positions, *circuit)},
        method="each gate's error applied to the program's own state, with one draw for all gates",
    )


def _gate_budget(
    block: Block, plays: int, sensitivity: Sensitivity, positions: Floats
) -> GateBudget:
    pulse = block.pulse
    profile = sensitivity.profile
    tree = KDTree(positions[:, :2])
    pitch = nearest_distance(tree.data)
    around = [
        len(set().union(*tree.query_ball_point(tree.data[members], 1.5 * pitch))) - pulse.body
        for members in block.plaquettes
    ]
    errors = sensitivity.errors | {
        "crosstalk": float(block.crosstalk.errors.mean()),
        "stray light": float(1 - (1 - sensitivity.spectator_error) ** np.mean(around)),
        "dephasing": dephasing_error(pulse.body, pulse.rydberg_duration, profile),
    }
    return GateBudget(
        body=pulse.body,
        gamma=pulse.gamma,
        count=plays * len(block.plaquettes),
        errors={cause: errors[cause] for cause in CAUSES},
    )


def _followed(
    layers: Sequence[Sequence[Block]],
    sensitivities: dict[Block, Sensitivity],
    positions: Floats,
    model: ParityModel,
    angles: Floats,
) -> dict[str, float]:
    """Noise is the same for every gate of a shot, and a state near a bit string ignores phases."""
    simulator = Simulator(model)
    atoms = model.atoms
    ideal = simulator.run(angles).amplitudes()
    steps = simulator.steps(angles)
    state = simulator.state

    def infidelity(tables: _Tables, weights: Floats) -> float:
        factors = [
            [_placed(tables(sensitivities[b], m), m, b) for b in layer for m in b.plaquettes]
            for layer in layers
        ]
        fidelity = 0.0
        for draw, weight in enumerate(weights):
            for number, (step, own) in enumerate(zip(steps, factors, strict=True)):
                if number == 0:
                    state.reset()
                diagonal = Diagonal.product(atoms, [(members, t[draw]) for members, t in own])
                state.layer(diagonal, np.zeros(atoms))
                simulator.advance(state, step, first=number == 0, source=state)
            fidelity += weight * abs(np.vdot(ideal, state.amplitudes())) ** 2
        return max(1 - float(fidelity), 0.0)

    (nodes, weights), draws = GAUSSIAN, _POSITION_DRAWS[atoms > 14]
    moves = np.random.default_rng(0).normal(size=(draws, atoms, 3))
    return {
        "diabatic": infidelity(lambda s, _: s.diabatic(), np.ones(1)),
        "decay": infidelity(lambda s, _: s.decay(), np.ones(1)),
        "position": infidelity(
            lambda s, members: s.position(positions[members], moves[:, members]),
            np.full(draws, 1 / draws),
        ),
        "amplitude": infidelity(lambda s, _: s.amplitude(nodes), weights),
        "detuning": infidelity(lambda s, _: s.detuning(nodes), weights),
    }


def _placed(tables: Complexes, members: Ints, block: Block) -> tuple[list[int], Complexes]:
    """The atoms in register order, and the tables over their bits before any flip."""
    flipped = tuple(1 + k for k, atom in enumerate(members) if atom in block.flips)
    cubes = np.flip(tables.reshape(-1, *(2,) * len(members)), flipped)
    return sorted(members.tolist()), cubes.transpose(0, *(1 + np.argsort(members)))
