"""Refusal of requests that cannot fit in memory."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

# Less than this is not worth asking the system about.
_TRIFLE = 2**24


def memory_limit() -> int:
    """Return the bytes that this process could take, as far as can be told."""
    return min(_machine_limit(), *_address_space(), 2**47)


def require_memory(n_bytes: int, request: str, remedy: str) -> None:
    """Raise MemoryError, with the size and the remedy, if `request` cannot fit."""
    if not fits_in_memory(n_bytes):
        raise MemoryError(
            f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, and this "
            f"process can have {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )


def fits_in_memory(n_bytes: int) -> bool:
    """Tell whether so many more bytes may be had."""
    return n_bytes < _TRIFLE or n_bytes <= memory_limit()


@cache
def _machine_limit() -> int:
    limits = [*cgroup_limits(Path("/")), *_windows_limits()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min((limit for limit in limits if limit > 0), default=2**47)


def cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the limits of the process's own control group, and of all those above it."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/", "1:memory:/"]
    for line in lines:
        controllers, _, own = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(own.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(ValueError, OSError):  # "max" means no limit
                yield int(
                    (root / "sys/fs/cgroup" / controllers / folder / name).read_text()
                )


def _address_space() -> Iterator[int]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit, used = resource.getrlimit(kind)[0], 0
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError):
                used = int(Path("/proc/self/statm").read_text().split()[field])
            yield max(limit - used * resource.getpagesize(), 0)


def _windows_limits() -> list[int]:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its length and the load in one word, then the sizes.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return [status[1], status[5]]  # physical and virtual
    return []
