"""What the atoms can do with no entangling gate: the control that a program must beat.

Without the gates every atom stays a Bloch vector of its own, so these states cost next to nothing
at any size. A gate at γ = π/2 entangles nothing either: it is a Z on each of its atoms. So a
program without gates may have any multiple of π/2 as a layer's γ.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from rydparity.common.arrays import Floats
from rydparity.qaoa.model import ParityModel, angle_units
from rydparity.shots.shots import Spins

_QUARTER_TURN = np.pi / 2
_SPINS_TRIED = 100_000  # atoms times random starts
_FOLLOWED_STARTS = 4
_STEP = 1e-6  # rad, for the slopes


@dataclass(frozen=True, eq=False)
class ProductState:
    """Atoms that are measured independently of each other.

    Attributes:
        description: How the state is made, as a phrase.
        spins: Each atom's ⟨Z⟩. For a mixture of such states, there is a row for each shot.
    """

    description: str
    spins: Floats

    def draw_spins(self, shots: int, rng: np.random.Generator) -> Spins:
        """Return +1 for bit 0 and −1 for bit 1, with shape (shots, atoms)."""
        ones = rng.random((shots, self.spins.shape[-1]), np.float32) < (1 - self.spins) / 2
        return (1 - 2 * ones.astype(np.int8)).astype(np.int8)


def gates_off_controls(model: ParityModel, angles: Floats) -> list[ProductState]:
    """Return the states with no entangling gate that a program with these angles is set beside.

    Which of them is the strongest control depends on what is compared, so the caller chooses.
    """
    best = best_angles_without_gates(model, angles, quarter_turns=True)
    return [
        ProductState("every atom set against its field", -np.sign(model.fields)),
        ProductState("the best angles that entangle nothing", spins_without_gates(model, best)),
        ProductState("the same angles without the gates", spins_without_gates(model, angles)),
    ]


def turn_bloch_vectors(
    vectors: tuple[Floats, Floats, Floats], z_angles: Floats, x_angles: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ after exp(−iθZ) and then exp(−iθX), each with its θ in rad."""
    x, y, z = vectors
    cosine, sine = np.cos(2 * z_angles), np.sin(2 * z_angles)
    x, y = x * cosine - y * sine, x * sine + y * cosine
    cosine, sine = np.cos(2 * x_angles), np.sin(2 * x_angles)
    return x, y * cosine - z * sine, y * sine + z * cosine


def spins_without_gates(model: ParityModel, angles: Floats) -> Floats:
    """Return each atom's ⟨Z⟩ if every γ is rounded to a multiple of π/2, which is usually 0.

    The angles have the shape (…, depth, 3).
    """
    fields, plaquettes = np.array(model.fields), np.array(list(map(len, model.touching)))
    vectors = (np.ones(1), np.zeros(1), np.zeros(1))
    for alpha, beta, gamma in np.moveaxis(angles[..., None], (-3, -2), (0, 1)):
        from_gates = np.round(gamma / _QUARTER_TURN) * _QUARTER_TURN * plaquettes
        vectors = turn_bloch_vectors(vectors, beta * fields + from_gates, alpha)
    return vectors[2]


def best_angles_without_gates(
    model: ParityModel, angles: Floats, *, quarter_turns: bool = False
) -> Floats:
    """Return as many layers as ``angles`` has, with no gates and the lowest energy that is found.

    Each γ is 0, or with ``quarter_turns`` any multiple of π/2. The search starts from those angles,
    from single layers and from seeded random angles.
    """
    return _search_without_gates(model, tuple(map(tuple, angles.tolist())), quarter_turns).copy()


@lru_cache(maxsize=16)
def _search_without_gates(
    model: ParityModel, layers: tuple[tuple[float, ...], ...], quarter_turns: bool
) -> Floats:
    own, rng = np.array(layers), np.random.default_rng(0)
    units = angle_units(model)
    single = np.zeros((16, *own.shape))
    single[:, 0, 0] = np.repeat([-np.pi / 4, np.pi / 4], 8)
    single[:, 0, 1] = np.tile(np.arange(1, 9) * np.pi / 16, 2) * units[1]
    count = int(np.clip(_SPINS_TRIED // (model.atoms * len(own)), 32, 2000))
    random = rng.uniform(-1.6, 1.6, (count, *own.shape)) * units
    starts = np.concatenate([single, [own * (1, 1, 0), own], random])
    starts[..., 2] = np.round(starts[..., 2] / _QUARTER_TURN) * _QUARTER_TURN * quarter_turns
    # A step of 1 moves one α or one β by its natural scale.
    steps = (np.eye(own.size) * np.tile(units * (1, 1, 0), len(own)))[np.arange(own.size) % 3 < 2]
    probes = _STEP * np.vstack([0 * steps[0], steps]).reshape(-1, *own.shape)

    def energies(points: Floats) -> Floats:
        return model.energies(spins_without_gates(model, points))

    def descend(start: Floats) -> tuple[float, Floats]:
        def with_slopes(moves: Floats) -> tuple[float, Floats]:
            found = energies(start + (moves @ steps).reshape(own.shape) + probes)
            return found[0], (found[1:] - found[0]) / _STEP

        options = {"maxfun": 30, "ftol": 1e-7}
        moves = np.zeros(len(steps))
        result = minimize(with_slopes, moves, jac=True, method="L-BFGS-B", options=options)
        return round(result.fun, 4), start + (result.x @ steps).reshape(own.shape)

    # Rounding keeps the simpler start where two are equally good.
    ranked = starts[np.argsort(energies(starts).round(9), kind="stable")[:_FOLLOWED_STARTS]]
    return min(map(descend, ranked), key=lambda result: result[0])[1] + 0.0
