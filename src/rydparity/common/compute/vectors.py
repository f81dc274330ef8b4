"""SIMD vectors of sixteen real numbers, for compiled loops.

Numba has no vector type, and its auto-vectoriser gives up on butterflies. This module lends it
LLVM's, which LLVM lowers to whatever the processor has. Vectors can be added, subtracted and
multiplied lane by lane. No access to an array is checked against its bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANE_BITS = 4
LANES = 1 << LANE_BITS


class Vector(types.Type):
    """Numba's type for a SIMD vector of ``LANES`` real numbers."""

    def __init__(self, element: Any) -> None:
        self.element = getattr(element, "underlying_float", element)  # Complex fills two lanes.
        super().__init__(f"Vector({self.element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit the pointer to the vector that begins at an array's index."""
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """Emit the vector whose lane k is the given vector's lane ``order[k]``."""
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


def fold(builder: Any, vector: Any, count: int) -> list[Any]:
    """Emit the sums of every ``count``-th lane, for a power of two."""
    for bit in reversed(range(count.bit_length() - 1, LANE_BITS)):
        order = [lane ^ (1 << bit) for lane in range(LANES)]
        vector = builder.fadd(vector, shuffle(builder, vector, order))
    return [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(count)]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the vector of an array's numbers from this index on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(address(context, builder, array, *args), align=4)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector into an array from this index on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def splat(typing: Any, array: Any, value: Any) -> Any:
    """Return a vector with the value in every lane, in the precision of the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(None)
        filled = builder.insert_element(empty, args[1], ir.IntType(32)(0))
        return shuffle(builder, filled, [0] * LANES)

    return Vector(array.dtype)(array, array.dtype), emit


def _lane_flipper(bit: int) -> Any:
    """Return an intrinsic that swaps the lanes whose numbers differ in this bit."""

    @intrinsic
    def flip(typing: Any, vector: Any) -> Any:
        order = [lane ^ (1 << bit) for lane in range(LANES)]
        return vector(vector), lambda context, builder, _, args: shuffle(builder, args[0], order)

    return flip


flip0, flip1, flip2, flip3 = map(_lane_flipper, range(LANE_BITS))


@intrinsic
def sum_lanes(typing: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return fold(builder, args[0], 1)[0]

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

        return implementation if isinstance(left, Vector) and left == right else None


_lend_operator(operator.add, "fadd")
_lend_operator(operator.sub, "fsub")
_lend_operator(operator.mul, "fmul")


@intrinsic
def count_bits(typing: Any, value: Any) -> Any:
    """Return the number of an integer's bits that are 1."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.ctpop(args[0])
