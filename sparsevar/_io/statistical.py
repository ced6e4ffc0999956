"""The tables in the files of Parquet, Stata, SPSS and R, with the labels of their coded values."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import guesses, limits
from sparsevar._extras import need

Labelled = tuple[pd.DataFrame, Mapping[Any, Mapping[Any, str]]]
"""A table, and for some of its columns the label of each code."""


def read_parquet(path: Path) -> Labelled:
    """A Parquet file, which is not read whole before its size is known."""
    file = need("pyarrow.parquet", "parquet", "Reading Parquet").ParquetFile(path)
    limits.require_cells(file.metadata.num_rows * file.metadata.num_columns, packed=True)
    return file.read().to_pandas(date_as_object=False), {}


def read_stata(data: bytes) -> Labelled:
    """A .dta file. pandas applies the labels only by making the columns categorical."""
    table = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(data)).select_dtypes("category")
    except ValueError:  # Two codes share a label.
        return table, {}
    return table, {x: dict(zip(table[x], labelled[x], strict=True)) for x in labelled}


def read_spss(data: bytes) -> Labelled:
    """A .sav or .zsav file. Values that it declares missing are NaN."""
    read = need("pyreadstat", "spss", "Reading SPSS files").read_sav
    _, described = read(io.BytesIO(data), metadataonly=True)
    limits.require_cells((described.number_rows or 0) * described.number_columns)
    table, _ = read(io.BytesIO(data))
    return table, described.variable_value_labels


def read_r(data: bytes, name: str | int | None) -> Labelled:
    """The data frame, matrix or time series in an .rds file, or one of those in an .RData file."""
    rdata = need("rdata", "r", "Reading R files")
    classes = {"Date": _r_times("D"), "POSIXct": _r_times("s"), "ts": _r_series, "mts": _r_series}
    parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
    found = rdata.conversion.convert(parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **classes})
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(key): x for key, x in objects.items() if getattr(x, "ndim", 0) == 2}
    if not tables:
        raise limits.RefusalError("The R file holds no data frame, matrix or time series.")
    if name is None:
        name = max(tables, key=lambda key: tables[key].size)
        if len(tables) > 1:
            listed = _checks.listing(tables)
            guesses.say(f"Of the objects {listed}, {name!r} was read. Choose with sheet.")
    if name not in tables:
        raise limits.RefusalError(f"sheet must be one of {_checks.listing(tables)}, not {name!r}.")
    table = _r_frame(tables[name])
    row_numbers = list(map(str, table.index)) == [str(k + 1) for k in range(len(table))]
    return table.reset_index(drop=True) if row_numbers else table, {}


def _r_times(unit: str) -> Any:
    """A constructor for R's times, which count such units from 1970."""

    def construct(values: Any, attrs: Mapping[str, Any]) -> pd.DatetimeIndex:
        times = pd.to_datetime(np.ma.filled(np.ma.asarray(values, float), np.nan), unit=unit)
        zone = str(attrs.get("tzone", [""])[0])
        return times.tz_localize("UTC").tz_convert(zone) if zone else times

    return construct


def _r_series(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """R's ts, with its years, quarters or months if it has such a frequency."""
    frame = _r_frame(values)
    if "tsp" not in attrs:
        return frame
    start, _, frequency = attrs["tsp"]
    times = pd.Index(start + np.arange(len(frame)) / frequency)
    if frequency in (4, 12) and start > 1000:
        month, unit = 1 + round(start % 1 * 12), "Q" if frequency == 4 else "M"
        times = pd.period_range(f"{int(start)}-{month}", periods=len(frame), freq=unit)
    return frame.set_axis(times.rename("time"))


def _r_frame(values: Any) -> pd.DataFrame:
    """A vector or matrix, which rdata gives as xarray's if it has names, as a frame."""
    frame = pd.DataFrame(values.to_pandas() if hasattr(values, "to_pandas") else values)
    return frame.rename_axis(index=None, columns=None)
