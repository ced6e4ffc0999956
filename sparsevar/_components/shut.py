"""Times of the day or week at which a series is always zero, as a shop's sales are on Sundays.

Such zeros say nothing of its level, so the model sees the last open value in their place.
"""

from dataclasses import replace

import numpy as np

from sparsevar._components.seasons import Season, phases
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel, Replicate
from sparsevar._typing import Floats, Ints

_LEAST_CYCLES = 4
"""Fewer zeros in one phase could be a run of holidays."""
_BY_CHANCE = 1e-3
"""How seldom the series' other zeros would have lined up so, in any phase."""


def find_shut(panel: Panel, clock: Clock, periods: tuple[float, ...]) -> Season | None:
    """A profile of ones where a series is shut, for the longest whole period that shows any."""
    values = np.vstack([part.values for part in panel.replicates])
    zero, seen = values == 0, ~np.isnan(values)
    eligible = zero.any(axis=0) & (values > 0).any(axis=0) & ~(values < 0).any(axis=0)
    if not eligible.any():
        return None
    positions = np.concatenate([clock.positions(part.index) for part in panel.replicates])
    for period in (x for x in reversed(periods) if x == round(x)):
        n_zero, n_seen = np.zeros((2, round(period), values.shape[1]))
        np.add.at(n_zero, phases(positions, period), zero)
        np.add.at(n_seen, phases(positions, period), seen)
        always = (n_zero == n_seen) & (n_seen >= _LEAST_CYCLES)
        elsewhere = ((n_zero * ~always).sum(axis=0) + 1) / ((n_seen * ~always).sum(axis=0) + 2)
        shut = always & eligible & (period * elsewhere**n_seen < _BY_CHANCE)
        if shut.any():
            return Season(period, shut.astype(float))
    return None


def as_if_open(part: Replicate, shut: Season | None, positions: Ints) -> Replicate:
    """The replicate with the last open value, or else the first, where it is shut."""
    if shut is None:
        return part
    closed = shut.at(positions) > 0
    last_open = np.maximum.accumulate(np.where(closed, -1, np.arange(len(part))[:, None]))
    rows = np.where(last_open < 0, (~closed).argmax(axis=0), last_open)
    values: Floats = np.take_along_axis(part.values, rows, axis=0)
    return replace(part, values=values)
