"""Refusing, before any work, a problem that cannot fit in memory."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_UNCHECKED_BYTES = 100e6
"""Any machine has so much, and asking the system takes time."""
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
"""The files of the limit, the use and the droppable cache, by controller (version 2 has none)."""


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a refusal of the input, so that either handler catches it."""


def require(n_bytes: float, what: str, remedy: str) -> None:
    """Raise unless this much memory is available."""
    if n_bytes > _UNCHECKED_BYTES and n_bytes > (free := available()):
        raise TooLargeError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"are available. {remedy}"
        )


@contextmanager
def explained(what: str, remedy: str) -> Iterator[None]:
    """Give words to a lack of memory that could not be foreseen."""
    try:
        yield
    except TooLargeError:
        raise
    except MemoryError as error:
        raise TooLargeError(f"{what} ran out of memory. {remedy}") from error


def available() -> int:
    """Free bytes, within what is left of a container's limit and of the process's own."""
    limits = [psutil.virtual_memory().available, *_left_in_groups(), *_left_of_ulimits()]
    return max(int(min(limits)), 0)


def _left_in_groups() -> Iterator[int]:
    """The bytes left in each control group that holds this process."""
    own = {}
    with suppress(OSError, ValueError):
        own = dict(line.split(":", 2)[1:] for line in _MEMBERSHIP.read_text().splitlines())
    for controller, (limit, use, cache) in _GROUP_FILES.items():
        group = Path(own.get(controller, "").lstrip("/"))
        for folder in (_GROUPS / controller / part for part in (group, *group.parents)):
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text())
                with suppress(OSError, ValueError, KeyError):
                    left -= int((folder / use).read_text())
                    counts = (folder / "memory.stat").read_text().splitlines()
                    left += int(dict(map(str.split, counts))[cache])
                yield left


def _left_of_ulimits() -> Iterator[int]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size
