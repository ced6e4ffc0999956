"""Refusing, before any work, a problem that cannot fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

_UNCHECKED_BYTES = 100e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a refusal of the input, so that either handler catches it."""


def require(n_bytes: float, what: str, remedy: str) -> None:
    """Raise unless this much memory is available."""
    if n_bytes > _UNCHECKED_BYTES and n_bytes > (free := available()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"are available. {remedy}"
        )


def available() -> int:
    """Free bytes, within a container's limit if there is one."""
    free = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()))
    return free
