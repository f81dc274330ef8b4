"""Compiled loops over a state vector, sixteen amplitudes at a time.

The state is a flat array of rows. A row holds the real parts of one block of amplitudes, then
the imaginary parts, then some padding that keeps rows from sharing cache sets. The lowest four
qubits index the lanes of a SIMD vector, the next nine the vectors of a block, the rest the rows.

A user's first run waits while these compile, so they allocate nothing and use no array expressions.
"""

from typing import Any

import numpy as np

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.compute.compiled_loops import (
    strict_inlined_step,
    strict_inner_loop,
    strict_outer_loop,
)
from rydparity.common.compute.vectors import (
    LANES,
    count_bits,
    flip0,
    flip1,
    flip2,
    flip3,
    load,
    splat,
    store,
    sum_lanes,
)

BLOCK_BITS = 13
_TILE = 1 << 16  # numbers, across all rows, that one step of ``rotate_rows`` keeps in cache


@strict_inlined_step
def _turn(low: Any, high: Any, tangent: Any) -> Any:
    """Rotate a pair of amplitudes by θ without the factor cos θ, which halves the arithmetic."""
    return low - tangent * high, high + tangent * low


@strict_inlined_step
def _turn_lanes(x: Any, t0: Any, t1: Any, t2: Any, t3: Any) -> Any:
    """Rotate the four qubits that number the lanes, given their signed tan θ, without cos θ."""
    x = x + t0 * flip0(x)
    x = x + t1 * flip1(x)
    x = x + t2 * flip2(x)
    return x + t3 * flip3(x)


@strict_inner_loop
def _rotate(
    state: Any, start: int, step: int, width: int, cosines: Floats, tangents: Floats
) -> None:
    """Rotate the qubits that number some runs, ``step`` apart, three qubits at a time.

    A pass over the runs is left out if none of its qubits turns.
    """
    qubit, count = np.int64(0), 1 << len(cosines)
    while qubit < len(cosines):
        three = len(cosines) - qubit >= 3
        gap, group = step << qubit, (8 if three else 2) << qubit
        t, scale = splat(state, tangents[qubit]), splat(state, cosines[qubit])
        u, w, turns = t, t, tangents[qubit] != 0
        if three:
            u, w = splat(state, tangents[qubit + 1]), splat(state, tangents[qubit + 2])
            scale = splat(state, cosines[qubit] * cosines[qubit + 1] * cosines[qubit + 2])
            turns = turns or tangents[qubit + 1] != 0 or tangents[qubit + 2] != 0
        for first in range(0, count if turns else 0, group):
            for run in range(first, first + (1 << qubit)):
                for i in range(start + run * step, start + run * step + width, LANES):
                    x0, x1 = _turn(load(state, i), load(state, i + gap), t)
                    if three:
                        x2, x3 = _turn(load(state, i + 2 * gap), load(state, i + 3 * gap), t)
                        x4, x5 = _turn(load(state, i + 4 * gap), load(state, i + 5 * gap), t)
                        x6, x7 = _turn(load(state, i + 6 * gap), load(state, i + 7 * gap), t)
                        (x0, x2), (x1, x3) = _turn(x0, x2, u), _turn(x1, x3, u)
                        (x4, x6), (x5, x7) = _turn(x4, x6, u), _turn(x5, x7, u)
                        (x0, x4), (x1, x5) = _turn(x0, x4, w), _turn(x1, x5, w)
                        (x2, x6), (x3, x7) = _turn(x2, x6, w), _turn(x3, x7, w)
                        store(state, i + 2 * gap, x2 * scale)
                        store(state, i + 3 * gap, x3 * scale)
                        store(state, i + 4 * gap, x4 * scale)
                        store(state, i + 5 * gap, x5 * scale)
                        store(state, i + 6 * gap, x6 * scale)
                        store(state, i + 7 * gap, x7 * scale)
                    store(state, i, x0 * scale)
                    store(state, i + gap, x1 * scale)
        qubit += 3 if three else 1


@strict_outer_loop
def phase_and_rotate_blocks(
    first: int,
    last: int,
    state: Any,
    block: int,
    stride: int,
    source: Any,
    coarse: Complexes,
    pattern: Any,
    lanes: Any,
    lane_tangents: Any,
    scale: float,
    cosines: Floats,
    tangents: Floats,
) -> None:
    """Set rows ``first`` to ``last`` of the state to R · diagonal · source.

    R rotates the qubits inside a block. An empty source stands for all ones. ``coarse``,
    ``pattern`` and ``lanes`` are the parts of a ``Diagonal``. ``scale`` is the product of the
    cosines of the lanes' qubits, and ``cosines`` and ``tangents`` are those of the others.
    """
    t0, t1 = load(lane_tangents, 0), load(lane_tangents, LANES)
    t2, t3 = load(lane_tangents, 2 * LANES), load(lane_tangents, 3 * LANES)
    vectors, run = block // LANES, np.int64(LANES)
    for row in range(first, last):
        for v in range(vectors):
            i, entry = row * stride + v * LANES, row * vectors + v
            number = coarse[np.uint64(entry)]
            place = pattern[np.uint64(entry)] * 2 * LANES
            a, b = splat(state, number.real * scale), splat(state, number.imag * scale)
            c, d = load(lanes, place), load(lanes, place + LANES)
            real, imag = a * c - b * d, a * d + b * c
            if len(source):
                x, y = load(source, i), load(source, i + block)
                real, imag = real * x - imag * y, real * y + imag * x
            store(state, i, _turn_lanes(real, t0, t1, t2, t3))
            store(state, i + block, _turn_lanes(imag, t0, t1, t2, t3))
        for part in range(2):
            _rotate(state, row * stride + part * block, run, run, cosines, tangents)


