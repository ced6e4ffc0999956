"""Cycles in which a series went wild, as in a lockdown. They are no part of its season."""

from dataclasses import replace

import numpy as np

from sparsevar._components.parts import Components
from sparsevar._data.panel import Panel
from sparsevar._typing import Bools

_ABNORMAL = 4.0
"""A cycle whose changes are so many times the usual cycle's says nothing of ordinary times."""
_LEAST_CYCLES, _MOST_CYCLES = 4, 25
"""Fewer cycles have no usual one, and among more a single one does little harm."""


def without_abnormal_cycles(fixed: Components, panel: Panel) -> tuple[Panel, Bools]:
    """The rows without the cycles in which a series went wild, and the series that did."""
    part, none = panel.replicates[-1], np.zeros(len(panel.names), bool)
    period = round(fixed.seasons[0].period) if fixed.seasons else len(part)
    n_cycles = (len(part) - 1) // period
    if not _LEAST_CYCLES <= n_cycles <= _MOST_CYCLES:
        return panel, none
    first = len(part) - n_cycles * period
    changes = np.abs(np.nan_to_num(np.diff(fixed.decompose(part, panel).remainder, axis=0)))
    size = changes[first - 1 :].reshape(n_cycles, period, -1).mean(axis=1)
    usual = np.quantile(size, 0.7, axis=0)
    abnormal = (size > _ABNORMAL * usual) & (usual > 0) & fixed.seasons[0].present
    values = np.array(part.values, dtype=float)
    values[first:][np.repeat(abnormal, period, axis=0)] = np.nan
    parts = (*panel.replicates[:-1], replace(part, values=values))
    return replace(panel, replicates=parts), abnormal.any(axis=0)
