"""Many fits at once, through joblib: on threads, on processes or on a Dask cluster."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib

from sparsevar._runtime import threads
from sparsevar._runtime.progress import bar

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_tasks(
    task: Callable[[Item, int], Result],
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    progress: str | None,
) -> list[Result]:
    """``[task(item, n_threads) for item in items]``, with a progress bar if it is named.

    ``task`` carries the data that all items share. A lone item gets all the threads; otherwise the
    items do, and each gets one.
    """
    n_threads = threads.count(n_jobs)
    if len(items) <= 1:
        return [task(item, n_threads) for item in items]
    backend, configured = joblib.parallel.get_active_backend()
    client = getattr(backend, "client", None)
    workers = n_threads
    if n_jobs is None:
        workers = -1 if client else configured or n_threads
    shared, results = task if client is None else _share(client, task), []
    with threads.serial_blas, bar(progress, len(items)) as advance:
        parallel = joblib.Parallel(workers, prefer="threads", return_as="generator")
        for result in parallel(joblib.delayed(_call)(shared, (item,)) for item in items):
            results.append(result)
            advance()
    return results


def _call(task: Callable[[Item, int], Result], boxed: tuple[Item]) -> Result:
    # joblib's Dask back end scatters large arguments, but not tuples.
    return task(boxed[0], 1)


def _share(client: Any, task: object) -> Any:
    """Put the data on a Dask cluster once, as a task's result.

    Scattered data is lost with the worker that holds it; a result is computed again.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_Constant(task), pure=False)


class _Constant:
    def __init__(self, value: object) -> None:
        self._value = value

    def __call__(self) -> object:
        return self._value
