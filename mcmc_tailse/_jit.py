"""The one way in which this package compiles a loop."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets them vectorise. The other fast-math flags would assume away NaN.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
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


def inner(function: F) -> F:
    """As `compiled`, for a function that only compiled code calls. It needs no costly wrappers."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compilers make many objects, and looking for garbage among them takes a sixth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
