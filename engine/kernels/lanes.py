"""Eight floats, or 32 *wide* ones, as one value inside kernels.

LLVM maps these to whatever vector registers the machine has. Its automatic vectoriser handles
the short loops of the solvers badly: their set-up costs more than their work. `load`, `item`
and `store` see any C-ordered array as flat, and check no bounds.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.types.misc import unliteral
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from crosshold.models.arrays import Array

LANES = 8
# Enough sums at once that no addition waits for the one before.
WIDE = 32
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes{count}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.count))


register_model(_LanesType)(_LanesModel)
_lanes, _wide = _LanesType(LANES), _LanesType(WIDE)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of an item. numba's own way copies the whole array record, which is slow to compile."""
    field = context.data_model_manager[signature.args[0]].get_field_position("data")
    return builder.gep(builder.extract_value(args[0], field), [args[1]])


def _load(kind: _LanesType) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, signature, args), context.get_value_type(kind)
        return builder.load(builder.bitcast(address, vector.as_pointer()), align=8)

    def load(typing: Any, array: Any, start: Any) -> Any:
        return kind(array, types.intp), emit

    return _intrinsic(load)


def _splat(kind: _LanesType) -> Callable[..., Any]:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = context.get_value_type(kind)(None)
        first = builder.insert_element(empty, args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))

    def splat(typing: Any, value: Any) -> Any:
        return kind(types.float64), emit

    return _intrinsic(splat)


load, splat = _load(_lanes), _splat(_lanes)
load_wide, splat_wide = _load(_wide), _splat(_wide)


@_intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return array.dtype(array, types.intp), emit


@_intrinsic
def gather(typing: Any, array: Any, start: Any, offsets: Any, first: Any) -> Any:
    """Lane k holds item `start + offsets[first + k]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, places = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 2)
        )
        data, places = builder.gep(data, [args[1]]), builder.gep(places, [args[3]])
        values = _VECTOR(None)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.load(builder.gep(data, [builder.load(builder.gep(places, [lane]))]))
            values = builder.insert_element(values, value, lane)
        return values

    return _lanes(array, types.intp, offsets, types.intp), emit


@_intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    """A vector, or one item."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=8)

    stored = values if isinstance(values, _LanesType) else array.dtype
    return types.none(array, types.intp, stored), emit


@_intrinsic
def prefetch(typing: Any, array: Any, start: Any) -> Any:
    """Start bringing a vector into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        builder.call(hint, [address, read, keep, data])

    return types.none(array, types.intp), emit


@_intrinsic
def total(typing: Any, values: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = (builder.extract_element(args[0], ir.IntType(32)(k)) for k in range(LANES))
        return functools.reduce(builder.fadd, parts)

    return types.float64(_lanes), emit


@_intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{a.count}f64")
        return builder.call(fused, args)

    return a(a, a, a), emit


@_intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), emit


@_intrinsic
def less_bits(typing: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether `a < b` in lane k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(a.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, a), emit


@_intrinsic
def distance(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        size = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{a.count}f64")
        return builder.call(size, [builder.fsub(*args)])

    return a(a, a), emit


def _choice(relation: str) -> Callable[..., Any]:
    """Also of two numbers, where numba's `min` and `max` are compiled as functions of their own."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_whole = isinstance(signature.return_type, types.Integer)
        compare = builder.icmp_signed if is_whole else builder.fcmp_ordered
        return builder.select(compare(relation, *args), *args)

    def choice(typing: Any, a: Any, b: Any) -> Any:
        kind = typing.unify_pairs(unliteral(a), unliteral(b))
        return kind(kind, kind), emit

    return _intrinsic(choice)


def _define(symbol: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Lowered directly, since an `overload` would be compiled as a function of its own."""
    type_callable(symbol)(lambda _: lambda a, b: a if a == b and a in (_lanes, _wide) else None)
    lower_builtin(symbol, _LanesType, _LanesType)(
        lambda _, builder, __, args: instruction(builder, *args)
    )


minimum, maximum = _choice("<"), _choice(">")
_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
