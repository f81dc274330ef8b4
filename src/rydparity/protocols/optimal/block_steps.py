"""The compiled loops of the search: U(t) of each block, the responses, and their slopes.

The controls are held for each step, whose exponential is exact, and everything is sampled in the
middle of the steps. Time is the last axis of every array, so that the processor takes several steps
in one instruction. For the same reason a complex matrix has the shape (2, rows, columns, times),
with its real and its imaginary part. ``Blocks`` describes the other arguments.

Write Õ(t) for U†(t) O U(t). A change C of H at time τ changes Õ(t) by −i [Õ(t), C̃(τ)] dτ at all
later times. The three changes that count are those by Ω, by Δ, and by the duration at fixed areas.
"""

import numpy as np

from rydparity.common.arrays import Complexes, Floats, Ints
from rydparity.common.compute.compiled_loops import inner_loop, outer_loop
from rydparity.protocols.optimal.blocks import Blocks, split_into_blocks

_SERIES_UP_TO = 0.6  # rad. There the series of the cosine leaves out 4e-7.


@inner_loop
def _clear(out: Floats, rows: int, columns: int) -> None:
    for part in range(out.shape[0]):
        for i in range(rows):
            for j in range(columns):
                for t in range(out.shape[3]):
                    out[part, i, j, t] = 0.0


@inner_loop
def _add_product(
    out: Floats, a: Floats, b: Floats, rows: int, inner: int, columns: int, adjoint: int
) -> None:
    """Add a·b to ``out``, or a†·b if ``adjoint`` is 1."""
    sign = 1.0 - 2.0 * adjoint
    for i in range(rows):
        for j in range(columns):
            for k in range(inner):
                p, q = (k, i) if adjoint else (i, k)
                for t in range(out.shape[3]):
                    real, imag = a[0, p, q, t], sign * a[1, p, q, t]
                    x, y = b[0, k, j, t], b[1, k, j, t]
                    out[0, i, j, t] += real * x - imag * y
                    out[1, i, j, t] += real * y + imag * x


@inner_loop
def _symmetric_product(
    out: Floats, a: Floats, b: Floats, size: int, factor: float, diagonal: float
) -> None:
    """Set ``out`` to diagonal + factor·a·b, for real symmetric matrices that commute."""
    for i in range(size):
        for j in range(i + 1):
            start = diagonal if i == j else 0.0
            for t in range(out.shape[2]):
                out[i, j, t] = start
            for k in range(size):
                for t in range(out.shape[2]):
                    out[i, j, t] += factor * a[i, k, t] * b[k, j, t]
            if j < i:
                for t in range(out.shape[2]):
                    out[j, i, t] = out[i, j, t]


def evolve_blocks(
    blocks: Blocks, rabi: Floats, detuning: Floats, step: float
) -> tuple[Floats, Complexes]:
    """Return each block's U in the middle of each step of ``step`` µs, and its U at the end."""
    sizes, terms = blocks.sizes, blocks.terms
    times, most = len(rabi), terms.shape[2]
    u = np.empty((len(sizes), 2, most, most, times))
    final = np.empty((len(sizes), most, most), np.complex128)
    work = np.empty((5, most, most, times))
    middle = np.empty((most, most), np.complex128)
    _evolve(sizes, terms, rabi, detuning, step, u, final, work, middle)
    return u, final


