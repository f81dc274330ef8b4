"""Compiled loops over a state vector, sixteen amplitudes at a time.

The state is a flat array of rows. A row holds the real parts of one block of amplitudes, then
the imaginary parts, then some padding that keeps rows from sharing cache sets. The lowest four
qubits index the lanes of a SIMD vector, the next nine the vectors of a block, the rest the rows.

Numba has no vector type, and its auto-vectoriser gives up on butterflies, so the first half of
this file lends it LLVM's, which LLVM lowers to whatever the processor has. The two halves share
a file because Numba's cache watches only the file of the cached function.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from rydparity.common.arrays import Complexes, Floats
from rydparity.common.compute.compiled_loops import strict_loop

LANE_BITS = 4
LANES = 1 << LANE_BITS
BLOCK_BITS = 13
_TILE = 1 << 15  # numbers, across all rows, that one step of ``rotate_rows`` keeps in cache


class _Vector(types.Type):
    """Numba's type for a SIMD vector of ``LANES`` real numbers."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(_Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return _Vector(array.dtype)(array, types.intp), emit


@intrinsic
def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def _splat(typing: Any, array: Any, value: Any) -> Any:
    """Return a vector with the value in every lane, in the precision of the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(None)
        filled = builder.insert_element(empty, args[1], ir.IntType(32)(0))
        return _shuffle(builder, filled, [0] * LANES)

    return _Vector(array.dtype)(array, array.dtype), emit


def _lane_flipper(bit: int) -> Any:
    """Return an intrinsic that swaps the lanes whose numbers differ in this bit."""

    @intrinsic
    def flip(typing: Any, vector: Any) -> Any:
        order = [lane ^ (1 << bit) for lane in range(LANES)]
        return vector(vector), lambda context, builder, _, args: _shuffle(builder, args[0], order)

    return flip


_flip0, _flip1, _flip2, _flip3 = map(_lane_flipper, range(LANE_BITS))


@intrinsic
def _sum_lanes(typing: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        value = args[0]
        for bit in reversed(range(LANE_BITS)):
            order = [lane ^ (1 << bit) for lane in range(LANES)]
            value = builder.fadd(value, _shuffle(builder, value, order))
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.element(vector), emit


def _lend_operator(symbol: Any, instruction: str) -> None:
    """Make a Python operator act on two vectors, through this LLVM instruction."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return left(left, right), emit

    @overload(symbol)
    def for_vectors(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, _Vector) and left == right else None


_lend_operator(operator.add, "fadd")
_lend_operator(operator.sub, "fsub")
_lend_operator(operator.mul, "fmul")

# A user's first run waits while these compile. So they allocate nothing, use no array expressions,
# and only those that Python calls get a wrapper.
_kernel = strict_loop(cache=True)
_inner = partial(strict_loop, no_cpython_wrapper=True)
_inlined = _inner(forceinline=True)


@_inlined
def _turn(low: Any, high: Any, tangent: Any) -> Any:
    """Rotate a pair of amplitudes by θ without the factor cos θ, which halves the arithmetic."""
    return low - tangent * high, high + tangent * low


@_inlined
def _turn_lanes(x: Any, t0: Any, t1: Any, t2: Any, t3: Any) -> Any:
    """Rotate the four qubits that number the lanes, given their signed tan θ, without cos θ."""
    x = x + t0 * _flip0(x)
    x = x + t1 * _flip1(x)
    x = x + t2 * _flip2(x)
    return x + t3 * _flip3(x)


@_inner()
def _rotate(
    state: Any, start: int, step: int, width: int, cosines: Floats, tangents: Floats
) -> None:
    """Rotate the qubits that number some runs, ``step`` apart, three qubits at a time."""
    qubit, count = np.int64(0), 1 << len(cosines)
    while qubit < len(cosines):
        three = len(cosines) - qubit >= 3
        gap, group = step << qubit, (8 if three else 2) << qubit
        t, scale = _splat(state, tangents[qubit]), _splat(state, cosines[qubit])
        u, w = t, t
        if three:
            u, w = _splat(state, tangents[qubit + 1]), _splat(state, tangents[qubit + 2])
            scale = _splat(state, cosines[qubit] * cosines[qubit + 1] * cosines[qubit + 2])
        for first in range(0, count, group):
            for run in range(first, first + (1 << qubit)):
                for i in range(start + run * step, start + run * step + width, LANES):
                    x0, x1 = _turn(_load(state, i), _load(state, i + gap), t)
                    if three:
                        x2, x3 = _turn(_load(state, i + 2 * gap), _load(state, i + 3 * gap), t)
                        x4, x5 = _turn(_load(state, i + 4 * gap), _load(state, i + 5 * gap), t)
                        x6, x7 = _turn(_load(state, i + 6 * gap), _load(state, i + 7 * gap), t)
                        (x0, x2), (x1, x3) = _turn(x0, x2, u), _turn(x1, x3, u)
                        (x4, x6), (x5, x7) = _turn(x4, x6, u), _turn(x5, x7, u)
                        (x0, x4), (x1, x5) = _turn(x0, x4, w), _turn(x1, x5, w)
                        (x2, x6), (x3, x7) = _turn(x2, x6, w), _turn(x3, x7, w)
                        _store(state, i + 2 * gap, x2 * scale)
                        _store(state, i + 3 * gap, x3 * scale)
                        _store(state, i + 4 * gap, x4 * scale)
                        _store(state, i + 5 * gap, x5 * scale)
                        _store(state, i + 6 * gap, x6 * scale)
                        _store(state, i + 7 * gap, x7 * scale)
                    _store(state, i, x0 * scale)
                    _store(state, i + gap, x1 * scale)
        qubit += 3 if three else 1


