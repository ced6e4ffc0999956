"""Progress bars, shown only on long work and only where someone is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 2
_advance: ContextVar[Callable[[], object]] = ContextVar("advance", default=lambda: None)


@contextmanager
def bar(name: str | None, total: int | None = None) -> Iterator[Callable[[], object]]:
    """A function that advances a bar; with no name, nothing is shown.

    Without a total the bar counts calls of :func:`tick`, however deep in the work they are.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if name is None or not watched:
        yield lambda: None
        return
    from tqdm import tqdm

    unit = " penalties" if total is None else " fits"
    with tqdm(desc=name, total=total, unit=unit, leave=False, delay=_QUIET_SECONDS) as shown:
        token = _advance.set(shown.update if total is None else _advance.get())
        try:
            yield shown.update
        finally:
            _advance.reset(token)


def tick() -> None:
    """Count one more penalty tried, if a fit is showing its progress."""
    _advance.get()()
