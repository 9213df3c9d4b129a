"""Refusal of requests that cannot fit in memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


@cache
def memory_limit() -> int:
    """Return the bytes that this process could ever hold, as far as can be told."""
    limits = [2**47]  # the usual address space
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(n_bytes: int, request: str, remedy: str) -> None:
    """Raise MemoryError, with the size and the remedy, if `request` cannot fit."""
    if n_bytes > memory_limit():
        raise MemoryError(
            f"{request} needs about {n_bytes / 1e9:,.1f} GB of memory, and this "
            f"machine has {memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
