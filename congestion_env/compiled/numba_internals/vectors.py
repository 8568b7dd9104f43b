"""Quads and `span`, in compiled code."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from congestion_env.compiled.arrays import span
from congestion_env.compiled.numba_internals.lowering import define
from congestion_env.compiled.quads import lane_sum, load, quad, splat, store

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)
_FLOATS = types.Array(types.float64, 1, "C")


class _QuadType(types.Type):
    def __init__(self) -> None:
        super().__init__("Quad")


_QUAD = _QuadType()
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, vector: Any, start: Any) -> Any:
    data = context.make_array(_FLOATS)(context, builder, vector).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@define(load, _QUAD, _FLOATS, types.intp)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, *arguments), align=8)


@define(store, types.none, _FLOATS, types.intp, _QUAD)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)
    return context.get_dummy_value()


@define(quad, _QUAD, *[types.float64] * 4)
def _quad(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = _VECTOR(ir.Undefined)
    for lane, value in enumerate(arguments):
        lanes = builder.insert_element(lanes, value, _LANE(lane))
    return lanes


@define(splat, _QUAD, types.float64)
def _splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _quad(context, builder, signature, [arguments[0]] * 4)


@define(lane_sum, types.float64, _QUAD)
def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, c, d = (builder.extract_element(arguments[0], _LANE(lane)) for lane in range(4))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


@define(operator.mul, _QUAD, types.float64, _QUAD)
def _scaled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(_splat(context, builder, signature, arguments), arguments[1])


def _lanewise(instruction: str) -> Any:
    return lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)


define(operator.add, _QUAD, _QUAD, _QUAD)(_lanewise("fadd"))
define(operator.sub, _QUAD, _QUAD, _QUAD)(_lanewise("fsub"))
define(operator.mul, _QUAD, _QUAD, _QUAD)(_lanewise("fmul"))


# `span`


@type_callable(span)
def _type_of_span(context: Any) -> Any:
    def typer(vector: types.Type, start: types.Type, size: types.Type) -> types.Type | None:
        contiguous = isinstance(vector, types.Array) and (vector.ndim, vector.layout) == (1, "C")
        return vector if contiguous else None

    return typer


@lower_builtin(span, types.Array, types.Integer, types.Integer)
def _span(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, size = (
        context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2)
    )
    view = context.make_array(signature.return_type)(context, builder, arguments[0])
    view.data, view.nitems = builder.gep(view.data, [start]), size
    view.shape = cgutils.pack_array(builder, [size])
    return view._getvalue()
