"""Refuse work that cannot fit in memory, before starting on it."""

import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 64 * 2**30  # where the system will not say
_THIN = "Thin the draws, or store them as Zarr or NetCDF, which are read piece by piece."


def memory_limit() -> int:
    """Return the bytes of physical memory, or the container's limit if that is lower."""
    limits = [_ASSUMED_BYTES]
    if hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limits)


def check_fits(what: str, floats: int, remedy: str = _THIN) -> None:
    """Raise MemoryError if this many float64 numbers would not fit."""
    if 8 * floats > (limit := memory_limit()):
        raise MemoryError(
            f"{what} needs about {8 * floats / 1e9:,.0f} GB, and the limit is this machine's "
            f"{limit / 1e9:,.0f} GB. {remedy}"
        )
