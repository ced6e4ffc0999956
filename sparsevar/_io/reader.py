"""Reading a file of time series into the frame that the models take."""

import warnings
from collections.abc import Hashable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import calendar, limits, numbers
from sparsevar._data import keys as roles
from sparsevar._io import sources
from sparsevar._io.grid import find_table
from sparsevar._runtime import memory

LAYOUTS = ("auto", "wide", "long", "transposed")
_FRED_ROWS = ("transform", "factors")


@memory.explained("Reading the file", "Split it, or use a machine with more.")
def read_series(
    path: str | PathLike[str],
    *,
    layout: str = "auto",
    time: str | Literal[False] | None = None,
    replicate: str | Literal[False] | None = None,
    series: str | None = None,
    value: str | None = None,
    columns: Sequence[str] | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Parquet file as a column of floats per series, in order of time.

    What the file shows is detected. Where it is ambiguous, the error names the option to set.

    Parameters
    ----------
    layout : {"auto", "wide", "long", "transposed"}
        A column per series; a row per (time, series, value); or a row per series.
    time, replicate : column name or False, optional
        False says that there is none. With replicates, the index is (replicate, time).
    series, value : column name, optional
        The columns of a long table.
    columns : list of names, optional
        The series to keep.
    header : int, optional
        The number of the row with the names, counted from 1; 0 if there is none.
    sheet : name or position, optional
    encoding, sep : str, optional
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February.

    Returns
    -------
    DataFrame
        The codes in a FRED-MD file's "Transform:" row are in ``attrs["transform"]``.
    """
    _checks.choice("layout", layout, LAYOUTS)
    if header is not None:
        _checks.integer("header", header, 0)
    if dayfirst is not None:
        _checks.flag("dayfirst", dayfirst)
    if isinstance(columns, str):
        raise TypeError("columns must be a list of names.")
    file = Path(path).expanduser()
    if sources.is_parquet(file):
        table, cells = sources.read_parquet(file), sources.Cells([])
        table.index += 1
    else:
        cells = sources.read_cells(file, encoding, sep, sheet)
        table = find_table(cells.rows, header, delimited=cells.sep is not None)
    sep = cells.sep
    if table.empty:
        raise ValueError("The file has no data.")

    if layout == "transposed" or (
        layout == "auto" and time is None and roles.has_series_in_rows(table)
    ):
        table, layout = roles.transpose(table), "wide"
    table = _with_names(table)
    table, attrs = _take_codes(table)
    if decimal is None:
        decimal = numbers.find_decimal([column for _, column in table.items()], sep)
    decimal = _checks.choice("decimal", decimal, (".", ","))
    keys = roles.take_replicate(table, replicate)
    times = roles.take_time(table, time, decimal, dayfirst, cells.epoch)

    if layout == "long" or series or value or (layout == "auto" and _is_long(table, times)):
        frame = _pivot(table, keys, times, series, value, decimal)
        frame = frame[_selected(frame, columns)]
    else:
        if times is None and sep is not None:
            _warn_of_empty_rows(table.index)
        names = _selected(table, columns)
        values = np.column_stack([numbers.to_floats(table[name], decimal) for name in names])
        frame = pd.DataFrame(values, _index(keys, times, len(table)), names)
    frame = _in_order(frame)
    frame.attrs = attrs
    return frame


def _with_names(table: pd.DataFrame) -> pd.DataFrame:
    names = pd.Index([roles.heading(name) for name in table.columns])
    if "" in names[1:]:
        column = table.iloc[:, names[1:].tolist().index("") + 1]
        raise ValueError(
            f"A column without a name has a value in row {(column != '').idxmax()}. Name it, or "
            "check the separator (sep) and that row's quotes."
        )
    if not names.is_unique:
        raise ValueError(
            f"The file has duplicate names: {_checks.listing(names[names.duplicated()])}."
        )
    return table.set_axis(names, axis=1)


def _take_codes(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
    """FRED's rows of codes, which stand between the header and the data."""
    attrs: dict[Hashable, Any] = {}
    while len(table) > 1 and (key := str(table.iloc[0, 0]).lower().rstrip(":")) in _FRED_ROWS:
        codes = numbers.to_floats(table.iloc[0, 1:], ".")
        pairs = zip(table.columns[1:], codes, strict=True)
        attrs[key] = {name: int(code) for name, code in pairs if not np.isnan(code)}
        table = table.iloc[1:]
    return table, attrs


def _selected(table: pd.DataFrame, columns: Sequence[str] | None) -> list[str]:
    names = list(table.columns if columns is None else columns)
    if absent := [name for name in names if name not in table.columns]:
        raise ValueError(f"columns names series that the file lacks: {_checks.listing(absent)}.")
    if not names:
        raise ValueError("The file has times but no series. Check its separator, or set sep.")
    if "" in names:
        raise ValueError("The first column has no name. Name it, or set time='' if it is the time.")
    return names


def _is_long(table: pd.DataFrame, times: pd.Index | None) -> bool:
    if times is None or table.shape[1] != 2:
        return False
    named = table.columns[0].lower() in ("series", "variable", "gene") and not times.is_unique
    return named or sum(roles.is_text(column) for _, column in table.items()) == 1


def _pivot(
    table: pd.DataFrame,
    keys: pd.Index | None,
    times: pd.Index | None,
    series: str | None,
    value: str | None,
    decimal: str,
) -> pd.DataFrame:
    if times is None:
        raise ValueError("A long table needs a time column; name it with time.")
    if series is None or value is None:
        rest = [name for name in table.columns if name not in (series, value)]
        if len(rest) != (series is None) + (value is None):
            raise ValueError(
                f"Name the long table's series and value among {_checks.listing(table)}."
            )
        rest.sort(key=lambda name: not roles.is_text(table[name]))
        series, value = series or rest[0], value or rest[-1]
    names = roles.labels(roles.take(table, series, "series")).astype(str)
    values = numbers.to_floats(roles.take(table, value, "value"), decimal)
    index = _index(keys, times, len(values))
    (row, _), (column, distinct) = index.factorize(), names.factorize()
    repeated = pd.Index(row * len(distinct) + column).duplicated()
    if repeated.any():
        at = int(repeated.argmax())
        raise ValueError(
            f"Row {table.index[at]} repeats the series {names[at]!r} at "
            f"{calendar.label(times[at])}. If there are replicates, name them with replicate."
        )
    limits.require_cells((row.max() + 1) * len(distinct), packed=True)
    wide = np.full((row.max() + 1, len(distinct)), np.nan)
    wide[row, column] = values
    return pd.DataFrame(wide, index.unique(), list(distinct))


def _index(keys: pd.Index | None, times: pd.Index | None, n: int) -> pd.Index:
    if keys is None:
        return pd.RangeIndex(n) if times is None else times
    if times is None:
        times = pd.Index(keys.to_series().groupby(keys.to_numpy()).cumcount(), name="time")
    return pd.MultiIndex.from_arrays([keys, times])


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Each replicate's rows together, and by time."""
    index = frame.index
    times = index.get_level_values(index.nlevels - 1)
    if not index.is_unique:
        raise ValueError(
            f"The time {calendar.label(times[index.duplicated()][0])} occurs more than once. "
            "Remove the duplicate, or name the column that tells the rows apart with replicate."
        )
    ranks = [times.factorize(sort=calendar.is_ordered(times))[0]]
    if index.nlevels == 2:
        keys = index.get_level_values(0)
        ranks.append(keys.factorize(sort=calendar.is_ordered(keys))[0])
    order = np.lexsort(ranks)
    return frame if (np.diff(order) == 1).all() else frame.iloc[order]


def _warn_of_empty_rows(lines: pd.Index) -> None:
    if (skips := np.diff(lines) > 1).any():
        warnings.warn(
            f"Row {lines[int(skips.argmax())] + 1} is empty and was skipped. If it is a time "
            "without values, write NA in it.",
            stacklevel=3,
        )
