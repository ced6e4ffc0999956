"""The effects of holidays and of the days beside them, kept only where they are clear.

An effect is the mean departure from the surrounding days. The series share one, in their own
standard deviations, and a series has its own only if it clearly differs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from sparsevar._data.feasts import days_of, years_around
from sparsevar._typing import Bools, Floats, Ints

_SURROUNDING = 15
"""The days, or longer rows, whose median is the usual level."""
_NEIGHBOURS = (-1, 1, -2, 2)
"""The days around a holiday that are tried, the nearest first."""
_CLEAR_NAMED, _CLEAR_NEIGHBOUR, _CLEAR_DATE = 2.0, 3.0, 4.0
"""The standard errors that an effect needs. The more candidates of a kind, the more."""


@dataclass(frozen=True)
class Holidays:
    """k kinds of special day."""

    days: Ints
    """Every occurrence, counted from 1970."""
    kinds: Ints
    """The kind of each occurrence."""
    effect: Floats
    """The effect of each kind of day on each series, (k, q)."""
    span: int
    """The days that a row covers, at least one."""

    @classmethod
    def fit(
        cls, x: Floats, days: Ints, span: int, named: Sequence[Ints], *, fixed_dates: bool
    ) -> Self | None:
        """Fit the effects to rows (n, q) without seasons. ``fixed_dates`` also tries each date."""
        daily = pd.DataFrame(x).groupby(days).mean()
        level = daily.rolling(_SURROUNDING, min_periods=1, center=True).median()
        departures = (daily - level).to_numpy()
        std = np.sqrt(np.pi / 2) * np.abs(daily - level).mean().fillna(0).to_numpy() + 1e-300
        departures = departures / std
        common_std = np.nan_to_num(departures).mean(axis=1).std()

        starts, occurrences, effects = daily.index.to_numpy(), [], []
        for candidate, clear in _candidates(named, starts, span, fixed_dates=fixed_dates):
            rows = _count_in_rows(candidate, starts, span) > 0
            if rows.sum() < (2 if clear == _CLEAR_DATE else 1):
                continue
            if (effect := _clear_effect(departures[rows], common_std, clear)).any():
                departures[rows] -= effect
                occurrences.append(candidate)
                effects.append(effect * std)
        if not effects:
            return None
        kinds = np.repeat(np.arange(len(effects)), list(map(len, occurrences)))
        return cls(np.concatenate(occurrences), kinds, np.array(effects), span)

    @classmethod
    def merge(cls, parts: Sequence[tuple["Holidays | None", Bools]]) -> Self | None:
        """The effects of each of these, on the series that it is paired with."""
        used = [(x, x.effect * series) for x, series in parts if x and x.effect[:, series].any()]
        if not used:
            return None
        firsts = np.cumsum([0, *(len(effect) for _, effect in used)])
        kinds = [x.kinds + first for (x, _), first in zip(used, firsts, strict=False)]
        days, effect = np.concatenate([x.days for x, _ in used]), np.vstack([e for _, e in used])
        return cls(days, np.concatenate(kinds), effect, used[0][0].span)

    def at(self, index: pd.Index) -> Floats:
        """The effects (n, q) at these times; none if they are no dates."""
        days = days_of(index)
        if days is None:
            return np.zeros((len(index), self.effect.shape[1]))
        starts, row = np.unique(days, return_inverse=True)
        place = _place(self.days, starts, self.span)
        inside = place >= 0
        where = place[inside], self.kinds[inside]
        counts = csr_array((np.ones(inside.sum()), where), (len(starts), len(self.effect)))
        return np.asarray((counts.sign() @ self.effect)[row])


def _candidates(
    named: Sequence[Ints], starts: Ints, span: int, *, fixed_dates: bool
) -> Iterator[tuple[Ints, float]]:
    """The days of each kind that is tried, in order, with the evidence that it needs."""
    for days in named:
        yield days, _CLEAR_NAMED
    for offset in _NEIGHBOURS[: 4 if span == 1 else 2]:
        for days in named:
            yield days + offset * span, _CLEAR_NEIGHBOUR
    if fixed_dates:
        years = np.array(years_around(starts)) - 1970
        months = years.astype("datetime64[Y]").astype("datetime64[M]")
        for date in pd.date_range("2001-01-01", "2001-12-31"):
            firsts = (months + (date.month - 1)).astype("datetime64[D]").astype(np.int64)
            yield firsts + (date.day - 1), _CLEAR_DATE


def _place(days: Ints, starts: Ints, span: int) -> Ints:
    """The row in which each day lies, among rows with these sorted starts; −1 if in none."""
    row = np.searchsorted(starts, days, side="right") - 1
    longest = span if span < 28 else span + 2  # Months and quarters differ in length.
    return np.where((row >= 0) & (days - starts[row] < longest), row, -1)


def _count_in_rows(days: Ints, starts: Ints, span: int) -> Ints:
    return np.bincount(_place(days, starts, span) + 1, minlength=len(starts) + 1)[1:]


def _clear_effect(departures: Floats, common_std: float, clear: float) -> Floats:
    """The effect (q,) of a kind of day, from its occurrences' standardized departures (m, q)."""
    m, q = departures.shape
    departures = np.nan_to_num(departures)

    def std_error(values: Floats, least: float) -> Floats:
        between = values.var(axis=0) * m / max(m - 1, 1)
        return np.asarray(np.sqrt(np.maximum(between, least**2) / m))

    common = departures.mean(axis=1)
    shared = common.mean() * (abs(common.mean()) > clear * std_error(common, common_std))
    own = departures.mean(axis=0) - shared
    needed = np.sqrt(clear**2 + 2 * np.log(q)) if shared == 0 else _CLEAR_NAMED
    effect = shared + own * (np.abs(own) > needed * std_error(departures, 1.0))
    return np.asarray(effect * departures.any(axis=0))
