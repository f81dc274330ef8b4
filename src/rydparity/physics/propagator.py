"""The one integrator behind every pulse computed in rydparity.

It solves  dψ/dt = −i [static − Δ(t)·excitations + A₀ + Ω(t)·A₁ + Ω*(t)·A₂] ψ,  which covers
the Schrödinger equation, its non-Hermitian form with decay, and the master equation.

Between samples the controls are cubic splines, as in pulser-simulation. A polynomial
Hamiltonian gives ψ a Taylor series in time with a short recurrence, so each step is exact up to
where the series is cut.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numba
import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.units import NS

CONSTANT, RABI, RABI_CONJUGATE = range(3)
_MAX_PHASE_PER_STEP = 10.0  # Terms grow to e^10 before they cancel, which costs four digits.
_MAX_TERMS = 80
_SAME_ENERGY_DECIMALS = 3  # rad/µs. Pulser rounds positions, which moves V by about 1e-4.


@dataclass(frozen=True, eq=False)
class System:
    """The operators of the equation in this module's docstring, in rad/µs, for n amplitudes.

    Attributes:
        static: The diagonal that no control multiplies.
        excitations: The diagonal that −Δ multiplies.
        couplings: A₀, A₁ and A₂ side by side, in shape (n, 3n).
    """

    static: Complexes
    excitations: Floats
    couplings: sparse.csr_array

    @classmethod
    def from_entries(
        cls,
        static: Complexes | Floats,
        excitations: Floats | Ints,
        entries: Sequence[tuple[int, Ints, Ints, Complexes | Floats | complex]],
    ) -> "System":
        """Build a system from its diagonals and the entries of its couplings.

        An entry is (control, rows, columns, values), where the control is ``CONSTANT``, ``RABI`` or
        ``RABI_CONJUGATE``.
        """
        size = len(static)
        rows = np.concatenate([row for _, row, _, _ in entries])
        columns = np.concatenate([control * size + column for control, _, column, _ in entries])
        values = np.concatenate([np.broadcast_to(value, row.shape) for _, row, _, value in entries])
        matrix = sparse.csr_array((values.astype(complex), (rows, columns)), (size, 3 * size))
        return cls(static.astype(complex), excitations.astype(float), matrix)

    def scaled_copies(self, scales: Floats) -> "System":
        """Return copies of the system side by side, each sped up by one of the scales."""
        size = len(self.static)
        matrix = self.couplings
        copies = np.arange(len(scales))[:, None]
        control, column = np.divmod(matrix.indices, size)
        total = size * len(scales)
        stacked = (
            np.outer(scales, matrix.data).ravel(),
            (control * total + copies * size + column).ravel(),
            np.append(0, copies * matrix.nnz + matrix.indptr[1:]),
        )
        return System(
            np.outer(scales, self.static).ravel(),
            np.outer(scales, self.excitations).ravel(),
            sparse.csr_array(stacked, (total, 3 * total)),
        )

    def reduce_by_symmetry(self, start: Complexes) -> tuple["System", Complexes, Ints]:
        """Merge the amplitudes that symmetry keeps equal when the evolution begins at ``start``.

        Colour refinement finds them: begin with classes of equal energy and equal amplitude, and
        split a class until all its members couple alike to every other class.

        Returns:
            The smaller system, ``start`` in its terms, and the class of each original amplitude.
        """
        rng = np.random.default_rng(0)
        static = self.static.round(_SAME_ENERGY_DECIMALS)
        labels = _label_equal_rows(
            static.real, static.imag, self.excitations, start.real, start.imag
        )
        while True:
            colours = rng.random((3, labels.max() + 1))[:, labels].ravel()
            seen = (self.couplings @ colours).round(9)
            refined = _label_equal_rows(labels, seen.real, seen.imag)
            if refined.max() == labels.max():
                break
            labels = refined
        members = np.unique(labels, return_index=True)[1]
        kept = self.couplings[members]
        size = len(members)
        control, column = np.divmod(kept.indices, len(labels))
        merged = (kept.data, control * size + labels[column], kept.indptr)
        couplings = sparse.csr_array(merged, (size, 3 * size))
        couplings.sum_duplicates()
        reduced = System(self.static[members], self.excitations[members], couplings)
        return reduced, start[members], labels


def _label_equal_rows(*columns: Floats | Ints) -> Ints:
    """Give each row a number, which is the same for rows that agree in every column."""
    order = np.lexsort(columns)
    differs = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    labels = np.zeros(len(order), np.int64)
    labels[order[1:]] = np.cumsum(differs)
    return labels


@dataclass(frozen=True, eq=False)
class Drive:
    """Ω(t) and Δ(t) in rad/µs, as one cubic for each step.

    Attributes:
        rabi: The coefficients of τ⁰ to τ³ in Ω, of shape (steps, 4). τ runs from 0 to 1 in a step.
        detuning: The coefficients of τ⁰ to τ³ in Δ, of shape (steps, 4).
        step: The length of a step, in ns.
    """

    rabi: Complexes
    detuning: Floats
    step: float = 1.0

    @classmethod
    def through(cls, rabi: Floats | Complexes, detuning: Floats, step: float = 1.0) -> "Drive":
        """Return the cubic splines through samples of Ω and Δ that are ``step`` ns apart."""
        return cls(_spline_coefficients(rabi).astype(complex), _spline_coefficients(detuning), step)

    def __getitem__(self, steps: slice) -> "Drive":
        return replace(self, rabi=self.rabi[steps], detuning=self.detuning[steps])

    def subdivide(self, parts: int) -> "Drive":
        """Return the same drive with each step cut into ``parts`` equal ones."""
        power = np.arange(4)
        part = np.arange(parts)[:, None, None]
        binomials = np.array([[math.comb(old, new) for new in power] for old in power])
        shift = binomials * part ** np.maximum(power[:, None] - power, 0) / parts ** power[:, None]
        rabi, detuning = (
            np.einsum("so,pon->spn", cubics, shift).reshape(-1, 4)
            for cubics in (self.rabi, self.detuning)
        )
        return Drive(rabi, detuning, self.step / parts)


def _spline_coefficients(samples: np.ndarray) -> np.ndarray:
    """Return the natural cubic spline on a unit grid. SciPy's takes ten times as long to set up."""
    curvature = np.zeros(len(samples), np.result_type(samples, float))
    if len(samples) > 2:
        bands = np.outer([1.0, 4.0, 1.0], np.ones(len(samples) - 2))
        curvature[1:-1] = solve_banded((1, 1), bands, 6 * np.diff(samples, 2), check_finite=False)
    slope = np.diff(samples) - (2 * curvature[:-1] + curvature[1:]) / 6
    return np.column_stack([samples[:-1], slope, curvature[:-1] / 2, np.diff(curvature) / 6])


