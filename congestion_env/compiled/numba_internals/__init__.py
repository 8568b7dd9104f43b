"""All that we use of numba beyond its documented decorators, which may move in any release.

Raise the ceiling on numba in pyproject.toml only once the tests pass with the new one.
"""

import numba

try:
    from congestion_env.compiled.numba_internals import vectors
    from congestion_env.compiled.numba_internals.calls import c_solver, call_at
    from congestion_env.compiled.numba_internals.compiling import (
        cached_kernel,
        callable_from_kernels,
        entry_point,
        lacks_cached_code,
    )
    from congestion_env.compiled.numba_internals.records import packed_type
    from congestion_env.compiled.numba_internals.watching import (
        compiling_seconds,
        is_compiling,
        on_compiling,
    )
except ImportError as error:
    raise ImportError(
        f"numba {numba.__version__} has moved an interface that congestion-env uses ({error}); "
        "install a version that congestion-env's requirements allow"
    ) from error
