"""Good angles for a model of any size, with ideal gates.

Many starts are tried on a small patch. The best of them are then ranked on the whole register, and
descend on its energy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize

from rydparity.common.arrays import Floats
from rydparity.common.progress import Progress, silent
from rydparity.qaoa.model import ParityModel, angle_units
from rydparity.qaoa.patch import patch_of
from rydparity.simulators.energies.energies import MAX_WHOLE_ATOMS, IdealEnergies
from rydparity.simulators.energies.windows import Windows
from rydparity.simulators.statevector.simulator import Simulator

_PATCH_ATOMS, _TAIL_PATCH_ATOMS = 13, 16
_RANDOM_STARTS = 12
_DEEPEST_RANDOM_START = 4
_STARTS_KEPT = 7
_WINDOWS, _WIDE_WINDOWS = 64, 8
_POLISHED_CONE_WORK = 1e8  # About a second for each energy.
_STEP = 2e-3  # in units of the angles, for finite differences

Objective = Callable[[Floats], tuple[float, Floats]]
"""Returns a value and its gradient, for angles of shape (depth, 3)."""


@dataclass(frozen=True, eq=False)
class AngleChoice:
    """Angles of shape (depth, 3), and how they were found, unless the user gave them."""

    angles: Floats
    method: str = "given"

    @property
    def is_given(self) -> bool:
        """Whether these are the user's own angles."""
        return self.method == "given"


