"""Which column is the time, the replicate or the series' name, and which way the table lies."""

import re
import warnings
from collections.abc import Hashable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import calendar
from sparsevar._data.dates import looks_like_time, parse_times
from sparsevar._data.numbers import is_missing, is_number, to_floats

_TIME = {"time", "date", "datetime", "timestamp", "timepoint", "time_point", "period", "sasdate"}
_COUNTER = {
    "",
    "t",
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "hour",
    "step",
    "index",
    "unnamed: 0",
}
"""These name the time only in the first column."""
_REPLICATE = {"replicate", "replicates", "rep", "subject", "patient", "sample"}
_STAGE = re.compile(
    r"(t|tp|time|d|day|h|hour|w|week)[_ ]?\d.*|\d[\d.,]* ?(s|min|h|hr|d|w)", re.IGNORECASE
)


def take(table: pd.DataFrame, name: Hashable, argument: str) -> pd.Series:
    """Remove and return the column of this name."""
    if name not in table.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column; the file has {_checks.listing(table.columns)}."
        )
    return table.pop(name)


def is_text(column: pd.Series) -> bool:
    """Whether most cells are names, rather than numbers or times."""
    cells = [cell for cell in column.head(200) if not is_missing(cell)]
    named = [isinstance(c, str) and not is_number(c) and not looks_like_time(c) for c in cells]
    return 2 * sum(named) > len(named)


def is_dated(column: pd.Series) -> bool:
    """Whether most cells are dates, months or quarters."""
    cells = [cell for cell in column.head(200) if not is_missing(cell)]
    dated = [looks_like_time(c) if isinstance(c, str) else hasattr(c, "year") for c in cells]
    return 2 * sum(dated) > len(dated)


def has_series_in_rows(table: pd.DataFrame) -> bool:
    """Whether names run down the first column, and times along the header."""
    first, headings = table.iloc[:, 0], [str(name) for name in table.columns[1:]]
    if not (headings and is_text(first) and first.is_unique):
        return False
    if all(is_number(x) or looks_like_time(x) or _STAGE.fullmatch(x) for x in headings):
        return True
    if _key(first.name) not in (_TIME | _COUNTER) - {""} and not _are_stages(first):
        raise ValueError(
            f"The first column holds text, such as {first.iloc[0]!r}. If it names the series, set "
            f"layout='transposed'; if it labels the times, set time={first.name!r}."
        )
    return False


def transpose(table: pd.DataFrame) -> pd.DataFrame:
    """Series in columns. Rows are then numbered as the file's columns were."""
    corner, names = table.columns[0], list(table.iloc[:, 0])
    cells = np.vstack(
        [table.columns[1:].to_numpy(dtype=object), table.iloc[:, 1:].to_numpy(object)]
    )
    names = [
        corner if _key(corner) in _REPLICATE and "time" in map(_key, names) else "time",
        *names,
    ]
    return pd.DataFrame(
        cells.T, range(2, cells.shape[1] + 2), pd.Index(names, dtype=object), object
    )


def take_replicate(table: pd.DataFrame, name: Any) -> pd.Index | None:
    """Remove the replicate column, if there is one, and return its labels."""
    if name is None:
        named = (x for x in table if _key(x) in _REPLICATE)
        name = next((x for x in named if 2 * table[x].nunique() <= len(table)), False)
    if name is False:
        return None
    column = take(table, name, "replicate")
    named = column[column.astype(object) != ""]
    if named.is_unique:  # Merged cells: each replicate is named once, in its first row.
        column = column.iloc[
            np.maximum.accumulate(np.arange(len(column)) * column.index.isin(named.index))
        ]
    return labels(column)


