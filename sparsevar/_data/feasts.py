"""Reading the argument ``holidays``: a country's code, dates, or a mapping from names to dates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sparsevar._data.panel import Panel
from sparsevar._extras import need
from sparsevar._typing import Ints

YEARS_AHEAD = 40
"""A saved model knows the holidays of so many years beyond its data."""


def read_holidays(holidays: Any, panel: Panel) -> list[Ints]:
    """The days of each holiday, counted from 1970."""
    if holidays is None:
        return []
    days = [days_of(part.index) for part in panel.replicates]
    known = [x for x in days if x is not None]
    if len(known) < len(days):
        raise ValueError("holidays needs rows that are indexed by dates.")
    if isinstance(holidays, str):
        holidays = _of_country(holidays, years_around(np.concatenate(known)))
    named = holidays if isinstance(holidays, Mapping) else {"holidays": holidays}
    return [_read_dates(name, dates) for name, dates in named.items()]


def days_of(index: pd.Index) -> Ints | None:
    """The local day on which each row starts, counted from 1970; None if the rows have no dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return None
    return np.asarray(index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64))


def years_around(days: Ints) -> range:
    """The years that a model of these days may be asked about."""
    first, last = np.array([days.min(), days.max()], "datetime64[D]").astype("datetime64[Y]")
    return range(1969 + first.astype(int), 1971 + last.astype(int) + YEARS_AHEAD)


def _of_country(code: str, years: range) -> dict[str, list[Any]]:
    library = need("holidays", "holidays", "A country's holidays")
    country, _, region = code.upper().partition("-")
    try:
        calendar = library.country_holidays(country, subdiv=region or None, years=years)
    except NotImplementedError as error:
        raise ValueError(
            f"holidays={code!r} is not a known country or region, such as 'DE' or 'AU-VIC'."
        ) from error
    named: dict[str, list[Any]] = {}
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            named.setdefault(name, []).append(date)
    return named


def _read_dates(name: Any, dates: Any) -> Ints:
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]
    try:
        if any(map(pd.api.types.is_number, listed)):
            raise TypeError("a number is no date")
        plain = [str(date) if isinstance(date, str) else date for date in listed]  # Not NumPy's.
        found = pd.DatetimeIndex([pd.Timestamp(date).tz_localize(None) for date in plain])
        if found.hasnans:
            raise ValueError("a date is missing")
    except (TypeError, ValueError) as error:
        raise ValueError(f"holidays must give dates for {name!r} ({error}).") from error
    return np.unique(found.to_numpy().astype("datetime64[D]").astype(np.int64))
