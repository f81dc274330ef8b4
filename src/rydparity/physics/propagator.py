"""The one integrator behind every pulse computed in rydparity.

It solves  dψ/dt = −i [static − Δ(t)·excitations + A₀ + Ω(t)·A₁ + Ω*(t)·A₂] ψ,  which covers
the Schrödinger equation, its non-Hermitian form with decay, and the master equation.

Between samples the controls are cubic splines, as in pulser-simulation. A polynomial
Hamiltonian gives ψ a Taylor series in time with a short recurrence, so each step is exact up to
where the series is cut.

A blockaded state would make those steps as short as 1/V. Where the drive cannot excite it (see
``far_energy``), it follows the other states adiabatically instead, to all orders in Ω/V. It keeps
its small amplitude, and with it its level shifts and its share of decay and noise. Only its free
oscillation is left out, so the work is set by Ω and Δ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgtsv, zgtsv

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.units import NS
from rydparity.physics.taylor_steps import taylor_steps, taylor_steps_with_far_states

CONSTANT, RABI, RABI_CONJUGATE = range(3)
_MAX_PHASE_PER_STEP = 10.0  # Terms grow to e^10 before they cancel, which costs four digits.
_SAME_ENERGY_DECIMALS = 3  # rad/µs. Pulser rounds positions, which moves V by about 1e-4.

# What a state's energy must exceed before it is left to follow the others.
_FAR_PHASE_PER_STEP = 2.0  # rad. Below this it is cheap to integrate.
_FAR_OVER_COUPLING = 40.0  # times the largest element of the coupling, which is Ω/2
_FAR_OVER_NEAR = 3.2  # times the energy of any state that is integrated
_LEAK_PER_TOLERANCE = 1e4  # The population that may be left out, over the tolerance of one step.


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

    @cached_property
    def largest_controls(self) -> tuple[float, float]:
        """Upper bounds on |Ω| and |Δ|, in rad/µs."""
        rabi, detuning = (np.abs(c).sum(axis=1).max() for c in (self.rabi, self.detuning))
        return float(rabi), float(detuning)

    @cached_property
    def rabi_jumps(self) -> Floats:
        """For Ω and three derivatives, the sum of their jumps between steps and at both ends."""
        derivatives = np.array([[math.perm(power, n) for n in range(4)] for power in range(4)])
        jumps = np.pad(self.rabi * np.diag(derivatives), ((0, 1), (0, 0)))
        jumps[1:] -= self.rabi @ derivatives
        return np.abs(jumps).sum(axis=0)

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
        ones, bends = np.ones(max(len(samples) - 3, 1)), 6 * np.diff(samples, 2)
        solve = zgtsv if np.iscomplexobj(samples) else dgtsv
        curvature[1:-1] = solve(ones, np.full(len(bends), 4.0), ones, bends)[3]
    slope = np.diff(samples) - (2 * curvature[:-1] + curvature[1:]) / 6
    return np.column_stack([samples[:-1], slope, curvature[:-1] / 2, np.diff(curvature) / 6])


def propagate(
    system: System,
    drive: Drive,
    start: Complexes,
    tolerance: float = 1e-9,
    *,
    far_from: float | None = None,
) -> Complexes:
    """Return the state after the drive. ``tolerance`` is the error of one amplitude in one step.

    ``far_from`` means what it does in ``trajectory``.
    """
    if far_from is None:
        far_from = far_energy(system, drive, start, tolerance)
    return _integrate(system, drive, start, tolerance, far_from, record=False)[-1]


def trajectory(
    system: System,
    drive: Drive,
    start: Complexes,
    tolerance: float = 1e-9,
    *,
    far_from: float | None = None,
) -> Complexes:
    """Return the state before the first step and after each one, in shape (steps + 1, n).

    States with at least the energy ``far_from``, in rad/µs, follow the others adiabatically. By
    default ``far_energy`` chooses it, and infinity gives the full equation.
    """
    if far_from is None:
        far_from = far_energy(system, drive, start, tolerance)
    return _integrate(system, drive, start, tolerance, far_from, record=True)


def far_energy(system: System, drive: Drive, start: Complexes, tolerance: float = 1e-9) -> float:
    """Return the energy in rad/µs from which states may follow adiabatically, or infinity.

    Such states are empty at the start, and lie above a gap that neither Ω nor Δ can bridge. The
    drive must also be so smooth that its edges would leave less than 10⁴ times the tolerance of
    population in one of them.
    """
    energies = np.abs(system.static)
    least = _FAR_PHASE_PER_STEP / (drive.step * NS)
    if not len(drive.rabi) or energies.max() < least:
        return math.inf
    rabi, detuning = drive.largest_controls
    coupling = np.abs(system.couplings.data).max(initial=0)
    occupied = energies[np.abs(start) ** 2 > tolerance].max(initial=0)
    for energy in energies_above_gaps(system, rabi, detuning):
        if energy >= least and energy > occupied:
            leak = (coupling * _spectral_bound(drive, energy)) ** 2
            if leak <= _LEAK_PER_TOLERANCE * tolerance:
                return energy
    return math.inf


def energies_above_gaps(system: System, rabi: float, detuning: float) -> list[float]:
    """Return, in rising order, an energy just below the top of each gap that a drive cannot bridge.

    ``rabi`` and ``detuning`` are the drive's largest |Ω| and |Δ|. All are in rad/µs.
    """
    order = np.argsort(np.abs(system.static))
    energies = np.abs(system.static)[order]
    coupling = np.abs(system.couplings.data).max(initial=0) * max(rabi, 1.0)
    reach = detuning * np.abs(system.excitations) + coupling * np.diff(system.couplings.indptr)
    highest_below = np.maximum.accumulate(energies + reach[order])[:-1]
    lowest_above = np.minimum.accumulate((energies - reach[order])[::-1])[::-1][1:]
    clear = energies[1:] > np.maximum(_FAR_OVER_NEAR * energies[:-1], _FAR_OVER_COUPLING * coupling)
    tops: Floats = energies[1:][clear & (lowest_above > 1.5 * highest_below)]
    return [0.999 * top for top in tops.tolist()]


def _spectral_bound(drive: Drive, frequency: float) -> float:
    """Return a bound on |∫ Ω(t) exp(iωt) dt| in rad, for a frequency ω in rad/µs.

    Integrating by parts leaves only the jumps of Ω and of its derivatives, between steps and at
    both ends.
    """
    phase = frequency * drive.step * NS
    return float(drive.rabi_jumps @ phase ** -np.arange(4.0)) / frequency


def _integrate(
    system: System, drive: Drive, start: Complexes, tolerance: float, far_from: float, record: bool
) -> Complexes:
    steps = len(drive.rabi)
    matrix = system.couplings
    states = np.empty((steps + 1 if record else 1, len(start)), complex)
    states[0] = start
    if steps == 0:
        return states
    rabi, detuning = drive.largest_controls
    energies = np.abs(system.static)
    is_far = energies >= far_from
    widest_row = np.diff(matrix.indptr).max() * np.abs(matrix.data).max(initial=0)
    coupling = widest_row * max(rabi, 1.0)
    fastest = np.max((energies + detuning * np.abs(system.excitations))[~is_far]) + coupling
    parts = max(1, math.ceil(fastest * drive.step * NS / _MAX_PHASE_PER_STEP))
    fine = drive.subdivide(parts) if parts > 1 else drive
    arguments = (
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
    if is_far.any():
        near, far = np.split(np.argsort(energies).astype(np.uint32), [np.count_nonzero(~is_far)])
        # An error in a far state reaches the near ones weakened by the coupling over its energy.
        settled = 10 * tolerance * far_from / coupling
        taylor_steps_with_far_states(*arguments, near, far, settled)
    else:
        taylor_steps(*arguments, np.empty((7, 3 * len(system.static)), complex))
    return states
