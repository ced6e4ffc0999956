"""One progress bar at a time, shown only on long work and only where someone is watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any

Advance = Callable[[int], object]

_QUIET_SECONDS, _BEAT_SECONDS = 2, 1
"""Shorter work shows no bar, and a bar's clock moves so often."""
_tick: ContextVar[Advance | None] = ContextVar("tick", default=None)
"""None unless a bar is open."""


@contextmanager
def bar(name: str | None, total: int | None = None) -> Iterator[Advance]:
    """A function that advances a bar. With no name, or within another bar, nothing is shown.

    Without a total the bar counts calls of :func:`tick`, however deep in the work they are. Its
    clock runs on through a long step.
    """
    notebook = "ipykernel" in sys.modules
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    if name is None or not watched or _tick.get() is not None:
        yield lambda n: tick()
        return
    if notebook and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm

    options = {"leave": False, "delay": _QUIET_SECONDS, "miniters": 0, "smoothing": 0}
    with tqdm(
        desc=name, total=total, unit=" steps" if total is None else " fits", **options
    ) as shown:
        token = _tick.set(shown.update if total is None else lambda n: None)
        done = threading.Event()
        heart = threading.Thread(target=_beat, args=(shown, done), daemon=True)
        heart.start()
        try:
            yield shown.update
        finally:
            done.set()
            heart.join()
            _tick.reset(token)


def tick() -> None:
    """Count one more step, if work of unknown length is showing its progress."""
    if (advance := _tick.get()) is not None:
        advance(1)


def _beat(shown: Any, done: threading.Event) -> None:
    while not done.wait(_BEAT_SECONDS):
        shown.update(0)
