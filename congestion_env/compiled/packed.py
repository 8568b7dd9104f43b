"""Many records of arrays, of differing sizes, in one block of memory.

Players on different trips need arrays of different sizes, and a kernel should advance them all
in one call. A *record* is a named tuple of arrays (or of further records). `Packed` lays a list
of them out end to end, and `packed[i]` gives record `i` as writable views, in Python and in
compiled code alike. Passing it to a kernel costs one pointer, however many arrays it holds.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from congestion_env.compiled.numba_internals import packed_type
from congestion_env.machine import require_memory

Record = TypeVar("Record", bound=tuple)

# The block is a sequence of 8-byte words. Record i has words 2i and 2i + 1: where its data start,
# and where its layout starts. A layout has three words an array: offset, rows and columns.
_WORD = 8


def blank(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Stands for an array of zeros in a record, and takes no memory until it is packed."""
    zero = np.zeros(1, dtype)
    return np.ndarray(shape, dtype, zero, strides=(0,) * len(shape))


class Address(np.ndarray):
    """One word in a record, with the address of some code. It holds only in this process, so a
    block that is copied or unpickled asks `find` for it again."""

    find: Callable[[], int]

    @classmethod
    def of(cls, find: Callable[[], int]) -> "Address":
        word = np.array([find()], np.int64).view(cls)
        word.find = find
        return word


class Nothing(NamedTuple):
    """The record of something that has no arrays."""

    empty: NDArray[Any] = blank(0)


class Packed(Generic[Record]):
    """Copies of `templates`: one of each, or one for each index in `chosen`.

    All templates are of one class, and a field has the same dtype and number of dimensions (one
    or two) in each.
    """

    def __init__(self, templates: Sequence[Record], chosen: ArrayLike | None = None) -> None:
        which = np.arange(len(templates)) if chosen is None else np.asarray(chosen)
        fields = [list(_arrays(template)) for template in templates]
        kinds = {tuple((array.dtype, array.ndim) for array in arrays) for arrays in fields}
        if len(kinds) != 1:
            raise TypeError(f"the fields of {type(templates[0]).__name__} vary in type")
        words = np.array([[_words(array) for array in arrays] for arrays in fields])
        layouts = np.ones((*words.shape, 3), np.int64)
        layouts[:, :, 0] = words.cumsum(axis=1) - words
        layouts[:, :, 1:] = [[(*array.shape, 1)[:2] for array in arrays] for arrays in fields]
        sizes = words.sum(axis=1)[which]
        header = 2 * len(which)
        starts = header + layouts.size + sizes.cumsum() - sizes
        total = int(starts[-1] + sizes[-1])
        require_memory(total * _WORD, "the players' state")

        self._count = len(which)
        self._shape = _rebuild(
            templates[0], (blank(*[0] * a.ndim, dtype=a.dtype) for a in fields[0])
        )
        self._block = np.zeros(total, np.int64)
        self._block[0:header:2] = starts
        self._block[1:header:2] = header + which * layouts[0].size
        self._block[header : header + layouts.size] = layouts.ravel()
        self._addresses: list[tuple[int, Callable[[], int]]] = []
        runs = np.flatnonzero(np.diff(which, prepend=-1, append=-1)).tolist()
        for first, end in pairwise(runs):  # Neighbours that share a template are filled at once.
            template, start, size = which[first], int(starts[first]), int(sizes[first])
            copies = self._block[start : start + (end - first) * size].reshape(end - first, size)
            for array, offset in zip(
                fields[template], layouts[template, :, 0].tolist(), strict=True
            ):
                if isinstance(array, Address):
                    self._addresses += [(word + offset, array.find) for word in starts[first:end]]
                if array.size and (any(array.strides) or array.flat[0]):
                    content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
                    copies.view(np.uint8)[:, offset * _WORD :][:, : content.size] = content
        self._locate()

    def _locate(self) -> None:
        self._address = self._block.ctypes.data
        self._numba_type_ = packed_type(self._shape)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Record:
        if not 0 <= index < self._count:
            raise IndexError(index)
        start, layout = self._block[2 * index : 2 * index + 2]
        views = []
        for position, like in enumerate(_arrays(self._shape)):
            offset, *shape = self._block[layout + 3 * position :][:3]
            where = int(start + offset) * _WORD
            views.append(np.ndarray(shape[: like.ndim], like.dtype, self._block, where))
        return _rebuild(self._shape, iter(views))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._count, self._shape, self._block, self._addresses

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._count, self._shape, block, self._addresses = state
        self._block = np.require(block, requirements=["C", "A", "W"])  # It may arrive read-only.
        for word, find in self._addresses:
            self._block[word] = find()
        self._locate()


def _arrays(record: tuple) -> Iterator[NDArray[Any]]:
    for field in record:
        if isinstance(field, tuple):
            yield from _arrays(field)
        else:
            yield field


def _rebuild(like: Any, arrays: Iterator[NDArray[Any]]) -> Any:
    return like._make(_rebuild(f, arrays) if isinstance(f, tuple) else next(arrays) for f in like)


def _words(array: NDArray[Any]) -> int:
    return -(-array.nbytes // _WORD)
