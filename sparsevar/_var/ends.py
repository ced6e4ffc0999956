"""The last rows of a panel, from which forecasts start."""

from dataclasses import replace

import numpy as np

from sparsevar._data.panel import Panel, Replicate
from sparsevar._scaling import chunks
from sparsevar._typing import Floats
from sparsevar._var.process import Process

_LONGEST_MEMORY = 200
"""The most rows before a series' last observation that inform the gaps after it."""


def recent(panel: Panel, process: Process) -> Panel:
    """Copies of the rows on which forecasts depend: back to the last run without a gap."""

    def end(part: Replicate) -> Replicate:
        part = part.rows(max(_last_seen(part.values) + 1 - process.order - _LONGEST_MEMORY, 0))
        complete = np.concatenate([~np.isnan(chunk).any(axis=1) for chunk in chunks(part.values)])
        runs = np.convolve(complete, np.ones(process.order))[process.order - 1 :]
        part = part.rows(int(np.flatnonzero(runs == process.order).max(initial=0)))
        values = np.array(part.values, dtype=float)
        return replace(part, values=values, index=part.index.copy(deep=True), exog=part.exog.copy())

    return replace(panel, replicates=tuple(map(end, panel.replicates)))


def _last_seen(values: Floats) -> int:
    """The earliest of the series' last observed rows."""
    last = len(values) - 1
    for column in values.T[np.isnan(values[-1])]:
        if len(seen := np.flatnonzero(~np.isnan(column))):
            last = min(last, int(seen[-1]))
    return last
