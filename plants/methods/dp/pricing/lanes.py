"""Sixteen single-precision numbers as one value inside numba kernels.

The value function keeps its impurity axis in such a vector, so one instruction serves the whole
axis. LLVM splits the vector to fit the processor. Lanes add, subtract and multiply by the usual
operators. A plain number that meets them in any operation is repeated across the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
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


def _define(function: Any, instruction: str) -> None:
    """Give an arithmetic operator its meaning on lanes."""

    @type_callable(function)
    def typing(_: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    generate = _operation(lambda builder, *pair: getattr(builder, instruction)(*pair))[1]
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
    _define(getattr(operator, f"i{_name}"), f"f{_name}")


def _extreme(name: str, left: Any, right: Any) -> tuple[Any, Any]:
    """LLVM would turn a comparison into masked stores, which are very slow on AMD's cores."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        kind = f"v{LANES}f32" if left.type == _FLOATS else "f64"
        signature = ir.FunctionType(left.type, [left.type] * 2)
        extreme = get_or_insert_function(builder.module, signature, f"llvm.{name}.{kind}")
        return builder.call(extreme, [left, right], fastmath=("nnan", "nsz"))

    if _lanes in (left, right):
        return _operation(emit, left, right)
    number = types.float64
    return number(number, number), lambda _, builder, __, values: emit(builder, *values)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of each pair of lanes, or of two numbers."""
    return _extreme("maxnum", left, right)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The reverse of `larger`."""
    return _extreme("minnum", left, right)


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


def _pick(builder: Any, table: Any, indices: Any, instruction: str | None) -> Any:
    if instruction is not None:
        signature = ir.FunctionType(table.type, [table.type, indices.type])
        permute = get_or_insert_function(builder.module, signature, instruction)
        return builder.call(permute, [table, indices])
    picked = table.type(ir.Undefined)
    for lane in map(_INDEX, range(table.type.count)):
        number = builder.extract_element(table, builder.extract_element(indices, lane))
        picked = builder.insert_element(picked, number, lane)
    return picked


def _shuffled(builder: Any, first: Any, second: Any, lanes: range) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _pick_by_halves(builder: Any, address: Any, indices: Any, instruction: str | None) -> Any:
    """Eight lanes read at most eight neighbours, so one load and one permutation serve them."""
    size, halves = LANES // 2, []
    numbers = builder.bitcast(address, ir.FloatType().as_pointer())
    for lane in (0, size):
        own = _shuffled(builder, indices, indices, range(lane, lane + size))
        first = builder.extract_element(own, _INDEX(0))
        offsets = builder.sub(own, builder.shuffle_vector(own, own, own.type(None)))
        last = own.type([size - 1] * size)  # rounding could pass it
        offsets = builder.select(builder.icmp_unsigned("<", offsets, last), offsets, last)
        start = builder.gep(numbers, [first])
        start = builder.bitcast(start, ir.VectorType(ir.FloatType(), size).as_pointer())
        halves.append(_pick(builder, builder.load(start, align=4), offsets, instruction))
    return _shuffled(builder, halves[0], halves[1], range(LANES))


@intrinsic
def interpolate(_: Any, array: Any, index: Any, positions: Any) -> Any:
    """Read the lanes of the vector at ``index`` at fractional positions in ``[0, LANES - 1)``.

    From lane to lane they rise by at most 1. Another vector must follow that one in memory.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, positions = _address(context, builder, signature, values), values[2]
        features = context.codegen().magic_tuple()[2].split(",")
        below = builder.fptosi(positions, _INDICES)
        share = builder.fsub(positions, builder.sitofp(below, _FLOATS))
        if "+avx512f" in features:
            table, instruction = builder.load(address, align=4), "llvm.x86.avx512.permvar.sf.512"
            above = builder.add(below, _INDICES([1] * LANES))
            pair = [_pick(builder, table, own, instruction) for own in (below, above)]
        else:
            narrow = "llvm.x86.avx2.permps" if "+avx2" in features else None
            first = builder.bitcast(address, ir.FloatType().as_pointer())
            starts = first, builder.gep(first, [_INDEX(1)])
            pair = [_pick_by_halves(builder, start, below, narrow) for start in starts]
        return _emit_mix(builder, pair[0], pair[1], share)

    return _lanes(array, types.intp, _lanes), generate
