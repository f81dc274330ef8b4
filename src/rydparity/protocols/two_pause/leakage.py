"""What many ramps leave outside the followed eigenstate, computed side by side.

A search plays thousands of ramps on a few amplitudes each. This is the Taylor recurrence of
``physics.propagator``, arranged for that case: H is real, and the innermost loops run over the
ramps, so that the processor's vector units take several at once.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from rydparity.common.arrays import Floats
from rydparity.common.compute.compiled_loops import cached_loop
from rydparity.common.units import NS
from rydparity.physics.spectrum import AdiabaticBranch

_MAX_PHASE_PER_STEP = 10.0  # Terms grow to e^10 before they cancel, which costs four digits.
_MAX_TERMS = 80
_TOLERANCE = 1e-6  # the error of one amplitude in one step


def leaked_populations(branch: AdiabaticBranch, curves: Floats, durations: Floats) -> Floats:
    """Return 1 − |⟨eigenstate|ψ(T)⟩|² after each ramp, in each kind of sector.

    Args:
        branch: The eigenstates in which the ramps begin and should end.
        curves: Shape (curves, points, 2). (Ω, Δ) in rad/µs at equal steps of time, for a natural
            cubic spline to go through. All curves have the same two ends.
        durations: Shape (curves, durations). The times T in ns in which each curve is played.

    Returns:
        Shape (curves, durations, kinds of sector).
    """
    points = curves.shape[1]
    steps = durations.ravel() * NS / (points - 1)
    cubics = (_spline_matrix(points) @ curves).reshape(len(curves), points - 1, 4, 2)
    drives = cubics.transpose(3, 1, 2, 0).repeat(durations.shape[1], axis=3) * steps
    largest = np.abs(drives).sum(axis=2).max(axis=2)
    ends = branch.hamiltonians(*curves[0, [0, -1]].T)
    leaks = []
    for (energies, excitations, couplings), at_ends, rank in zip(
        branch.sectors, ends, branch.ranks, strict=True
    ):
        first, last = np.linalg.eigh(at_ends)[1]
        state = np.zeros((len(energies), 2, len(steps)))
        state[:, 0] = first[:, [rank]]
        phases = (
            energies.max() * steps.max()
            + [couplings.sum(axis=1).max(), excitations.max()] @ largest
        )
        parts = (phases // _MAX_PHASE_PER_STEP).astype(np.int64) + 1
        _evolve(energies, excitations.astype(float), couplings, drives, steps, parts, state)
        others = np.tensordot(np.delete(last, rank, axis=1), state, (0, 0))
        leaks.append((others**2).sum(axis=(0, 1)))
    return np.stack(leaks, axis=1).reshape(*durations.shape, -1)


@cache
def _spline_matrix(points: int) -> Floats:
    """Return the map from samples to the coefficients of τ⁰ to τ³ in each step of their spline."""
    spline = CubicSpline(np.arange(points), np.eye(points), bc_type="natural")
    return spline.c[::-1].swapaxes(0, 1).reshape(-1, points)


@cached_loop(fastmath=True, nogil=True, error_model="numpy")
def _evolve(
    energies: Floats,
    excitations: Floats,
    couplings: Floats,
    drives: Floats,
    steps: Floats,
    parts: np.ndarray,
    state: Floats,
) -> None:
    """Evolve ``state``, of shape (states, real and imaginary part, ramps), in place.

    ``drives`` has the shape (Ω and Δ, steps, powers of τ, ramps), and is multiplied by ``steps``,
    the length of each ramp's step in µs. Step s is cut into ``parts[s]``. With H = Σ Hⱼ τʲ and
    ψ = Σ cₖ τᵏ, the recurrence is (k + 1) cₖ₊₁ = −i Σⱼ Hⱼ cₖ₋ⱼ.
    """
    size, _, ramps = state.shape
    terms = np.empty((4, size, 2, ramps))
    driven, total = np.empty((size, 2, ramps)), np.empty((size, 2, ramps))
    cubic = np.empty((2, 4, ramps))
    for s in range(len(parts)):
        share = 1.0 / parts[s]
        for part in range(parts[s]):
            t = part * share
            for control in range(2):
                for r in range(ramps):
                    p0, p1 = drives[control, s, 0, r], drives[control, s, 1, r]
                    p2, p3 = drives[control, s, 2, r], drives[control, s, 3, r]
                    cubic[control, 0, r] = share * (p0 + t * (p1 + t * (p2 + t * p3)))
                    cubic[control, 1, r] = share * share * (p1 + t * (2 * p2 + 3 * t * p3))
                    cubic[control, 2, r] = share * share * share * (p2 + 3 * t * p3)
                    cubic[control, 3, r] = share * share * share * share * p3
            terms.fill(0.0)
            for i in range(size):
                for half in range(2):
                    for r in range(ramps):
                        terms[0, i, half, r] = state[i, half, r]
            small_terms = 0
            for k in range(_MAX_TERMS):
                k0, k1, k2, k3 = k & 3, (k - 1) & 3, (k - 2) & 3, (k + 1) & 3
                for i in range(size):
                    energy, excited = energies[i] * share, excitations[i]
                    for half in range(2):
                        for r in range(ramps):
                            x0, x1 = terms[k0, i, half, r], terms[k1, i, half, r]
                            x2, x3 = terms[k2, i, half, r], terms[k3, i, half, r]
                            rabi = cubic[0, 0, r] * x0 + cubic[0, 1, r] * x1
                            rabi += cubic[0, 2, r] * x2 + cubic[0, 3, r] * x3
                            shift = cubic[1, 0, r] * x0 + cubic[1, 1, r] * x1
                            shift += cubic[1, 2, r] * x2 + cubic[1, 3, r] * x3
                            driven[i, half, r] = rabi
                            total[i, half, r] = energy * steps[r] * x0 - excited * shift
                squares = 0.0
                for i in range(size):
                    for half in range(2):
                        for j in range(size):
                            coupling = couplings[i, j]
                            if coupling != 0.0:
                                for r in range(ramps):
                                    total[i, half, r] += coupling * driven[j, half, r]
                        factor = (2 * half - 1) / (k + 1)  # −i swaps the two parts.
                        for r in range(ramps):
                            term = factor * total[i, half, r]
                            terms[k3, i, 1 - half, r] = term
                            state[i, 1 - half, r] += term
                            squares += term * term
                small_terms = small_terms + 1 if squares < ramps * _TOLERANCE**2 else 0
                if small_terms >= 2 and k >= 4:
                    break