@_kernel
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
    t0, t1 = _load(lane_tangents, 0), _load(lane_tangents, LANES)
    t2, t3 = _load(lane_tangents, 2 * LANES), _load(lane_tangents, 3 * LANES)
    vectors, run = block // LANES, np.int64(LANES)
    for row in range(first, last):
        for v in range(vectors):
            i, entry = row * stride + v * LANES, row * vectors + v
            a = _splat(state, coarse[entry].real * scale)
            b = _splat(state, coarse[entry].imag * scale)
            c = _load(lanes, pattern[entry] * 2 * LANES)
            d = _load(lanes, (pattern[entry] * 2 + 1) * LANES)
            real, imag = a * c - b * d, a * d + b * c
            if len(source):
                x, y = _load(source, i), _load(source, i + block)
                real, imag = real * x - imag * y, real * y + imag * x
            _store(state, i, _turn_lanes(real, t0, t1, t2, t3))
            _store(state, i + block, _turn_lanes(imag, t0, t1, t2, t3))
        for part in range(2):
            _rotate(state, row * stride + part * block, run, run, cosines, tangents)


def tile_width(rows: int, block: int) -> int:
    """Return how many columns ``rotate_rows`` can take at once and still stay in the cache."""
    return min(2 * block, max(LANES, _TILE // rows))


@_kernel
def rotate_rows(
    first: int, last: int, state: Any, width: int, stride: int, cosines: Floats, tangents: Floats
) -> None:
    """Rotate the qubits that number the rows, one narrow tile of columns at a time."""
    for tile in range(first, last):
        _rotate(state, tile * width, stride, width, cosines, tangents)


@_kernel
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
    sums: Floats,
) -> None:
    """Write each vector's share of ⟨state|O|state⟩ into ``sums``, for an additive diagonal O.

    If ``bra`` is not empty, the shares are those of Im ⟨bra|O|state⟩.
    """
    vectors = block // LANES
    for row in range(first, last):
        for v in range(vectors):
            i, entry = row * stride + v * LANES, row * vectors + v
            x, y = _load(state, i), _load(state, i + block)
            weight = _load(bra, i) * y - _load(bra, i + block) * x if len(bra) else x * x + y * y
            value = _splat(state, coarse[entry]) + _load(lanes, pattern[entry] * LANES)
            sums[entry] = _sum_lanes(weight * value)


@_kernel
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
            value = _splat(state, coarse[entry]) + _load(lanes, pattern[entry] * LANES)
            _store(state, i, _load(state, i) * value)
            _store(state, i + block, _load(state, i + block) * value)


@_kernel
def generator_sums(
    first: int, last: int, state: Any, block: int, stride: int, bra: Any, signs: Any, sums: Floats
) -> None:
    """Write each row's share of Re ⟨bra| Σₖ Gₖ |state⟩ into ``sums``.

    Gₖ = [[0, −1], [1, 0]] generates the rotation of qubit k.
    """
    s0, s1 = _load(signs, 0), _load(signs, LANES)
    s2, s3 = _load(signs, 2 * LANES), _load(signs, 3 * LANES)
    for row in range(first, last):
        start, total = row * stride, _splat(state, 0.0)
        for j in range(0, 2 * block, LANES):
            x = _load(state, start + j)
            turned = s0 * _flip0(x) + s1 * _flip1(x) + s2 * _flip2(x) + s3 * _flip3(x)
            bit = LANES
            while bit < block:
                other = _load(state, start + (j ^ bit))
                turned = turned + other if j & bit else turned - other
                bit <<= 1
            total = total + _load(bra, start + j) * turned
        sums[row], bit = _sum_lanes(total), 1
        while bit < len(sums):
            partner, total = (row ^ bit) * stride, _splat(state, 0.0)
            for j in range(0, 2 * block, LANES):
                total = total + _load(bra, start + j) * _load(state, partner + j)
            sums[row] += _sum_lanes(total) if row & bit else -_sum_lanes(total)
            bit <<= 1


@_kernel
def parity_phases(
    phases: Complexes,
    syndromes: Any,
    flipped: int,
    by_count: Complexes,
    high: Complexes,
    low: Complexes,
) -> None:
    """Fill ``phases`` with by_count[number of violated constraints] · (high ⊗ low).

    The constraints in the bit mask ``flipped`` count as violated when they are satisfied, and the
    other way round.
    """
    for h in range(len(high)):
        for j in range(len(low)):
            entry = h * len(low) + j
            phases[entry] = by_count[_count_bits(syndromes[entry] ^ flipped)] * high[h] * low[j]


@intrinsic
def _count_bits(typing: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])