def propagate(system: System, drive: Drive, start: Complexes, tolerance: float = 1e-9) -> Complexes:
    """Return the state after the drive. ``tolerance`` is the error of one amplitude in one step."""
    return _integrate(system, drive, start, tolerance, record=False)[-1]


def trajectory(
    system: System, drive: Drive, start: Complexes, tolerance: float = 1e-9
) -> Complexes:
    """Return the state before the first step and after each one, in shape (steps + 1, n)."""
    return _integrate(system, drive, start, tolerance, record=True)


def _integrate(
    system: System, drive: Drive, start: Complexes, tolerance: float, record: bool
) -> Complexes:
    steps = len(drive.rabi)
    matrix = system.couplings
    states = np.empty((steps + 1 if record else 1, len(start)), complex)
    states[0] = start
    if steps == 0:
        return states
    rabi, detuning = (np.abs(c).sum(axis=1).max() for c in (drive.rabi, drive.detuning))
    widest_row = np.diff(matrix.indptr).max() * np.abs(matrix.data).max(initial=0)
    fastest = np.max(np.abs(system.static) + detuning * np.abs(system.excitations))
    fastest += widest_row * max(rabi, 1.0)
    parts = max(1, math.ceil(fastest * drive.step * NS / _MAX_PHASE_PER_STEP))
    fine = drive.subdivide(parts) if parts > 1 else drive
    _taylor_steps(
        system.static,
        system.excitations,
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        np.ascontiguousarray(fine.rabi),
        np.ascontiguousarray(fine.detuning),
        fine.step * NS,
        tolerance,
        parts,
        states,
    )
    return states


@numba.njit(cache=True, fastmath=True, nogil=True)
def _taylor_steps(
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
) -> None:
    """Evolve ``states[0]`` through the drive, and fill in the rest of ``states``.

    With H = Σ Hⱼ τʲ and ψ = Σ cₖ τᵏ, the recurrence is (k + 1) cₖ₊₁ = −i·step·Σⱼ Hⱼ cₖ₋ⱼ.
    """
    size = len(static)
    state = states[0].copy()
    terms = np.empty((4, size), np.complex128)
    driven = np.empty(3 * size, np.complex128)
    diagonal = np.empty(size, np.complex128)
    for s in range(len(rabi)):
        terms[:] = 0
        terms[0] = state
        a0, a1, a2, a3 = rabi[s]
        d0, d1, d2, d3 = detuning[s]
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
            states[(s + 1) // parts] = state
    states[-1] = state


@numba.njit(inline="always", fastmath=True)
def _weighted_sum(
    w0: float, w1: float, w2: float, w3: float, x0: complex, x1: complex, x2: complex, x3: complex
) -> complex:
    return complex(
        w0 * x0.real + w1 * x1.real + w2 * x2.real + w3 * x3.real,
        w0 * x0.imag + w1 * x1.imag + w2 * x2.imag + w3 * x3.imag,
    )
