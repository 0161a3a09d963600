"""Sixteen single-precision numbers as one value inside numba kernels.

The value function keeps its impurity axis in such a vector, so one instruction serves the whole
axis. LLVM splits the vector to fit the processor. A plain number given to any operation here is
repeated across the lanes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 16

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = _LanesType()


def aligned_vectors(count: int) -> NDArray[np.float32]:
    """Storage for `load` and `store`, placed so that no vector straddles two cache lines."""
    spare = np.zeros((count + 1) * LANES, np.float32)
    first = -spare.ctypes.data % (4 * LANES) // 4
    return spare[first : first + count * LANES]


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    number = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _operation(emit: Callable[..., Any], *argument_types: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return _lanes(*argument_types), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [values[1]])


def _emit_mix(builder: Any, low: Any, high: Any, share: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    multiply_add = get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f32")
    return builder.call(multiply_add, [builder.fsub(high, low), share, low])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector at ``index`` of a flat float32 array, counted in vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(stored, _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A number in every lane."""
    return _operation(lambda builder, vector: vector, number)


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    """``left + right``."""
    return _operation(lambda builder, *pair: builder.fadd(*pair), left, right)


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> Any:
    """``left * right``."""
    return _operation(lambda builder, *pair: builder.fmul(*pair), left, right)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of each pair of lanes."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _operation(emit, left, right)


@intrinsic
def mix(_: Any, low: Any, high: Any, share: Any) -> Any:
    """``low + share * (high - low)``."""
    return _operation(_emit_mix, low, high, share)


@intrinsic
def where_at_most(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``left <= right``, ``otherwise`` in the rest."""

    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<=", left, right), then, otherwise)

    return _operation(emit, left, right, then, otherwise)


def _pick_anywhere(builder: Any, table: Any, indices: Any) -> Any:
    picked = _FLOATS(ir.Undefined)
    for lane in map(_INDEX, range(LANES)):
        number = builder.extract_element(table, builder.extract_element(indices, lane))
        picked = builder.insert_element(picked, number, lane)
    return picked


def _pick_with_avx512(builder: Any, table: Any, indices: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS, _INDICES])
    permute = get_or_insert_function(builder.module, signature, "llvm.x86.avx512.permvar.sf.512")
    return builder.call(permute, [table, indices])


@intrinsic
def interpolate(_: Any, table: Any, positions: Any) -> Any:
    """Read the lanes of ``table`` at fractional positions, each in ``[0, LANES - 1)``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table, positions = values
        features = context.codegen().magic_tuple()[2].split(",")
        pick = _pick_with_avx512 if "+avx512f" in features else _pick_anywhere
        below = builder.fptosi(positions, _INDICES)
        above = builder.add(below, _INDICES([1] * LANES))
        share = builder.fsub(positions, builder.sitofp(below, _FLOATS))
        return _emit_mix(builder, pick(builder, table, below), pick(builder, table, above), share)

    return _lanes(_lanes, _lanes), generate
