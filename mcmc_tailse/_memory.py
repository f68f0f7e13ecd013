"""How much memory there is, so that work which cannot fit is refused or ended in time."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_THIN = "Thin the draws, or store them as Zarr or NetCDF, which are read piece by piece."
# Checking a run and building its result take this many copies of its draws, and a little more.
_COPIES, _SPARE_BYTES = 3.5, 2**27
_NOTABLE_BYTES = 2**24


class _GroupFiles(NamedTuple):
    """Where one version of Linux's control groups keeps its figures."""

    controller: str  # as a process's list of groups names it; also the folder of its groups
    limit: str
    usage: str
    cached: tuple[str, str]  # in memory.stat


_VERSIONS = (
    _GroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    _GroupFiles(
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def _limited_groups() -> Iterator[tuple[int, Path, _GroupFiles]]:
    """Give each limit on this process. Slurm puts its own on a parent of the process's group."""
    own = {}
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own.update(dict.fromkeys(controllers.split(","), path.lstrip("/")))
    for files in _VERSIONS:
        innermost = Path(own.get(files.controller, ""))
        for group in (innermost, *innermost.parents):
            folder = _ALL_GROUPS / files.controller / group
            try:
                limit = int((folder / files.limit).read_text())
            except (OSError, ValueError):  # It has no limit, or a container hides it.
                continue
            yield limit, folder, files


def memory_limit() -> int:
    """Return the bytes of physical memory, or a container's or a job's limit if that is lower."""
    if hasattr(os, "sysconf"):  # It spares the command line an import.
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        import psutil

        physical = psutil.virtual_memory().total
    return min([physical, *(limit for limit, _, _ in _limited_groups())])


def free_memory() -> int:
    """Return the bytes that this process can still take, under any limit, a shell's included."""
    import psutil

    free = [psutil.virtual_memory().available]
    for limit, folder, files in _limited_groups():
        with contextlib.suppress(OSError, ValueError):
            stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            # Cached files count as used, but are given up on demand.
            cached = sum(int(stats.get(name, 0)) for name in files.cached)
            free.append(limit - int((folder / files.usage).read_text()) + cached)
    return int(min(*free, _room_under_ulimit()))


def _room_under_ulimit() -> float:
    import psutil

    room = math.inf
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        held = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room = min(room, most - used)
    return room


def draws_that_fit(wanted: int, draw_bytes: int, held: int, sampler_copies: int = 1) -> int:
    """Say how many of the draws ``wanted`` leave room to check a run and to build its result.

    ``draw_bytes`` is the size of one draw of all chains. The ``held`` ones are in memory already,
    and the sampler will keep ``sampler_copies`` of each new one.
    """
    if (held + wanted) * draw_bytes <= _NOTABLE_BYTES:
        return wanted
    spare = (free_memory() - _SPARE_BYTES) / draw_bytes - _COPIES * held
    fitting = max(spare / (_COPIES + sampler_copies), _NOTABLE_BYTES / draw_bytes - held, 0)
    return min(wanted, math.floor(fitting))


def check_fits(what: str, floats: float, remedy: str = _THIN) -> None:
    """Raise MemoryError if this many float64 numbers would not fit."""
    if (needed := 8 * floats) <= _NOTABLE_BYTES:
        return
    if needed > (limit := memory_limit()):
        has = f"this machine's {_amount(limit)}"
    elif needed > (room := _room_under_ulimit()):
        has = f"the {_amount(room)} that ulimit leaves this process"
    else:
        return
    raise MemoryError(f"{what} needs about {_amount(needed)}, and the limit is {has}. {remedy}")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.0f} GB" if size >= 2e9 else f"{size / 1e6:,.0f} MB"
