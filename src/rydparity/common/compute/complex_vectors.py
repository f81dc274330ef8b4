"""SIMD arithmetic on eight single-precision complex numbers, for compiled loops.

A table is given by its place in the array ``work``, and its size is a power of two.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from rydparity.common.compute.compiled_loops import inner_loop
from rydparity.common.compute.vectors import (
    LANES,
    Vector,
    address,
    fold,
    load,
    shuffle,
    store,
    sum_lanes,
)

Singles = NDArray[np.complex64]

PACK = LANES // 2
_PACKED = Vector(types.float32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def prefetch(typing: Any, work: Any, place: Any) -> Any:
    """Begin to fetch the vector at this place into the cache. The place need not exist."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer = builder.bitcast(address(context, builder, work, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])  # to read data soon

    return types.void(work, types.intp), emit


@intrinsic
def transpose(
    typing: Any, work: Any, target: Any, stride: Any, source: Any, gap: Any, rows: Any, first: Any
) -> Any:
    """Transpose a square of numbers whose row k begins at ``source + gap · rows[first + k]``.

    Column k is written at ``target + k · stride``.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, target, stride, source, gap, rows, first = args
        numbers = context.make_array(signature.args[5])(context, builder, rows).data
        vectors = []
        for k in map(cgutils.intp_t, range(PACK)):
            row = builder.load(builder.gep(numbers, [builder.add(first, k)]))
            offset = builder.mul(builder.zext(row, cgutils.intp_t), gap)
            pointer = address(context, builder, work, array, builder.add(source, offset))
            vectors.append(builder.load(pointer, align=4))
        zipped = [lane % 2 + lane // 4 * 2 + lane // 2 % 2 * LANES for lane in range(2 * LANES)]
        halves = [ir.VectorType(cgutils.int32_t, LANES)(zipped[k : k + LANES]) for k in (0, LANES)]
        for _ in range(3):  # Three perfect shuffles exchange the row's bits with the column's.
            pairs = zip(vectors[: PACK // 2], vectors[PACK // 2 :], strict=True)
            vectors = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for k, vector in enumerate(vectors):
            place = builder.add(target, builder.mul(stride, cgutils.intp_t(k)))
            builder.store(vector, address(context, builder, work, array, place), align=4)

    return types.void(work, *[types.intp] * 4, rows, types.intp), emit


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """Return the vector that holds this number eight times."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = _FLOATS(None)
        for part in range(2):
            value = builder.extract_value(args[0], part)
            vector = builder.insert_element(vector, value, ir.IntType(32)(part))
        return shuffle(builder, vector, [0, 1] * PACK)

    return _PACKED(types.complex64), emit


@intrinsic
def times(typing: Any, left: Any, right: Any) -> Any:
    """Return the complex products of two vectors. It is quickest if the left one is constant."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        real = shuffle(builder, args[0], [lane & ~1 for lane in range(LANES)])
        imag = shuffle(builder, args[0], [lane | 1 for lane in range(LANES)])
        swapped = shuffle(builder, args[1], [lane ^ 1 for lane in range(LANES)])
        signed, flags = builder.fmul(imag, _FLOATS([-1.0, 1.0] * PACK)), ("contract", "reassoc")
        parts = builder.fmul(real, args[1], flags=flags), builder.fmul(signed, swapped, flags=flags)
        return builder.fadd(*parts, flags=flags)

    return _PACKED(_PACKED, _PACKED), emit


@intrinsic
def add_up(typing: Any, vector: Any) -> Any:
    """Return the sum of a vector's numbers."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        total = context.make_complex(builder, types.complex64)
        total.real, total.imag = fold(builder, args[0], 2)
        return total._getvalue()

    return types.complex64(_PACKED), emit


@inner_loop
def fill(work: Singles, table: int, size: int, value: complex) -> None:
    """Fill a table with one value."""
    for k in range(size & PACK - 1):
        work[np.uint64(table + k)] = value
    for k in range(size // PACK):
        store(work, table + PACK * k, repeat(value))


@inner_loop
def scale(work: Singles, target: int, source: int, size: int, factor: complex) -> None:
    """Write a table times a factor to the target."""
    for k in range(size & PACK - 1):
        work[np.uint64(target + k)] = work[np.uint64(source + k)] * factor
    for k in range(size // PACK):
        store(work, target + PACK * k, times(repeat(factor), load(work, source + PACK * k)))


@inner_loop
def weigh(
    work: Singles, block: int, first: int, second: int, third: int, size: int
) -> tuple[Any, Any]:
    """Multiply a block by two tables, and return its sum against a third and its squared norm."""
    total, norm = np.complex64(0), np.float32(0)
    if size < PACK:
        for k in range(size):
            number = work[block + k] * work[first + k] * work[second + k]
            work[block + k] = number
            total += number * work[third + k]
            norm += number.real * number.real + number.imag * number.imag
        return total, norm
    totals = squares = repeat(total)
    for k in range(0, size, PACK):
        weighed = times(times(load(work, first + k), load(work, second + k)), load(work, block + k))
        store(work, block + k, weighed)
        totals = totals + times(weighed, load(work, third + k))
        squares = squares + weighed * weighed
    return add_up(totals), sum_lanes(squares)
