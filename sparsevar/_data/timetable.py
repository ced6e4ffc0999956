"""Rows that come at the same local times each week, such as opening or trading hours."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from sparsevar._typing import Ints

_DAY, _WEEK = 86_400, 604_800
_MONDAY = np.datetime64("1970-01-05T00:00:00")
_RECENT = pd.Timedelta(weeks=8)
"""The pattern is read from the latest rows, since opening hours change."""
_LEAST_FIT = 0.8
"""The share of rows that must lie on the timetable, and of its times that must have a row."""
_MOST_OPEN = 0.9
"""Rows that fill more of the week are regular ones with some absent."""


@dataclass(frozen=True)
class Timetable:
    """The times of the week that have a row, in seconds from Monday at midnight, ascending."""

    slots: tuple[int, ...]

    @classmethod
    def find(cls, index: pd.DatetimeIndex) -> Self | None:
        """The timetable of rows less than a day apart; None if they are even, or random."""
        index = index[index > index[-1] - _RECENT]
        seconds = _seconds(index)
        if len(np.unique(seconds // _DAY)) < 2 or len(np.unique(seconds % _DAY)) < 2:
            return None
        slots = _usual_slots(seconds)
        timetable = cls(tuple(slots.tolist()))
        on_time = np.isin(seconds % _WEEK, slots)
        expected = np.ptp(timetable.count(index)) + 1
        if on_time.mean() < _LEAST_FIT or on_time.sum() < _LEAST_FIT * expected:
            return None
        closes = len(slots) * np.median(np.diff(seconds)) < _MOST_OPEN * _WEEK
        # Rows every few hours by the local clock are uneven in real time where the clock changes.
        keeps_local_time = np.ptp(np.diff(seconds)) == 0 < np.ptp(np.diff(index.asi8))
        return timetable if closes or keeps_local_time else None

    def count(self, index: pd.DatetimeIndex) -> Ints:
        """The number of the timetable's times before each of these, from a fixed Monday."""
        weeks, within = np.divmod(_seconds(index), _WEEK)
        return weeks * len(self.slots) + np.searchsorted(self.slots, within)

    def following(self, last: pd.Timestamp, n: int) -> pd.DatetimeIndex:
        """The next n local times, without a zone."""
        first = self.count(pd.DatetimeIndex([last + pd.Timedelta(seconds=1)]))[0]
        weeks, slot = np.divmod(first + np.arange(n), len(self.slots))
        return pd.DatetimeIndex(_MONDAY + weeks * _WEEK + np.array(self.slots)[slot])

    def periods(self) -> list[float]:
        """The rows of a day, if all open days have as many, and those of a week."""
        per_day = np.unique(np.array(self.slots) // _DAY, return_counts=True)[1]
        return [len(self.slots)] if np.ptp(per_day) else [per_day[0], len(self.slots)]


def _seconds(index: pd.DatetimeIndex) -> Ints:
    """The local times, in whole seconds from a fixed Monday."""
    return (index.tz_localize(None).to_numpy() - _MONDAY) // np.timedelta64(1, "s")


def _usual_slots(seconds: Ints) -> Ints:
    """The times that most weeks have. With under three weeks, all open days share theirs."""
    if np.ptp(seconds) >= 3 * _WEEK:
        return _frequent(seconds % _WEEK)
    days = np.arange(seconds.min() // _DAY, seconds.max() // _DAY + 1)
    weekdays_seen = np.unique(seconds // _DAY % 7)
    closed = np.setdiff1d(days % 7, weekdays_seen)
    if weekdays_seen.max() < 5:  # A weekend that has not come yet is taken to be closed.
        closed = np.union1d(closed, [5, 6])
    open_days = np.setdiff1d(np.arange(7), closed)
    return np.add.outer(open_days * _DAY, _frequent(seconds % _DAY)).ravel()


def _frequent(values: Ints) -> Ints:
    """The distinct values that occur over a third as often as the commonest, ascending."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[3 * counts > counts.max()]
