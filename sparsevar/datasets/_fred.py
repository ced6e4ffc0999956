"""The transformation codes of FRED-MD and FRED-QD (McCracken and Ng, 2016)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import calendar

# code: (whether to take logs, how often to difference). Code 7 differences the growth rate.
_CODES = {
    1: (False, 0),
    2: (False, 1),
    3: (False, 2),
    4: (True, 0),
    5: (True, 1),
    6: (True, 2),
    7: (False, 2),
}


def transform_fred(data: pd.DataFrame, codes: Mapping[str, int] | None = None) -> pd.DataFrame:
    """Make FRED series stationary by their codes, and drop the first rows, which that uses up.

    By default the codes are those that :func:`sparsevar.read_series` found in the file. Each
    replicate is transformed alone, in order of time.

    >>> transform_fred(pd.DataFrame({"x": [1.0, 3.0, 7.0]}), {"x": 2})["x"].tolist()
    [2.0, 4.0]
    """
    known = data.attrs.get("transform", {}) if codes is None else codes
    if absent := [name for name in data.columns if known.get(name) not in _CODES]:
        raise ValueError(
            f"No transformation code from 1 to 7 for {_checks.listing(absent)}. Read a file that "
            "has a 'Transform:' row with read_series, or pass codes."
        )
    lost = max(_CODES[known[name]][1] for name in data.columns)

    def transform(part: pd.DataFrame) -> pd.DataFrame:
        times = calendar.as_times(part.index.get_level_values(part.index.nlevels - 1))
        part = part.iloc[calendar.time_order(times, "")]
        return pd.DataFrame({name: _apply(x, known[name]) for name, x in part.items()}).iloc[lost:]

    keys = list(range(data.index.nlevels - 1))
    groups = (
        data.groupby(level=keys if len(keys) > 1 else 0, sort=False, observed=True)
        if keys
        else [(0, data)]
    )
    result = pd.concat([transform(part) for _, part in groups])
    result.attrs = {}  # Without its codes, the result cannot be transformed twice by mistake.
    return result


def _apply(column: pd.Series, code: int) -> pd.Series:
    logs, differences = _CODES[code]
    if (logs and (column <= 0).any()) or (code == 7 and (column == 0).any()):
        raise ValueError(
            f"Series {column.name!r} has a zero or negative value that code {code} cannot take."
        )
    if code == 7:
        return (column / column.shift()).diff()
    column = column.transform(np.log) if logs else column
    for _ in range(differences):
        column = column.diff()
    return column
