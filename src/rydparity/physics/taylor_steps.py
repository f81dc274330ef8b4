"""The compiled inner loops of the propagator, whose docstring has the equation that they solve."""

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.compute.compiled_loops import (
    cached_loop,
    inlined_step,
    inner_loop,
    outer_loop,
)

_MAX_TERMS = 80
_MAX_SWEEPS = 12


@outer_loop
def taylor_steps(
    static: Complexes,
    excitations: Floats,
    row_starts: np.ndarray,
    columns: np.ndarray,
    values: Complexes,
    rabi: Complexes,
    detuning: Floats,
    step: float,
    tolerance: float,
    parts: int,
    states: Complexes,
    work: Complexes,
) -> None:
    """Evolve ``states[0]`` through the drive, and fill in the rest of ``states``.

    With H = Σ Hⱼ τʲ and ψ = Σ cₖ τᵏ, the recurrence is (k + 1) cₖ₊₁ = −i·step·Σⱼ Hⱼ cₖ₋ⱼ.
    ``work`` is room of the shape (7, 3 · states).
    """
    size = len(static)
    terms, state, driven, diagonal = work[:4], work[4, :size], work[5], work[6]
    _copy(state, states[0])
    for s in range(len(rabi)):
        for i in range(size):
            terms[0, i], terms[1, i], terms[2, i], terms[3, i] = state[i], 0j, 0j, 0j
        a0, a1, a2, a3 = rabi[s, 0], rabi[s, 1], rabi[s, 2], rabi[s, 3]
        d0, d1, d2, d3 = detuning[s, 0], detuning[s, 1], detuning[s, 2], detuning[s, 3]
        small_terms = 0
        for k in range(_MAX_TERMS):
            c0 = terms[k & 3]
            c1 = terms[(k - 1) & 3]
            c2 = terms[(k - 2) & 3]
            c3 = terms[(k + 1) & 3]
            for i in range(size):
                x0, x1, x2, x3 = c0[i], c1[i], c2[i], c3[i]
                even = _weighted_sum(a0.real, a1.real, a2.real, a3.real, x0, x1, x2, x3)
                odd = _weighted_sum(a0.imag, a1.imag, a2.imag, a3.imag, x0, x1, x2, x3)
                driven[i] = x0
                driven[size + i] = complex(even.real - odd.imag, even.imag + odd.real)
                driven[2 * size + i] = complex(even.real + odd.imag, even.imag - odd.real)
                shifted = _weighted_sum(d0, d1, d2, d3, x0, x1, x2, x3)
                diagonal[i] = static[i] * x0 - excitations[i] * shifted
            factor, largest = step / (k + 1), 0.0
            for i in range(size):
                total = diagonal[i]
                for entry in range(row_starts[i], row_starts[i + 1]):
                    total += values[entry] * driven[columns[entry]]
                term = complex(factor * total.imag, -factor * total.real)
                c3[i] = term
                state[i] += term
                largest = max(largest, abs(term.real) + abs(term.imag))
            small_terms = small_terms + 1 if largest < tolerance else 0
            if small_terms >= 2 and k >= 4:
                break
        if len(states) > 1 and (s + 1) % parts == 0:
            _copy(states[(s + 1) // parts], state)
    _copy(states[-1], state)


@cached_loop(fastmath=True, nogil=True)
def taylor_steps_with_far_states(
    static: Complexes,
    excitations: Floats,
    row_starts: np.ndarray,
    columns: np.ndarray,
    values: Complexes,
    rabi: Complexes,
    detuning: Floats,
    step: float,
    tolerance: float,
    parts: int,
    states: Complexes,
    near: np.ndarray,
    far: np.ndarray,
    settled: float,
) -> None:
    """Do as ``taylor_steps``, but let the ``far`` states follow the ``near`` ones adiabatically.

    A far state obeys the same recurrence, solved for cₖ and not for cₖ₊₁. That divides by its
    energy where the other multiplies, and leaves out only its free oscillation. The cₖ₊₁ that it
    needs is that of the last sweep through the series, or at first that of the last step. Sweeps
    are repeated until they move no far state by more than ``settled``.
    """
    size = len(static)
    state = np.empty(size, np.complex128)
    _copy(state, states[0])
    series = np.zeros((_MAX_TERMS + 4, size), np.complex128)  # cₖ is in row k + 3.
    driven = np.empty(3 * size, np.complex128)
    diagonal = np.empty(size, np.complex128)
    inverse = np.empty(size, np.complex128)
    for s in range(len(rabi)):
        a0, a1, a2, a3 = rabi[s, 0], rabi[s, 1], rabi[s, 2], rabi[s, 3]
        d0, d1, d2, d3 = detuning[s, 0], detuning[s, 1], detuning[s, 2], detuning[s, 3]
        for i in near:
            series[3, i] = state[i]
        for i in far:
            energy = static[i] - excitations[i] * d0
            inverse[i] = energy.conjugate() * (1 / (energy.real**2 + energy.imag**2))
        last = 0
        for _ in range(_MAX_SWEEPS):
            moved, small_terms = 0.0, 0
            for k in range(_MAX_TERMS):
                for i in range(size):
                    x0, x1, x2, x3 = (
                        series[k + 3, i],
                        series[k + 2, i],
                        series[k + 1, i],
                        series[k, i],
                    )
                    even = _weighted_sum(a0.real, a1.real, a2.real, a3.real, x0, x1, x2, x3)
                    odd = _weighted_sum(a0.imag, a1.imag, a2.imag, a3.imag, x0, x1, x2, x3)
                    driven[i] = x0
                    driven[size + i] = complex(even.real - odd.imag, even.imag + odd.real)
                    driven[2 * size + i] = complex(even.real + odd.imag, even.imag - odd.real)
                    shifted = _weighted_sum(d0, d1, d2, d3, x0, x1, x2, x3)
                    diagonal[i] = static[i] * x0 - excitations[i] * shifted
                factor, rate, largest = step / (k + 1), (k + 1) / step, 0.0
                for i in far:
                    total, ahead = diagonal[i], series[k + 4, i]
                    for entry in range(row_starts[i], row_starts[i + 1]):
                        total += values[entry] * driven[columns[entry]]
                    change = (complex(-rate * ahead.imag, rate * ahead.real) - total) * inverse[i]
                    series[k + 3, i] += change
                    driven[i] += change
                    driven[size + i] += a0 * change
                    driven[2 * size + i] += a0.conjugate() * change
                    moved = max(moved, float(abs(change.real) + abs(change.imag)))
                for i in near:
                    total = diagonal[i]
                    for entry in range(row_starts[i], row_starts[i + 1]):
                        total += values[entry] * driven[columns[entry]]
                    term = complex(factor * total.imag, -factor * total.real)
                    series[k + 4, i] = term
                    largest = max(largest, abs(term.real) + abs(term.imag))
                small_terms = small_terms + 1 if largest < tolerance else 0
                if small_terms >= 2 and k >= 4 and k >= last:
                    break
            last = k
            if moved < settled:
                break
        for i in near:
            for k in range(1, last + 2):
                state[i] += series[k + 3, i]
        for i in far:  # Their value, slope and curvature at the end are the next step's guess.
            value = slope = curvature = 0j
            for k in range(last, -1, -1):
                curvature += slope
                slope += value
                value += series[k + 3, i]
                series[k + 3, i] = 0
            state[i], series[3, i], series[4, i], series[5, i] = value, value, slope, curvature
        if len(states) > 1 and (s + 1) % parts == 0:
            _copy(states[(s + 1) // parts], state)
    _copy(states[-1], state)


@inner_loop
def _copy(target: Complexes, source: Complexes) -> None:
    """Copy by a plain loop. An assignment to a slice would take Numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined_step
def _weighted_sum(
    w0: float, w1: float, w2: float, w3: float, x0: complex, x1: complex, x2: complex, x3: complex
) -> complex:
    return complex(
        w0 * x0.real + w1 * x1.real + w2 * x2.real + w3 * x3.real,
        w0 * x0.imag + w1 * x1.imag + w2 * x2.imag + w3 * x3.imag,
    )


def call_each_loop() -> None:
    """Take one step of one uncoupled state, so that Numba compiles the usual loop."""
    zero, places = np.zeros(1, complex), np.zeros(2, np.uint32)
    system = (zero, np.zeros(1), places, places, zero)
    drive = (np.zeros((1, 4), complex), np.zeros((1, 4)))
    taylor_steps(*system, *drive, 1.0, 1e-9, 1, np.ones((1, 1), complex), np.empty((7, 3), complex))


LAST_LOOP = taylor_steps  # of those that ``call_each_loop`` compiles
