"""numpy's seeding, for a million players at once and with no Python object for each.

These are the steps of `SeedSequence` and `SFC64` on whole arrays, and give the very same numbers.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from congestion_env.compiled.arrays import Counts

_POOL, _MASK = 4, 2**32 - 1
_HALF = np.uint32(16)


def seed_array(seed: int, players: int) -> Counts:
    """`player_seeds`, as an array."""
    words = [seed >> shift & _MASK for shift in range(0, max(seed.bit_length(), 32 * _POOL), 32)]
    entropy = [np.full(1, word, np.uint32) for word in words]
    (state,) = _generate([*entropy, np.arange(players, dtype=np.uint32)], 1)
    return (state >> np.uint64(1)).astype(np.int64)


def stream_array(seeds: Counts, *, spawned: bool = False) -> NDArray[np.uint64]:
    """The stream of each seed, or that of its sequence's first child."""
    zero = np.zeros(1, np.uint32)
    entropy = [(seeds & _MASK).astype(np.uint32), (seeds >> 32).astype(np.uint32), zero, zero]
    a, b, c = _generate(entropy + [zero] * spawned, 3)
    for counter in np.arange(1, 13, dtype=np.uint64):
        turned = (c << np.uint64(24)) | (c >> np.uint64(40))
        a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + (a + b + counter)
    return np.column_stack([a, b, c, np.full(a.size, 13, np.uint64)])


def _constants(value: int, factor: int) -> Iterator[tuple[np.uint32, np.uint32]]:
    while True:
        yield np.uint32(value), np.uint32(value := value * factor & _MASK)


def _hashed(words: NDArray[Any], constants: Iterator[tuple[np.uint32, np.uint32]]) -> NDArray[Any]:
    mask, factor = next(constants)
    words = (words ^ mask) * factor
    return words ^ (words >> _HALF)


def _generate(entropy: list[NDArray[Any]], count: int) -> list[NDArray[Any]]:
    """Stir 32-bit words into a pool, and draw `count` 64-bit words from it."""
    constants = _constants(0x43B0D7E5, 0x931E8875)
    pool = [_hashed(word, constants) for word in entropy[:_POOL]]
    for source, word in enumerate(entropy):
        for target in range(_POOL):
            if target != source:
                added = _hashed(pool[source] if source < _POOL else word, constants)
                mixed = np.uint32(0xCA01F9DD) * pool[target] - np.uint32(0x4973F715) * added
                pool[target] = mixed ^ (mixed >> _HALF)
    constants = _constants(0x8B51F9DD, 0x58F38DED)
    halves = [_hashed(pool[i % _POOL], constants).astype(np.uint64) for i in range(2 * count)]
    return [halves[2 * i] | halves[2 * i + 1] << np.uint64(32) for i in range(count)]
