"""Functions that kernels call by address, so that one kernel serves any of them.

A solver is `(data, costs, floats, integers, out) -> 1 + length`: from its own whole numbers and the
costs, and with two arrays of scratch, it writes a strategy to `out`. It may be a compiled step, or
plain Python.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from congestion_env.compiled.arrays import Counts, Floats, Indices
from congestion_env.compiled.jit import inline
from congestion_env.compiled.numba_internals import call_at

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_void_p, ctypes.c_ssize_t] * 5)
_thread = threading.local()


class _Failure(Exception):
    """Compiled code can only raise a class. Making this one raises what the solver raised."""

    def __init__(self) -> None:
        raise vars(_thread).pop("error", KeyboardInterrupt())


class PythonSolver:
    """Lets kernels call `solve`, a function from costs to slots, from any thread."""

    def __init__(self, solve: Callable[[Floats], Indices]) -> None:
        def solver(*arguments: Any) -> int:
            try:
                _, _, costs, size, _, _, _, _, out, room = arguments
                slots = solve(np.frombuffer(ctypes.string_at(costs, 8 * size)))
                ctypes.memmove(out, slots.astype(np.int32).tobytes(), 4 * min(slots.size, room))
                return min(slots.size, room) + 1
            except BaseException as error:  # It cannot pass through machine code.
                _thread.error = error
                return 0

        self._function = _PROTOTYPE(solver)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value


@inline
def call_solver(
    address: Counts, data: Indices, costs: Floats, floats: Floats, integers: Indices, out: Indices
) -> int:
    """Returns the length of the strategy. An answer of 0 stands for the solver's failure."""
    answer = call_at(address[0], data, costs, floats, integers, out)
    if not 0 < answer <= out.size + 1:
        raise _Failure
    return answer - 1
