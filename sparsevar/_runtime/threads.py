"""Threads within one fit.

BLAS is held to one thread and the cores go to whole tasks (folds, chunks of rows). Nothing is
oversubscribed, and every sum is taken in the same order whatever the number of threads.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeAlias

import joblib
from threadpoolctl import ThreadpoolController

from sparsevar import _checks

Map: TypeAlias = Callable[..., Iterator[Any]]
"""Something that works like the built-in ``map``."""


def count(n_jobs: int | None) -> int:
    """The threads to use. None is every core that no outer loop or thread limit has claimed."""
    if n_jobs is None:
        if joblib.parallel.get_active_backend()[0].nesting_level:
            return 1
        limits = [library["num_threads"] for library in _blas().info()]
        return int(min([_cores(), *limits]))
    if _checks.integer("n_jobs", n_jobs, -(2**31)) == 0:
        raise ValueError("n_jobs cannot be 0: use 1 for one core, or -1 for all.")
    return n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)


@contextmanager
def pool(threads: int) -> Iterator[Map]:
    """A ``map`` that runs on this many threads, with BLAS on one."""
    with serial_blas:
        if threads == 1:
            yield map
            return
        executor = ThreadPoolExecutor(threads)
        try:
            yield executor.map
        finally:  # Not waiting lets Ctrl-C return at once.
            executor.shutdown(wait=False, cancel_futures=True)


class _SerialBlas:
    """Limits BLAS while any fit runs. The limit is process-wide, so overlapping fits share it."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._restore.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


serial_blas = _SerialBlas()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    return int(joblib.cpu_count())
