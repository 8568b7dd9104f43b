"""All that we use of numba beyond its documented decorators, which may move in any release.

It sets private options, replaces the cache, watches and shortens the compiler's work, and teaches
it `packed[i]`, quads, `span` and calls by address. Raise the ceiling on numba in pyproject.toml
only once the tests pass with the new one.
"""

import contextlib
import functools
import hashlib
import operator
import pickle
from collections.abc import Callable, Iterator
from types import FrameType, SimpleNamespace
from typing import Any

import numba

from congestion_env.compiled.arrays import span
from congestion_env.compiled.quads import lane_sum, load, quad, splat, store
from congestion_env.machine import collecting_no_garbage

try:
    from llvmlite import ir
    from numba import extending
    from numba.core import caching, ccallback, cgutils, codegen, compiler, event, types
    from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
    from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable
except ImportError as error:
    raise ImportError(
        f"numba {numba.__version__} has moved an interface that congestion-env uses ({error}); "
        "install a version that congestion-env's requirements allow"
    ) from error

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def cached_kernel(function: Callable[..., Any]) -> Any:
    compiled = numba.njit(nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    # This fails if neither the installation nor the user's cache folder is writable.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return compiled


def callable_from_kernels(function: Callable[..., Any], inlined: bool) -> Any:
    options = {"no_cpython_wrapper": True, "pipeline_class": _StepCompiler, **_OPTIONS}
    return extending.register_jitable(forceinline=inlined, **options)(function)


class _LinkedOnly(codegen.JITCodeLibrary):
    """The code of a step, which runs only inside kernels.

    numba would optimise it with all that it calls, and emit machine code, at every level of calls.
    Doing so once, in the kernel, is much quicker.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class _StepCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "step"), *rest)


class _KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        with collecting_no_garbage():
            return super().compile_extra(function)


def entry_point(function: Any, arguments: tuple[Any, ...]) -> Any:
    """A kernel's machine code for these types of argument, which checks none of them."""
    is_compiled = extending.is_jitted(function)
    return function.compile(tuple(map(numba.typeof, arguments))) if is_compiled else function


class _ForgivingCache(caching.FunctionCache):
    """Takes a damaged file, such as a full disk or a killed process leaves, for a missing one."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Without the public method's refresh of the compiler, which cached code does not need.
            return self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


@contextlib.contextmanager
def compiling_seconds() -> Iterator[Callable[[], float]]:
    """Gives a function for the time that the block spent compiling kernels, or loading them."""
    timer = event.TimingListener()
    with event.install_listener("numba:compiler_lock", timer):
        yield lambda: timer.duration if timer.done else 0.0


@contextlib.contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if the block has to compile something that is not in the cache."""

    class Listener(event.Listener):
        waiting = True

        def on_start(self, started: Any) -> None:
            if self.waiting:
                self.waiting = False
                announce()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def is_compiling(frame: FrameType | None) -> bool:
    """Whether a thread is compiling or loading a kernel, given its innermost frame."""
    while frame and not frame.f_globals.get("__name__", "").startswith("numba."):
        frame = frame.f_back
    return frame is not None


# `packed[i]`


class _RecordType(types.Type):
    """Two pointers, to a record's data and to its layout. An array is made only where it is used,
    so a step that is given a whole player takes a few arguments and not hundreds."""

    def __init__(self, record: Any) -> None:
        self.fields: dict[str, tuple[int, types.Type]] = {}  # the layout's first word, and the type
        self.words = 0
        for name, field in zip(record._fields, record, strict=True):
            if isinstance(field, tuple):
                kind: Any = _RecordType(field)
            else:
                kind = types.Array(numba.from_dtype(field.dtype), field.ndim, "C")
            self.fields[name] = self.words, kind
            self.words += getattr(kind, "words", 3)
        digest = hashlib.sha256(repr(self.fields).encode()).hexdigest()[:12]
        super().__init__(f"{type(record).__name__}_{digest}")


class _PackedType(types.Type):
    def __init__(self, record: _RecordType) -> None:
        self.record = record
        super().__init__(f"Packed[{record}]")


def packed_type(record: Any) -> types.Type:
    return _PackedType(_RecordType(record))


_WORDS = cgutils.intp_t.as_pointer()
_POINTERS = ir.LiteralStructType([_WORDS, _WORDS])
register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _POINTERS))


register_model(_PackedType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORDS))


