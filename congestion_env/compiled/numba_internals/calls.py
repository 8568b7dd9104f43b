"""Calls by address. A solver takes five arrays, each as a pointer and a size."""

import contextlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import ccallback, cgutils, types

from congestion_env.compiled.numba_internals.compiling import ForgivingCache
from congestion_env.compiled.numba_internals.lowering import array_of, define

_SOLVER_ITEMS = types.int32, types.float64, types.float64, types.int32, types.int32


def _array_at(pointer: Any, size: int) -> Any:
    """`numba.carray`, which is not to be had without reference counting."""
    raise NotImplementedError


def _lower_array_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return array_of(context, builder, signature.return_type, arguments[0], arguments[1:])


for _item in (types.int32, types.float64):
    define(_array_at, types.Array(_item, 1, "C"), types.CPointer(_item), types.intp)(
        _lower_array_at
    )


def c_solver(solve: Callable[..., int], name: str) -> Any:
    """A step as a C function, which is cached on disk and has an `address`."""

    def solver(
        a: Any, i: int, b: Any, j: int, c: Any, k: int, d: Any, m: int, e: Any, n: int
    ) -> int:
        return solve(
            _array_at(a, i), _array_at(b, j), _array_at(c, k), _array_at(d, m), _array_at(e, n)
        )

    solver.__qualname__ = name
    arguments = [part for item in _SOLVER_ITEMS for part in (types.CPointer(item), types.intp)]
    options = {"_nrt": False, "error_model": "numpy"}
    compiled = ccallback.CFunc(solver, (arguments, types.intp), {}, options)
    with contextlib.suppress(RuntimeError):
        compiled._cache = ForgivingCache(solver)
    compiled.compile()
    return compiled


def call_at(address: int, *arrays: Any) -> int:
    raise NotImplementedError("only compiled code calls by address")


@define(call_at, types.intp, types.intp, *(types.Array(item, 1, "C") for item in _SOLVER_ITEMS))
def _call_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = []
    for kind, value in zip(signature.args[1:], arguments[1:], strict=True):
        array = context.make_array(kind)(context, builder, value)
        parts += [array.data, array.nitems]
    function = ir.FunctionType(cgutils.intp_t, [part.type for part in parts])
    return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), parts)
