"""The last rows of a panel, from which forecasts start."""

from dataclasses import replace

import numpy as np

from sparsevar._components.parts import Components
from sparsevar._components.volatility import MEMORY, ShockModel
from sparsevar._data.panel import Panel, Replicate
from sparsevar._scaling import chunks
from sparsevar._typing import Floats
from sparsevar._var.process import Process

_LONGEST_MEMORY = 200
"""The most rows before a series' last observation that inform the gaps after it."""
_MOVING_MEMORY = 10_000
"""The rows from which a moving level and season are found again."""


def kept(
    panel: Panel, process: Process, components: Components | None, spread: ShockModel | None
) -> Panel:
    """Copies of the rows on which forecasts and their intervals depend."""
    least = 0 if spread is None else MEMORY + process.order

    def end(part: Replicate) -> Replicate:
        first = min(
            conditioning_start(part.values, process.order + (components.lost if components else 0)),
            len(part) - least,
        )
        if components is not None and (components.rates.any() or components.clock.step is None):
            first = min(first, len(part) - _MOVING_MEMORY) if components.clock.step else 0
        part = part.rows(max(first - (components.lost if components else 0), 0))
        values = np.array(part.values, dtype=float)
        return replace(part, values=values, index=part.index.copy(deep=True), exog=part.exog.copy())

    return replace(panel, replicates=tuple(map(end, panel.replicates)))


def conditioning_start(values: Floats, order: int) -> int:
    """Where the last run of ``order`` rows without a gap begins, if that is not too far back."""
    if len(values) <= order:
        return 0
    first = max(_last_seen(values) + 1 - order - _LONGEST_MEMORY, 0)
    complete = np.concatenate([~np.isnan(chunk).any(axis=1) for chunk in chunks(values[first:])])
    runs = np.convolve(complete, np.ones(order))[order - 1 :]
    return first + int(np.flatnonzero(runs == order).max(initial=0))


def _last_seen(values: Floats) -> int:
    """The earliest of the series' last observed rows; a series never seen counts as the first."""
    last = len(values) - 1
    for j in np.flatnonzero(np.isnan(values[-1])):
        if len(seen := np.flatnonzero(~np.isnan(values[:, j]))):
            last = min(last, int(seen[-1]))
    return last