@extending.unbox(_PackedType)
def _unbox(kind: _PackedType, packed: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(packed, "_address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(unboxer.builder.bitcast(pointer, _WORDS))


@type_callable(operator.getitem)
def _type_of_record(context: Any) -> Any:
    def typer(packed: types.Type, index: types.Type) -> types.Type | None:
        matches = isinstance(packed, _PackedType) and isinstance(index, types.Integer)
        return packed.record if matches else None

    return typer


def _word(builder: Any, base: Any, offset: int) -> Any:
    """A word of a block's header. It never changes, so loops need not read it again."""
    word = builder.load(builder.gep(base, [cgutils.intp_t(offset)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_builtin(operator.getitem, _PackedType, types.Integer)
def _record_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block = arguments[0]
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    entry = builder.gep(block, [builder.add(index, index)])
    pointers = [builder.gep(block, [_word(builder, entry, offset)]) for offset in (0, 1)]
    return cgutils.make_anonymous_struct(builder, pointers)


@extending.infer_getattr
class _FieldType(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> types.Type | None:
        return record.fields[name][1] if name in record.fields else None


@extending.lower_getattr_generic(_RecordType)
def _field(context: Any, builder: Any, record: _RecordType, value: Any, name: str) -> Any:
    first, kind = record.fields[name]
    data, layout = (builder.extract_value(value, part) for part in (0, 1))
    if isinstance(kind, _RecordType):
        inner = builder.gep(layout, [cgutils.intp_t(first)])
        return cgutils.make_anonymous_struct(builder, [data, inner])
    offset, *shape = (_word(builder, layout, first + word) for word in range(1 + kind.ndim))
    return _array(context, builder, kind, builder.gep(data, [offset]), shape)


def _array(context: Any, builder: Any, kind: types.Array, data: Any, shape: Any) -> Any:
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


# Quads

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)
_FLOATS = types.Array(types.float64, 1, "C")


class _QuadType(types.Type):
    def __init__(self) -> None:
        super().__init__("Quad")


_QUAD = _QuadType()
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, result: types.Type, *arguments: types.Type) -> Any:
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


def _address(context: Any, builder: Any, vector: Any, start: Any) -> Any:
    data = context.make_array(_FLOATS)(context, builder, vector).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@_define(load, _QUAD, _FLOATS, types.intp)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, *arguments), align=8)


@_define(store, types.none, _FLOATS, types.intp, _QUAD)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)
    return context.get_dummy_value()


@_define(quad, _QUAD, *[types.float64] * 4)
def _quad(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = _VECTOR(ir.Undefined)
    for lane, value in enumerate(arguments):
        lanes = builder.insert_element(lanes, value, _LANE(lane))
    return lanes


@_define(splat, _QUAD, types.float64)
def _splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _quad(context, builder, signature, [arguments[0]] * 4)


@_define(lane_sum, types.float64, _QUAD)
def _lane_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, c, d = (builder.extract_element(arguments[0], _LANE(lane)) for lane in range(4))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


@_define(operator.mul, _QUAD, types.float64, _QUAD)
def _scaled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(_splat(context, builder, signature, arguments), arguments[1])


def _lanewise(instruction: str) -> Any:
    return lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)


_define(operator.add, _QUAD, _QUAD, _QUAD)(_lanewise("fadd"))
_define(operator.sub, _QUAD, _QUAD, _QUAD)(_lanewise("fsub"))
_define(operator.mul, _QUAD, _QUAD, _QUAD)(_lanewise("fmul"))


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


# Calls by address. A solver takes these arrays, each as a pointer and a size.

_SOLVER_ITEMS = types.int32, types.float64, types.float64, types.int32, types.int32


def _array_at(pointer: Any, size: int) -> Any:
    """`numba.carray`, which is not to be had without reference counting."""
    raise NotImplementedError


def _lower_array_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _array(context, builder, signature.return_type, arguments[0], arguments[1:])


for _item in (types.int32, types.float64):
    _define(_array_at, types.Array(_item, 1, "C"), types.CPointer(_item), types.intp)(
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
        compiled._cache = _ForgivingCache(solver)
    compiled.compile()
    return compiled


def call_at(address: int, *arrays: Any) -> int:
    raise NotImplementedError("only compiled code calls by address")


@_define(call_at, types.intp, types.intp, *(types.Array(item, 1, "C") for item in _SOLVER_ITEMS))
def _call_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = []
    for kind, value in zip(signature.args[1:], arguments[1:], strict=True):
        array = context.make_array(kind)(context, builder, value)
        parts += [array.data, array.nitems]
    function = ir.FunctionType(cgutils.intp_t, [part.type for part in parts])
    return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), parts)
