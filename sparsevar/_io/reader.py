"""Reading a file of time series: find its table, type the columns, and arrange them by keys."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import guesses, keys
from sparsevar._data.numbers import Notation, find_decimal
from sparsevar._io import sources, turning
from sparsevar._io.grid import find_table
from sparsevar._runtime import memory
from sparsevar._words import LAYOUTS

_FRED_ROWS = ("transform", "factors")
_Names = str | Sequence[str]


@memory.explained("Reading the file", "Split it, or use a machine with more.")
@guesses.gathered()
def read_series(
    path: str | PathLike[str],
    *,
    layout: str = "auto",
    time: _Names | Literal[False] | None = None,
    replicate: _Names | Literal[False] | None = None,
    series: _Names | None = None,
    value: _Names | None = None,
    columns: Sequence[str] | None = None,
    missing: Any = None,
    table: int | None = None,
    header: int | Sequence[int] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata or GEO file as a column of floats per series.

    What the file shows is detected, and what is guessed is said in one warning. Where
    it is ambiguous, the error names the option to set.

    Parameters
    ----------
    layout : {"auto", "wide", "long", "transposed"}
        A column per series; a row per (time, series, value); or a row per series.
    time, replicate : column name, list of names or False, optional
        False says that there is none. With replicates, the index is (replicate, time). Several
        columns of time are a date and a time of day, a year and its parts, or a day and a beep.
    series, value : column name or list of names, optional
        The columns of a long table.
    columns : list of names, optional
        The series to keep.
    missing : list, optional
        Marks and codes for missing values, beside the usual ones. If given, none is guessed.
    table : int, optional
        Which of several stacked tables, counted from 1.
    header : int or list of int, optional
        The rows with the names, counted from 1; 0 if there is none.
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
    if isinstance(columns, str):
        raise TypeError("columns must be a list of names.")
    rows = (
        None
        if header is None
        else sorted(_checks.integer("header", x, 0) for x in _listed(header) or [None])
    )
    number = None if table is None else _checks.integer("table", table, 1)
    dayfirst = None if dayfirst is None else _checks.flag("dayfirst", dayfirst)
    decimal = None if decimal is None else _checks.choice("decimal", decimal, (".", ","))
    marks = None if missing is None else tuple(_listed(missing) or ())

    def notation(cells: pd.DataFrame, sep: str | None) -> Notation:
        return Notation(decimal or find_decimal((x for _, x in cells.items()), sep), marks)

    source = sources.open_file(Path(path).expanduser(), encoding, sep, sheet)
    found = source.table
    if source.middle is not None and source.sep is not None:
        with suppress(ValueError), guesses.tentative() as keep:
            ends = find_table(source.ends(), rows, number, delimited=True)
            guessed = notation(ends, source.sep)
            if (
                source.sep == ","
                or decimal
                or guessed.decimal == ","
                or ends.map(_has_decimals).any(axis=None)
            ):
                found = source.middle.insert(ends, source.sep, guessed)
            if found is not None:
                decimal = guessed.decimal
                keep()
    if found is None:
        found = find_table(source.rows(), rows, number, delimited=source.sep is not None)
    found = found.loc[:, [name != "" or (x != "").any() for name, x in found.items()]]
    if found.empty:
        raise ValueError("The file has no data.")

    given: Any = {"time": time, "replicate": replicate, "series": series, "value": value}
    given = {name: _listed(x) for name, x in given.items()}
    long = {"long": True, "wide": False}.get(layout)
    roles = keys.Roles(
        **given, columns=_listed(columns), long=long, dayfirst=dayfirst, epoch=source.epoch
    )
    transposed, sep = layout == "transposed" or source.transposed, source.sep
    del source  # A long file's bytes need not stay.
    if transposed or (layout == "auto" and time is None):
        found, roles = turning.upright(found, roles, transposed=transposed)
    found, attrs = _take_codes(_with_names(found))
    frame = keys.in_order(keys.arrange(found, replace(roles, notation=notation(found, sep))))
    if isinstance(frame.index, pd.RangeIndex) and sep and (skips := np.diff(found.index) > 1).any():
        row = found.index[int(skips.argmax())] + 1
        guesses.say(
            f"Row {row} is empty and was skipped. If it is a time without values, write NA in it."
        )
    frame.attrs = attrs
    return frame


def _listed(given: Any) -> list[Any] | None:
    if given is None or given is False:
        return None if given is None else []
    return list(given) if pd.api.types.is_list_like(given) else [given]


def _has_decimals(cell: str) -> bool:
    """Whether a point can only be a decimal point."""
    whole, _, fraction = cell.lstrip("-").partition(".")
    return whole.isdigit() and fraction.isdigit() and (len(fraction) != 3 or whole == "0")


def _with_names(table: pd.DataFrame) -> pd.DataFrame:
    names = pd.Index([keys.heading(name) for name in table.columns])
    if "" in names[1:]:
        column = table.iloc[:, names[1:].tolist().index("") + 1]
        raise ValueError(
            f"A column without a name has a value in row {(column != '').idxmax()}. Name it, or "
            "check the separator (sep) and that row's quotes."
        )
    return table.set_axis(names, axis=1)


def _take_codes(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
    """FRED's rows of codes, which stand between the header and the data."""
    attrs: dict[Hashable, Any] = {}
    while len(table) > 1 and (key := str(table.iloc[0, 0]).lower().rstrip(":")) in _FRED_ROWS:
        codes = Notation().floats(table.iloc[0, 1:])
        pairs = zip(table.columns[1:], codes, strict=True)
        attrs[key] = {name: int(code) for name, code in pairs if not np.isnan(code)}
        table = table.iloc[1:]
    return table, attrs
