"""How much memory there is, so that work which cannot fit is refused or ended in time."""

import contextlib
import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_CONTAINER_USAGE = ("memory.current", "memory.usage_in_bytes")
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


def free_memory() -> int:
    """Return the bytes that this process can still take, under any container's or shell's limit."""
    import psutil

    free = [psutil.virtual_memory().available]
    for limit, usage in zip(map(Path, _CONTAINER_LIMITS), _CONTAINER_USAGE, strict=True):
        with contextlib.suppress(OSError, ValueError, KeyError):  # There is no such limit.
            stats = dict(map(str.split, limit.with_name("memory.stat").read_text().splitlines()))
            # Cached files count as used, but are given up on demand.
            used = int(limit.with_name(usage).read_text()) - int(stats["inactive_file"])
            free.append(int(limit.read_text()) - used)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        held = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(most - used)
    return int(min(free))


def check_fits(what: str, floats: int, remedy: str = _THIN) -> None:
    """Raise MemoryError if this many float64 numbers would not fit."""
    if 8 * floats > (limit := memory_limit()):
        raise MemoryError(
            f"{what} needs about {8 * floats / 1e9:,.0f} GB, and the limit is this machine's "
            f"{limit / 1e9:,.0f} GB. {remedy}"
        )
