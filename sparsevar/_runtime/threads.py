"""Threads within one fit.

BLAS is held to one thread and the cores go to whole tasks (folds, chunks of rows). Nothing is
oversubscribed, and every sum is taken in the same order whatever the number of threads.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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
    with serial_blas():
        if threads == 1:
            yield map
            return
        executor = ThreadPoolExecutor(threads)
        try:
            yield executor.map
        finally:  # Not waiting lets Ctrl-C return at once.
            executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. A build's limit may be the process's, or each thread's."""
    with _keeper, _blas().limit(limits=1):
        yield


class _Keeper:
    """Holds the process's limit while any fit runs.

    Only the thread that set a limit can lift it, and its fit need not be the last to end. So a
    thread of its own does both.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                held, self._done = threading.Event(), threading.Event()
                self._thread = threading.Thread(target=self._hold, args=(held,), daemon=True)
                self._thread.start()
                held.wait()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._done.set()
                self._thread.join()

    def _hold(self, held: threading.Event) -> None:
        try:
            with _blas().limit(limits=1):
                held.set()
                self._done.wait()
        finally:
            held.set()


_keeper = _Keeper()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded by now.

    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    return int(joblib.cpu_count())