@outer_loop
def _evolve(
    sizes: Ints,
    terms: Floats,
    rabi: Floats,
    detuning: Floats,
    step: float,
    u: Floats,
    final: Complexes,
    work: Floats,
    middle: Complexes,
) -> None:
    times, most = len(rabi), terms.shape[2]
    for block in range(len(sizes)):
        size, norm = sizes[block, 0], 0.0
        angle, square, cosine, sine, spare = work[0], work[1], work[2], work[3], work[4]
        for i in range(size):
            row = 0.0
            for j in range(size):
                static, number = terms[block, 0, i, j], terms[block, 1, i, j]
                drive, shift = terms[block, 2, i, j], terms[block, 3, i, j]
                largest = 0.0
                for t in range(times):
                    value = static - detuning[t] * number + rabi[t] * (drive + rabi[t] * shift)
                    angle[i, j, t] = value
                    largest = max(largest, abs(value))
                row += largest
            norm = max(norm, row)
        short, doublings = step / 2, 0
        while norm * short > _SERIES_UP_TO:
            short, doublings = short / 2, doublings + 1
        # Horner's rule gives the sine and the cosine of H·short, and doubling those of H·step/2.
        _symmetric_product(square, angle, angle, size, short**2, 0.0)
        _symmetric_product(spare, square, square, size, 1 / 840, 1.0)
        _symmetric_product(sine, square, square, size, 1 / 360, 1.0)
        for i in range(size):
            for j in range(size):
                for t in range(times):
                    spare[i, j, t] -= square[i, j, t] / 20
                    sine[i, j, t] -= square[i, j, t] / 12
        _symmetric_product(cosine, square, sine, size, -1 / 2, 1.0)
        _symmetric_product(sine, square, spare, size, -1 / 6, 1.0)
        _symmetric_product(spare, angle, sine, size, short, 0.0)
        sine, spare = spare, sine
        for _ in range(doublings):
            _symmetric_product(spare, sine, cosine, size, 2.0, 0.0)
            _symmetric_product(cosine, sine, sine, size, -2.0, 1.0)
            sine, spare = spare, sine
        now = final[block]
        for i in range(most):
            for j in range(most):
                now[i, j] = 1.0 if i == j else 0.0
        for t in range(times):
            for i in range(size):
                for j in range(size):
                    total = 0j
                    for k in range(size):
                        total += complex(cosine[i, k, t], -sine[i, k, t]) * now[k, j]
                    middle[i, j] = total
                    u[block, 0, i, j, t], u[block, 1, i, j, t] = total.real, total.imag
            for i in range(size):
                for j in range(size):
                    total = 0j
                    for k in range(size):
                        total += complex(cosine[i, k, t], -sine[i, k, t]) * middle[k, j]
                    now[i, j] = total


@inner_loop
def _seen_from_start(
    out: Floats,
    spare: Floats,
    operator: Floats,
    rabi: Floats,
    u: Floats,
    sizes: Ints,
    block: int,
    source: int,
    columns: int,
) -> None:
    """Set the first columns of ``out`` to Õ, for an operator from ``source`` to ``block``."""
    rows = sizes[block, 0]
    _clear(spare, rows, columns)
    _clear(out, rows, columns)
    for i in range(rows):
        for k in range(sizes[source, 0]):
            a, b, c = operator[0, i, k], operator[1, i, k], operator[2, i, k]
            if a != 0 or b != 0 or c != 0:
                for part in range(2):
                    for j in range(columns):
                        for t in range(len(rabi)):
                            value = a + rabi[t] * (b + rabi[t] * c)
                            spare[part, i, j, t] += value * u[source, part, k, j, t]
    _add_product(out, u[block], spare, rows, rows, columns, np.int64(1))


@inner_loop
def _integrate_later(out: Floats, values: Floats, rows: int, columns: int, step: float) -> None:
    """Set ``out`` to the integral of the values from each time to the end.

    The plain sum would be a third too small for a term that turns by 2 rad in a step. The
    differences, in the manner of Euler and Maclaurin, bring that to 4%.
    """
    times = values.shape[3]
    for i in range(rows):
        for j in range(columns):
            real = imag = 0.0
            for t in range(times - 1, -1, -1):
                x, y = step * values[0, i, j, t], step * values[1, i, j, t]
                out[0, i, j, t], out[1, i, j, t] = real + x / 2, imag + y / 2
                real, imag = real + x, imag + y
            for part in range(2):
                v, later = values[part, i, j], out[part, i, j, 2:]
                for t in range(times - 4):
                    later[t] += step * (0.0725 * (v[t + 3] - v[t + 1]) - 0.019 * (v[t + 4] - v[t]))


def reduced_responses(blocks: Blocks, u: Floats, rabi: Floats) -> Floats:
    """Return Õ(t)|s⟩ of all the operators, in shape (2, reduced, times)."""
    sizes, places = blocks.sizes, blocks.places
    found = np.empty((2, places[-1, 1] + sizes[places[-1, 0], 0], len(rabi)))
    _respond(sizes, places, blocks.operators, u, rabi, found, np.empty((2, *u.shape[1:])))
    return found


@outer_loop
def _respond(
    sizes: Ints,
    places: Ints,
    operators: Floats,
    u: Floats,
    rabi: Floats,
    found: Floats,
    work: Floats,
) -> None:
    seen, spare = work[0], work[1]
    for k in range(len(places)):
        block, first = places[k, 0], places[k, 1]
        source, one = sizes[block, 1], np.int64(1)
        _seen_from_start(seen, spare, operators[k], rabi, u, sizes, block, source, one)
        for part in range(2):
            for i in range(sizes[block, 0]):
                for t in range(len(rabi)):
                    found[part, first + i, t] = seen[part, i, 0, t]


