"""The one way in which this package compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets them vectorise. The other fast-math flags would assume away NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
}


def compiled(function: F) -> F:
    """Compile on first use, release the GIL, and cache the machine code on disk.

    Numba's cache notices edits to a function's own file only, so compiled functions
    call no compiled function from another module.
    """
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Numba found no writable folder, as in a read-only container.
        return cast(F, numba.njit(**_OPTIONS)(function))
