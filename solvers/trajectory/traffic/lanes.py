"""A vector of float32 lanes as one value in compiled code.

Left to itself, the compiler vectorises only an innermost loop, and that keeps every candidate's
state in memory. A `Lanes` value stays in registers from one cell to the next. It takes `+ - * /`,
`min`, `max` and `math.sqrt`, with other lanes or with numbers, so one function serves for lanes
and for plain float32. LLVM maps it onto whatever vector width the processor has.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Four 256-bit vectors: enough to work on while a square root is under way, and few enough to fit.
LANES = 32
# For annotations: lanes, or a single float32.
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("fast",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), single, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(function: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach Numba a function of two values, of which one or both are lanes."""

    def typer(first: Any, second: Any) -> Any:
        return _LANES if _LANES in (first, second) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: typer)
    for kinds in list(product((_LANES, types.Number), repeat=2))[:-1]:
        lower_builtin(function, *kinds)(lower)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values, fastmath=_FAST)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FAST))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FAST))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FAST))
# The fast flag would swap the division for an estimate and its refinement, which measures slower.
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=("nnan",)))
_define(min, lambda builder, a, b: _call(builder, "minnum", a, b))
_define(max, lambda builder, a, b: _call(builder, "maxnum", a, b))
type_callable(math.sqrt)(lambda _: lambda value: _LANES if value == _LANES else None)
lower_builtin(math.sqrt, _LANES)(lambda _, builder, __, values: _call(builder, "sqrt", *values))


@intrinsic
def every_lane(_: Any, value: Any) -> Any:
    """`every_lane(number)`."""
    return _LANES(value), lambda context, builder, _, values: _widened(
        context, builder, values[0], value
    )


def _pointer(context: Any, builder: Any, kind: Any, values: Any, width: Any) -> Any:
    (_, row, first), element = values, context.get_data_type(kind.dtype)
    pointer = builder.gep(context.make_array(kind)(context, builder, row).data, [first])
    whole = ir.VectorType(element, LANES) if width == _LANES else element
    return builder.bitcast(pointer, whole.as_pointer())


@intrinsic
def load(_: Any, like: Any, row: Any, first: Any) -> Any:
    """`load(like, row, first)`: as many values of a contiguous float32 row as `like` holds."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, row, values, like), align=4)

    return (like(like, row, types.intp), lower) if row.dtype == types.float32 else None


@intrinsic
def store(_: Any, value: Any, row: Any, first: Any) -> Any:
    """`store(value, row, first)`, into a contiguous float64 row. Neither checks the row's end."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> None:
        double = ir.VectorType(ir.DoubleType(), LANES) if value == _LANES else ir.DoubleType()
        pointer = _pointer(context, builder, row, values, value)
        builder.store(builder.fpext(values[0], double), pointer, align=8)

    return (types.void(value, row, types.intp), lower) if row.dtype == types.float64 else None


@intrinsic
def take_next(_: Any, counter: Any) -> Any:
    """`take_next(counter)`: a one-entry array's value, raised by one in a single step."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", pointer, ir.IntType(64)(1), "monotonic")

    return (types.int64(counter), lower) if counter.dtype == types.int64 else None