def response_slopes(
    blocks: Blocks, u: Floats, rabi: Floats, step: float, bras: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return slopes by the three changes of H, at each time and for each µs.

    Args:
        blocks: The plaquette.
        u: What ``evolve_blocks`` returned.
        rabi: Ω in the middle of each step, in rad/µs.
        step: The length of a step, in µs.
        bras: The shape of ``reduced_responses``, or with no times.

    Returns:
        C̃|s⟩ in shape (3, 2, blocks, states, times). With no bras, the slopes of the responses'
        integrals, in shape (3, 2, reduced, times). With bras, those of 2 Re ∫⟨bra|response⟩ dt in
        shape (3, times), for operators that do not depend on Ω.
    """
    times, most, weighted = len(rabi), u.shape[2], bras.shape[2] > 0
    sizes, (changes, by_rabi) = blocks.sizes, blocks.derivatives
    moved = np.empty((len(sizes), 3, 2, most, most, times))
    work = np.empty((4, 2, most, most, times))
    states = np.zeros((3, 2, len(sizes), most, times))
    slopes = np.empty((3, 2, bras.shape[1], 0 if weighted else times))
    gradient = np.zeros((3, times))
    given = (sizes, changes, blocks.places, blocks.operators, by_rabi, u, rabi, step, bras)
    _find_slopes(*given, moved, work, states, slopes, gradient)
    return states, slopes, gradient


@outer_loop
def _find_slopes(
    sizes: Ints,
    changes: Floats,
    places: Ints,
    operators: Floats,
    by_rabi: Floats,
    u: Floats,
    rabi: Floats,
    step: float,
    bras: Floats,
    moved: Floats,
    work: Floats,
    states: Floats,
    slopes: Floats,
    gradient: Floats,
) -> None:
    times, weighted = len(rabi), bras.shape[2] > 0
    zero, one = np.int64(0), np.int64(1)
    seen, spare, later, other = work[0], work[1], work[2], work[3]
    for block in range(len(sizes)):
        size = sizes[block, 0]
        for c in range(3):
            now = moved[block, c]
            _seen_from_start(now, spare, changes[block, c], rabi, u, sizes, block, block, size)
            for part in range(2):
                for i in range(size):
                    for t in range(times):
                        states[c, part, block, i, t] = now[part, i, 0, t]
    for k in range(len(places)):
        block, first = places[k, 0], places[k, 1]
        source = sizes[block, 1]
        rows, columns = sizes[block, 0], sizes[source, 0]
        _seen_from_start(seen, spare, operators[k], rabi, u, sizes, block, source, columns)
        if weighted:
            # The slope is 2 Im tr(C̃ Z), with Z the later integral of |s⟩⟨bra|Õ − Õ|s⟩⟨bra|.
            for i in range(rows):
                for t in range(times):
                    other[0, 0, i, t] = bras[0, first + i, t]
                    other[1, 0, i, t] = -bras[1, first + i, t]
            for side in range(2):
                where, height = (block, rows) if side else (source, one)
                width = sizes[where, 0]
                _clear(spare, height, width)
                if side:
                    _add_product(spare, seen, other, rows, one, rows, zero)
                else:
                    _add_product(spare, other, seen, one, rows, columns, zero)
                _integrate_later(later, spare, height, width, step * (2.0 - 4.0 * side))
                for c in range(3):
                    now = moved[where, c]
                    for i in range(height):
                        for j in range(width):
                            for t in range(times):
                                gradient[c, t] += (
                                    now[0, j, i, t] * later[1, i, j, t]
                                    + now[1, j, i, t] * later[0, i, j, t]
                                )
            continue
        _integrate_later(later, seen, rows, columns, step)
        _seen_from_start(seen, spare, by_rabi[k], rabi, u, sizes, block, source, one)
        for c in range(3):
            _clear(spare, rows, one)
            _clear(other, rows, one)
            _add_product(spare, later, moved[source, c], rows, columns, one, zero)
            _add_product(other, moved[block, c], later, rows, rows, one, zero)
            for part in range(2):
                sign = 1.0 - 2.0 * part
                for i in range(rows):
                    for t in range(times):
                        commutator = spare[1 - part, i, 0, t] - other[1 - part, i, 0, t]
                        direct = seen[part, i, 0, t] * ((c == 0) - (c == 2) * rabi[t])
                        slopes[c, part, first + i, t] = direct + sign * commutator


def call_each_loop() -> None:
    """Run the loops on a pair of atoms, so that Numba compiles them."""
    blocks, ones = split_into_blocks(1 - np.eye(2), np.inf, np.ones((1, 4))), np.ones(1)
    u, _ = evolve_blocks(blocks, ones, ones, 1.0)
    response_slopes(blocks, u, ones, 1.0, reduced_responses(blocks, u, ones))


LAST_LOOP = _find_slopes  # of those that ``call_each_loop`` compiles
