"""Helpers for teaching numba a function of ours."""

import functools
from typing import Any

from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


def define(function: Any, result: types.Type, *arguments: types.Type) -> Any:
    """Declare one signature of `function`, and lower it with the decorated code generator."""
    signature = result(*arguments)

    class Typing(AbstractTemplate):
        key = function

        def generic(self, given: tuple[types.Type, ...], keywords: Any) -> Any:
            fits = len(given) == len(arguments) and all(
                isinstance(have, types.Integer) if want == types.intp else have == want
                for have, want in zip(given, arguments, strict=True)
            )
            return signature if fits else None

    infer_global(function)(Typing)
    return lower_builtin(function, *arguments)


def array_of(context: Any, builder: Any, kind: types.Array, data: Any, shape: Any) -> Any:
    item = context.get_data_type(kind.dtype)
    size = cgutils.intp_t(context.get_abi_sizeof(item))
    row = builder.mul(shape[-1], size)
    members = {
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": size,
        "data": builder.bitcast(data, item.as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, [row, size][-kind.ndim :]),
    }
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)
    for member, part in members.items():
        array = model.set(builder, array, part, member)
    return array