def take_time(
    table: pd.DataFrame, name: Any, decimal: str, dayfirst: bool | None, epoch: datetime
) -> pd.Index | None:
    """Remove the time column, if there is one, and return its times."""
    if name is None:
        if (periods := _take_year_and_part(table, decimal)) is not None:
            return periods
        name = _find_time(table, decimal)
    if name is False:
        return None
    column = take(table, name, "time")
    _require_complete(column)
    name = column.name or None
    if is_dated(column):
        if pd.api.types.infer_dtype(column) in ("string", "mixed", "mixed-integer"):
            return parse_times(pd.Index(column.map(str), name=name), dayfirst).rename(name)
        return calendar.as_times(pd.Index(column)).rename(name)
    if is_text(column) or column.dtype.kind == "m":
        return pd.Index(column.tolist(), name=name)
    values = to_floats(column, decimal)
    if (values != values.round()).any() or np.abs(values).max() > 2**53:
        return pd.Index(values, name=name)
    whole = pd.Index(values.astype(np.int64), name=name)
    if _key(name) == "date" and 10_000 < whole.min() <= whole.max() < 80_000:
        warnings.warn(f"Column {name!r} was read as Excel's day numbers.", stacklevel=3)
        return pd.to_datetime(whole, unit="D", origin=epoch)
    return _compact_dates(whole)


def labels(column: pd.Series) -> pd.Index:
    """Labels as they were written; whole numbers become integers if that loses nothing."""
    _require_complete(column)
    texts = pd.Index([heading(cell) for cell in column], name=column.name)
    if texts.str.fullmatch(r"[1-9][0-9]*\.0").all():
        texts = texts.str.removesuffix(".0")
    return texts.astype(np.int64) if texts.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all() else texts


def heading(cell: Any) -> str:
    """A cell as a name."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _are_stages(column: pd.Series) -> bool:
    """Whether all cells are labels such as T1, day 2 or 6h."""
    return all(_STAGE.fullmatch(str(cell)) for cell in column)


def _key(name: Any) -> str:
    return str(name).lower()


def _require_complete(column: pd.Series) -> None:
    empty = column.isna() | (column.astype(object) == "")
    if empty.any():
        raise ValueError(f"Column {column.name!r} is empty in row {empty.idxmax()}; fill it in.")


def _find_time(table: pd.DataFrame, decimal: str) -> Any:
    for name in table:
        if is_dated(table[name]):
            return name
    for name in table:
        if _key(name) in _TIME:
            return name
    if table.shape[1] < 2:
        return False
    name, first = next(iter(table.items()))
    if is_text(first):
        return name if _key(name) in _COUNTER or _are_stages(first) else False
    values = to_floats(first, decimal)
    distinct = np.diff(pd.unique(values))
    if len(distinct) and ((distinct > 0).all() or (distinct < 0).all()):
        if _key(name) in _COUNTER:
            return name
        if len(distinct) > 3 and np.ptp(distinct) == 0:
            warnings.warn(
                f"Column {name!r} was read as a series, but counts like a time. If it is one, set "
                f"time={name!r}; if not, time=False.",
                stacklevel=2,
            )
    return False


def _take_year_and_part(table: pd.DataFrame, decimal: str) -> pd.Index | None:
    """Times spread over a year and a quarter or month column."""
    columns = {_key(name): name for name in table}
    part = next((key for key in ("quarter", "month") if key in columns), None)
    if "year" not in columns or part is None or not _TIME.isdisjoint(columns) or "day" in columns:
        return None
    year, number = (table.pop(columns[key]) for key in ("year", part))
    _require_complete(year)
    _require_complete(number)
    mark = part[0].upper()
    parts = [
        f"{mark}{float(x):g}" if is_number(x) and "," not in str(x) else str(x) for x in number
    ]
    texts = [f"{y:g} {x}" for y, x in zip(to_floats(year, decimal), parts, strict=True)]
    return parse_times(pd.Index(texts, name=part))


def _compact_dates(whole: pd.Index) -> pd.Index:
    """20200131 and 202001 are dates if all of them can be."""
    texts = whole.astype(str)
    if not texts.str.fullmatch(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?").all():
        return whole
    dashed = texts.str[:4] + "-" + texts.str[4:6] + "-" + texts.str[6:]
    return parse_times(dashed.str.rstrip("-"))
