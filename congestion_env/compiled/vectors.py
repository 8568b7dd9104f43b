"""Vector operations for kernels, which may not allocate the temporaries that numpy's would."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from congestion_env.compiled.arrays import Floats, Indices
from congestion_env.compiled.jit import inline
from congestion_env.compiled.quads import lane_sum, load, splat, store


@inline
def unsigned(index: Any) -> Any:
    """An index that is not negative, which spares numba its check for counting from the end."""
    return np.uint32(index)


@inline
def fill(target: NDArray[Any], value: float) -> None:
    for i in range(target.size):
        target[i] = value


@inline
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Copy `source` to the start of `target`."""
    for i in range(source.size):
        target[i] = source[i]


@inline
def scale(target: Floats, factor: float) -> None:
    for i in range(target.size):
        target[i] *= factor


@inline
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    """Add `factor * source` to the start of `target`."""
    for i in range(source.size):
        target[i] += factor * source[i]


@inline
def add_quads(target: Floats, factor: float, source: Floats, size: int) -> None:
    """`add_scaled` for the first `size` entries of padded vectors; faster for short ones."""
    for start in range(0, size, 4):
        store(target, start, load(target, start) + factor * load(source, start))


@inline
def add_at(target: Floats, indices: Indices, amount: float) -> None:
    for i in range(indices.size):
        target[unsigned(indices[i])] += amount


@inline
def total(values: Floats) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@inline
def total_at(values: Floats, indices: Indices) -> float:
    result = 0.0
    for i in range(indices.size):
        result += values[unsigned(indices[i])]
    return result


@inline
def dot(first: Floats, second: Floats) -> float:
    """The product of `first` with the start of `second`, in two sums that run side by side."""
    even = odd = 0.0
    for pair in range(first.size >> 1):
        even += first[2 * pair] * second[2 * pair]
        odd += first[2 * pair + 1] * second[2 * pair + 1]
    if first.size & 1:
        even += first[first.size - 1] * second[first.size - 1]
    return even + odd


@inline
def long_dot(first: Floats, second: Floats) -> float:
    """`dot` in four sums, which is quicker for long vectors."""
    sums, whole = splat(0.0), first.size & ~3
    for start in range(0, whole, 4):
        sums = sums + load(first, start) * load(second, start)
    result = lane_sum(sums)
    for index in range(whole, first.size):
        result += first[index] * second[index]
    return result