def choose_angles(
    energies: IdealEnergies,
    depth: int,
    *,
    cvar: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> AngleChoice:
    """Find the angles of ``depth`` layers that give the model a low ideal energy.

    With ``cvar`` they lower the mean energy of that lowest share of the shots instead.
    """
    model = energies.model
    if cvar is not None and cvar < 1:
        return _choose_for_low_tail(energies, depth, cvar, seed, progress)
    if depth == 1:
        method = "optimised on the exact depth-1 energy, from light cones"
        return AngleChoice(best_single_layer(energies), method)
    progress("angles", 0, 2)
    patch = _patch_simulator(model)
    starts = optimise_on_patch(patch, depth, seed)
    # Further layers that do nothing: the result is never worse than depth 1.
    shallow = np.pad(best_single_layer(energies), ((0, depth - 1), (0, 0)))
    progress("angles", 1, 2)
    if model.atoms <= MAX_WHOLE_ATOMS:
        choice = _descend_on_state_vector(energies.simulator, patch, starts, shallow)
    else:
        choice = _descend_in_windows(energies, patch, starts, shallow)
    progress("angles", 2, 2)
    return choice


def starting_angles(model: ParityModel, depth: int, seed: int) -> Floats:
    """Return a quick guess of the angles, for an optimiser that will go on from samples."""
    if depth == 1:
        return best_single_layer(IdealEnergies(model))
    return optimise_on_patch(_patch_simulator(model), depth, seed)[0]


def best_single_layer(energies: IdealEnergies) -> Floats:
    """Return the best angles at depth 1, from a grid and then a descent.

    Reversing all three angles changes nothing, so the grid has only β ≥ 0.
    """
    cone, model = energies.light_cone, energies.model
    period = np.linspace(-np.pi / 2, np.pi / 2, 40, endpoint=False)
    axes = (period, np.linspace(0, np.pi / 2 * angle_units(model)[1], 32), period)
    # Of equivalent minima, take the one with the smallest angles.
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    ranked = cone.energies(*axes) + 1e-9 * model.atoms * np.abs(grid).sum(axis=-1)
    result = minimize(cone.energy, grid.reshape(-1, 3)[ranked.argmin()], method="BFGS")
    return np.reshape(result.x, (1, 3))


def optimise_on_patch(patch: Simulator, depth: int, seed: int) -> list[Floats]:
    """Return distinct local minima of a small model, lowest first, from many starts."""
    rng = np.random.default_rng(seed)
    scale = angle_units(patch.model)
    late = (np.arange(depth) + 0.5) / depth
    starts = [np.c_[late - 1, late, late] * step * scale for step in (0.2, 0.4, 0.6, 0.8)]
    if depth <= _DEEPEST_RANDOM_START:
        starts += list(rng.uniform(-0.7, 0.7, (_RANDOM_STARTS, depth, 3)) * scale)
    steps = _plain_steps(patch.model, depth)
    for evaluations, kept in ((10, _STARTS_KEPT if depth > 2 else None), (40, None)):
        results = [descend(patch.energy_and_gradient, s, steps, evaluations) for s in starts]
        results.sort(key=lambda result: result[1])
        starts = [angles for angles, _ in results[:kept]]
    distinct = results[:1]
    for result in results[1:]:
        if result[1] - distinct[-1][1] > 1e-3 * abs(result[1]):
            distinct.append(result)
    return [angles for angles, _ in distinct]


def descend(
    objective: Objective, start: Floats, steps: Floats, evaluations: int, tolerance: float = 1e-4
) -> tuple[Floats, float]:
    """Return the angles and the value that L-BFGS reaches from ``start``.

    It moves along the columns of ``steps``, and its first move is one of them long.
    """

    def in_steps(x: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + (steps @ x).reshape(start.shape))
        return value, gradient.ravel() @ steps

    options = {"maxfun": evaluations - 1, "ftol": tolerance, "maxls": 4}
    result = minimize(in_steps, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    return start + (steps @ result.x).reshape(start.shape), float(result.fun)


def _patch_simulator(model: ParityModel, atoms: int = _PATCH_ATOMS) -> Simulator:
    return Simulator(patch_of(model, atoms), "single")


def _plain_steps(model: ParityModel, depth: int) -> Floats:
    """Return a short step in each angle. One of a radian would reach another minimum."""
    return np.diag(np.tile(0.1 * angle_units(model), depth))


def _hessian_scaled_steps(patch: Simulator, angles: Floats) -> Floats:
    """Return steps along the eigenvectors of the patch's Hessian, which cost about the same.

    The whole register has much the same Hessian, so its descent needs few of them.
    """
    steps = _plain_steps(patch.model, len(angles))
    slopes = [
        patch.energy_and_gradient(angles + 0.1 * step.reshape(angles.shape))[1].ravel() @ steps
        for step in (np.zeros(angles.size), *steps)
    ]
    curvature = np.array(slopes[1:]) - slopes[0]
    sizes, axes = np.linalg.eigh(curvature + curvature.T)
    sizes = np.maximum(np.abs(sizes) / (np.abs(sizes).max() or 1.0), 0.01)
    return 0.3 * steps @ axes / np.sqrt(sizes)


def _descend_on_state_vector(
    simulator: Simulator, patch: Simulator, starts: list[Floats], shallow: Floats
) -> AngleChoice:
    # An amplitude costs the same everywhere, so small registers can afford more starts and steps.
    small = simulator.model.atoms <= 16
    starts = sorted([*starts, shallow + 0.01], key=simulator.energy)
    results = [(shallow, simulator.energy(shallow))]
    for start in starts[: 6 if small else 2]:
        steps = _hessian_scaled_steps(patch, start)
        results.append(descend(simulator.energy_and_gradient, start, steps, 30 if small else 5))
    angles, _ = min(results, key=lambda result: result[1])
    steps = _hessian_scaled_steps(patch, angles)
    angles, _ = descend(simulator.energy_and_gradient, angles, steps / 2, 30 if small else 8)
    return AngleChoice(angles, "optimised on the whole state vector")


def _descend_in_windows(
    energies: IdealEnergies, patch: Simulator, starts: list[Floats], shallow: Floats
) -> AngleChoice:
    model, depth = energies.model, len(shallow)
    windows = Windows(model, _WINDOWS)

    def estimates(sets: Floats) -> Floats:
        return np.array([windows.sample(angles).energy for angles in sets])

    # An atom has more plaquettes in a large register than in a patch, and so a smaller best γ.
    scaled = [np.array([start * (1, 1, scale) for scale in (1, 0.8, 0.65)]) for start in starts]
    ranked = sorted(
        (
            (found.min(), k, int(found.argmin()))
            for k, found in enumerate(map(estimates, scaled[:4]))
        )
    )
    # Some angles owe their low estimate to the narrowness of the windows.
    narrow, wide = (Windows(model, _WIDE_WINDOWS, size=size) for size in (12, 16))

    def corrected(entry: tuple[float, int, int]) -> float:
        angles = scaled[entry[1]][entry[2]]
        return entry[0] + wide.sample(angles).energy - narrow.sample(angles).energy

    _, basin, scale = min(ranked[:3], key=corrected)
    steps = _hessian_scaled_steps(patch, starts[basin])
    objective = partial(_with_gradient, estimates, model)
    angles, _ = descend(objective, scaled[basin][scale], 0.6 * steps, 5, 1e-3)
    method = (
        "optimised on an estimate of the register's energy, from windows of 12 atoms; "
        "not on the exact energy"
    )
    if (cones := energies.cones(depth)) and cones.is_cheaper_than(_POLISHED_CONE_WORK):
        angles, _ = descend(partial(_with_gradient, cones.energies, model), angles, steps / 3, 3)
        method = f"optimised on the exact depth-{depth} energy, from light cones"
    if energies.light_cone.energy(shallow[0]) < energies.energy(angles).value:
        return AngleChoice(shallow, "the best single layer, which no deeper angles found beat")
    return AngleChoice(angles, method)


def _with_gradient(
    values: Callable[[Floats], Floats], model: ParityModel, angles: Floats
) -> tuple[float, Floats]:
    """Return the value and its gradient by differences, given the values of several sets."""
    lengths = np.tile(_STEP * angle_units(model), len(angles))
    moves = np.vstack([0 * lengths, np.diag(lengths)]).reshape(-1, *angles.shape)
    found = values(angles + moves)
    return float(found[0]), ((found[1:] - found[0]) / lengths).reshape(angles.shape)


def _choose_for_low_tail(
    energies: IdealEnergies, depth: int, share: float, seed: int, progress: Progress
) -> AngleChoice:
    """Descend on the low tail, from the best angles for the mean and from the patch's."""
    model = energies.model
    whole = model.atoms <= MAX_WHOLE_ATOMS
    patch = _patch_simulator(model, _TAIL_PATCH_ATOMS)
    starts = optimise_on_patch(_patch_simulator(model), depth, seed)
    starts.append(choose_angles(energies, depth, seed=seed, progress=progress).angles)
    steps = _plain_steps(model, depth)
    on_patch = partial(patch.low_tail_and_gradient, share=share)
    results = [descend(on_patch, start, steps, 30) for start in starts]
    name = f"the mean energy of the lowest {100 * share:g}% of the shots"
    if not whole:
        angles, _ = min(results, key=lambda result: result[1])
        method = f"optimised for {name} on a patch of {patch.model.atoms} atoms"
        return AngleChoice(angles, f"{method}; not on the whole register")
    simulator = energies.simulator
    tried = [starts[-1], *(angles for angles, _ in results)]
    start = min(tried, key=partial(simulator.low_tail, share=share))
    angles, _ = descend(partial(simulator.low_tail_and_gradient, share=share), start, steps / 2, 12)
    return AngleChoice(angles, f"optimised for {name}, on the whole state vector")
