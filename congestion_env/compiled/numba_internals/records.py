"""`packed[i]`, and the fields of a record, in compiled code."""

import hashlib
import operator
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, lower_builtin, models, register_model, type_callable

from congestion_env.compiled.numba_internals.lowering import array_of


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
    return array_of(context, builder, kind, builder.gep(data, [offset]), shape)
