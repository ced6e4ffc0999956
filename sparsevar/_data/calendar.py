"""What an index says about time: its order, its step, its gaps and what comes next."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from sparsevar._data.dates import looks_like_time, parse_times
from sparsevar._typing import Floats, Ints

_LONGEST_HOLIDAY = 5
"""Trading days. A longer closure counts as a gap."""


@dataclass(frozen=True)
class Step:
    """The distance from one row to the next."""

    size: Any
    """A number (of periods, for a PeriodIndex), a Timedelta or a calendar offset."""
    exact: bool = True
    """False if the true next time may differ: trading days, or uneven sampling."""


def as_times(index: pd.Index) -> pd.Index:
    """The index with its dates, if they are text or Python objects, as real times."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    if index.hasnans:
        raise ValueError(f"Row {int(np.argmax(index.isna())) + 1} has no time in the index.")
    kind = index.inferred_type
    if kind == "string" and 2 * sum(map(looks_like_time, index)) > len(index):
        return parse_times(index)
    if kind in ("date", "datetime", "datetime64") and not isinstance(index, pd.DatetimeIndex):
        return pd.DatetimeIndex(list(index), name=index.name)
    if kind in ("integer", "floating", "mixed-integer-float") and not isinstance(
        index, pd.RangeIndex
    ):
        return index.astype(np.int64 if kind == "integer" else float)
    return index


def is_ordered(index: pd.Index) -> bool:
    """Whether the labels are times or numbers, rather than names."""
    return isinstance(index, pd.PeriodIndex) or index.dtype.kind in "Mmif"


def time_order(index: pd.Index, where: str) -> Ints | slice:
    """The positions that put the rows in order of time."""
    if not index.is_unique:
        raise ValueError(
            f"The time {label(index[index.duplicated()][0])} occurs more than once{where}. Drop or "
            "average duplicate times; give replicates as a list or a (replicate, time) index."
        )
    if not is_ordered(index) or index.is_monotonic_increasing:
        return slice(None)
    if index.dtype.kind in "if":
        warnings.warn(f"The rows{where} were put in the order of their index.", stacklevel=2)
    return index.argsort()


def find_step(index: pd.Index) -> tuple[Step, int | None]:
    """The step of an ordered index, and the position of the last row before its first gap."""
    if isinstance(index, pd.RangeIndex):
        return Step(index.step), None
    if isinstance(index, pd.DatetimeIndex):
        return _calendar_step(index)
    if isinstance(index, pd.PeriodIndex):
        size, exact, gap = _spacing(np.diff(index.asi8) / index.freq.n)
        return Step(max(round(size), 1), exact), gap
    if isinstance(index, pd.TimedeltaIndex):
        size, exact, gap = _spacing(np.diff(index.total_seconds()))
        return Step(pd.Timedelta(seconds=size), exact), gap
    if not is_ordered(index):
        return Step(1, exact=False), None
    size, exact, gap = _spacing(np.diff(index))
    return Step(round(size) if index.dtype.kind == "i" else size, exact), gap


def following(index: pd.Index, step: Step, n: int) -> pd.Index:
    """The next n times. Names cannot be continued, so they give 1…n, the steps ahead."""
    if not is_ordered(index):
        return pd.RangeIndex(1, n + 1, name="step")
    last, size, name = index[-1], step.size, index.name
    if isinstance(index, pd.DatetimeIndex):
        try:
            return _following_dates(last, size, n).as_unit(index.unit).rename(name)
        except (OverflowError, ValueError) as error:
            raise ValueError(f"{n} steps go beyond the dates that pandas can hold.") from error
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(last, periods=n * size + 1, name=name)[size::size]
    if isinstance(index, pd.TimedeltaIndex):
        return pd.timedelta_range(last + size, periods=n, freq=size, name=name).as_unit(index.unit)
    if index.dtype.kind == "i":
        return pd.RangeIndex(last + size, last + size * (n + 1), size, name=name)
    ahead = last + size * np.arange(1, n + 1)
    return pd.Index([float(f"{time:.15g}") for time in ahead], name=name)


def label(time: Any) -> str:
    """A time, for a message."""
    midnight = isinstance(time, pd.Timestamp) and time == time.normalize()
    return str(time.date() if midnight else time)


def _following_dates(last: pd.Timestamp, size: Any, n: int) -> pd.DatetimeIndex:
    if isinstance(size, offsets.Tick) and not isinstance(size, offsets.Day):
        return pd.date_range(last, periods=n + 1, freq=size)[1:]
    # Days and longer steps follow the wall clock across changes of daylight saving time.
    wall = last.tz_localize(None)
    if type(size) is pd.DateOffset:
        dates = pd.DatetimeIndex(
            [wall + pd.DateOffset(k * size.n, **size.kwds) for k in range(1, n + 1)]
        )
    else:
        dates = pd.date_range(wall + size, periods=n, freq=size)
    if last.tz is None:
        return dates
    return dates.tz_localize(last.tz, ambiguous=np.ones(n, bool), nonexistent="shift_forward")


def _spacing(distances: Floats) -> tuple[float, bool, int | None]:
    """The step, whether it is regular, and the first gap.

    Regular means that most distances are the smallest and the rest are multiples of it.
    """
    if not len(distances):
        return 1.0, True, None
    multiples = distances / distances.min()
    single = np.abs(multiples - 1) < 1e-3
    if single.mean() > 0.5 and np.allclose(multiples, multiples.round(), rtol=1e-3):
        size = float(f"{distances[single].mean():.12g}")
        return size, True, None if single.all() else int(single.argmin())
    return float(np.median(distances)), False, None


def _calendar_step(index: pd.DatetimeIndex) -> tuple[Step, int | None]:
    with warnings.catch_warnings():  # Its type is changing, and to_offset takes either.
        warnings.filterwarnings("ignore", ".*infer_freq")
        frequency = index.freq or (pd.infer_freq(index) if len(index) >= 3 else None)
    if frequency is not None:
        return Step(to_offset(frequency)), None
    wall = index.tz_localize(None)
    days = np.diff(wall.to_numpy()) / np.timedelta64(1, "D")
    if len(days) and days.min() >= 25 and (months := np.diff(12 * wall.year + wall.month)).all():
        size, exact, gap = _spacing(months.astype(float))
        if wall.is_month_start.all():
            return Step(offsets.MonthBegin(round(size)), exact), gap
        if wall.is_month_end.all():
            return Step(offsets.MonthEnd(round(size)), exact), gap
        return Step(pd.DateOffset(months=round(size)), exact and wall.day.nunique() == 1), gap
    if (days == days.round()).all() and days.all():
        if len(days) >= 5 and np.median(days) == 1 and (wall.day_of_week < 5).all():
            dates = wall.to_numpy().astype("datetime64[D]")
            closed = np.busday_count(dates[:-1], dates[1:]) > _LONGEST_HOLIDAY
            return Step(offsets.BDay(), exact=False), int(closed.argmax()) if closed.any() else None
        size, exact, gap = _spacing(days)
        return Step(offsets.Day(round(size)), exact), gap
    size, exact, gap = _spacing(np.asarray((index[1:] - index[:-1]).total_seconds()))
    tick = max(pd.Timedelta(seconds=size).as_unit(index.unit), pd.Timedelta(1, index.unit))
    return Step(to_offset(tick), exact), gap