def tile_width(rows: int, block: int) -> int:
    """Return how many columns ``rotate_rows`` can take at once and still stay in the cache."""
    return min(2 * block, max(LANES, _TILE // rows))


@strict_outer_loop
def rotate_rows(
    first: int, last: int, state: Any, width: int, stride: int, cosines: Floats, tangents: Floats
) -> None:
    """Rotate the qubits that number the rows, one narrow tile of columns at a time."""
    for tile in range(first, last):
        _rotate(state, tile * width, stride, width, cosines, tangents)


@strict_outer_loop
def diagonal_sums(
    first: int,
    last: int,
    state: Any,
    block: int,
    stride: int,
    bra: Any,
    coarse: Floats,
    pattern: Any,
    lanes: Any,
    group: int,
    sums: Floats,
) -> None:
    """Write the share of ⟨state|O|state⟩ that each ``group`` of vectors has into ``sums``.

    O is an additive diagonal, or the identity if ``coarse`` is empty. If ``bra`` is not empty, the
    shares are those of Im ⟨bra|O|state⟩.
    """
    groups = block // LANES // group
    for row in range(first, last):
        for number in range(groups):
            total = splat(state, 0.0)
            for v in range(number * group, (number + 1) * group):
                i, entry = row * stride + v * LANES, np.uint64(row * groups * group + v)
                x, y = load(state, i), load(state, i + block)
                term = load(bra, i) * y - load(bra, i + block) * x if len(bra) else x * x + y * y
                if len(coarse):
                    value = splat(state, coarse[entry]) + load(lanes, pattern[entry] * LANES)
                    term = term * value
                total = total + term
            sums[row * groups + number] = sum_lanes(total)


@strict_outer_loop
def weigh(
    first: int,
    last: int,
    state: Any,
    block: int,
    stride: int,
    coarse: Floats,
    pattern: Any,
    lanes: Any,
) -> None:
    """Multiply the state in place by an additive diagonal operator."""
    vectors = block // LANES
    for row in range(first, last):
        for v in range(vectors):
            i, entry = row * stride + v * LANES, row * vectors + v
            value = splat(state, coarse[entry]) + load(lanes, pattern[entry] * LANES)
            store(state, i, load(state, i) * value)
            store(state, i + block, load(state, i + block) * value)


@strict_outer_loop
def generator_sums(
    first: int, last: int, state: Any, block: int, stride: int, bra: Any, signs: Any, sums: Floats
) -> None:
    """Write each row's share of Re ⟨bra| Σₖ Gₖ |state⟩ into ``sums``.

    Gₖ = [[0, −1], [1, 0]] generates the rotation of qubit k.
    """
    s0, s1 = load(signs, 0), load(signs, LANES)
    s2, s3 = load(signs, 2 * LANES), load(signs, 3 * LANES)
    for row in range(first, last):
        start, total = row * stride, splat(state, 0.0)
        for j in range(0, 2 * block, LANES):
            x = load(state, start + j)
            turned = s0 * flip0(x) + s1 * flip1(x) + s2 * flip2(x) + s3 * flip3(x)
            bit = LANES
            while bit < block:
                other = load(state, start + (j ^ bit))
                turned = turned + other if j & bit else turned - other
                bit <<= 1
            total = total + load(bra, start + j) * turned
        sums[row], bit = sum_lanes(total), 1
        while bit < len(sums):
            partner, total = (row ^ bit) * stride, splat(state, 0.0)
            for j in range(0, 2 * block, LANES):
                total = total + load(bra, start + j) * load(state, partner + j)
            sums[row] += sum_lanes(total) if row & bit else -sum_lanes(total)
            bit <<= 1


@strict_outer_loop
def parity_phases(
    phases: Complexes,
    syndromes: Any,
    flipped: int,
    by_count: Complexes,
    high: Complexes,
    low: Complexes,
    scaled: Complexes,
) -> None:
    """Fill ``phases`` with by_count[number of violated constraints] · (high ⊗ low).

    The constraints in the bit mask ``flipped`` count as violated when they are satisfied, and the
    other way round. ``scaled`` is room for a copy of ``by_count``.
    """
    for h in range(len(high)):
        for count in range(len(by_count)):
            scaled[count] = by_count[count] * high[h]
        for j in range(len(low)):
            entry = np.uint64(h * len(low) + j)
            phases[entry] = scaled[np.uint64(count_bits(syndromes[entry] ^ flipped))] * low[j]


@strict_outer_loop
def write_probabilities(
    first: int,
    last: int,
    state: Any,
    block: int,
    stride: int,
    flips: int,
    scale: float,
    found: Floats,
) -> None:
    """Write scale · |amplitude|² of each basis state k to ``found[k ^ flips]``."""
    for row in range(first, last):
        for j in range(min(block, len(found))):
            x = np.float64(state[np.uint64(row * stride + j)])
            y = np.float64(state[np.uint64(row * stride + block + j)])
            found[np.uint64(row * block + j ^ flips)] = (x * x + y * y) * scale
