"""The numbers behind each series' charts."""

from dataclasses import dataclass
from math import isnan
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsevar._data.panel import Panel, Replicate
from sparsevar._evaluation.result import BacktestResult
from sparsevar._forecasting.marginals import tails
from sparsevar._typing import Floats, Ints

_CELLS = 200_000
"""The cells of history over all series and replicates, which bounds the size of the page."""
_LEAST_ROWS, _MOST_ROWS = 60, 240
"""The rows of a chart: five to twenty years of months."""
_DIGITS = 4
"""The digits kept, counted from a series' own spread. A chart shows no more."""
_FAN = ("lower", "upper", "inner_lower", "inner_upper", "forecast")
"""The lines at :func:`probabilities`."""


def probabilities(level: float) -> list[float]:
    """The fan's outer bounds, its inner ones, and the median."""
    return [*tails(level), *tails(0.5 if level > 0.5 else level / 2), 0.5]


def chart_data(
    panel: Panel, pieces: dict[str, pd.DataFrame], fans: pd.DataFrame, result: BacktestResult
) -> list[dict[str, Any]]:
    """For each replicate that fits on the page, charts of times "x" and named lines by series.

    ``pieces`` are the series' components or errors, by name.
    """
    q, parts = len(panel.names), panel.replicates
    parts = parts[: max(_CELLS // (q * _LEAST_ROWS), 1)]
    rows = int(np.clip(_CELLS // (q * len(parts)), _LEAST_ROWS, _MOST_ROWS))
    ahead = {name: fans.iloc[:, k :: len(_FAN)] for k, name in enumerate(_FAN)}
    future, split, tested = (_Lines.from_frames(x, panel) for x in (ahead, pieces, _tested(result)))
    return [
        {
            "name": str(part.key),
            "history": {
                "x": _times(part.index[-rows:], part.index),
                "actual": _rounded(part.values[-rows:]),
            },
            "future": future.chart(part, len(fans), future=True),
            "parts": split.chart(part, rows),
            "tested": tested.chart(part, rows),
        }
        for part in parts
    ]


@dataclass(frozen=True)
class _Lines:
    """Named tables (n, q) that share their rows, of all replicates."""

    tables: dict[str, Floats]
    times: pd.Index
    rows_of: dict[Any, Ints] | None
    """Each replicate's rows, by its key. None if there are no replicates."""

    @classmethod
    def from_frames(cls, frames: dict[str, pd.DataFrame], panel: Panel) -> Self:
        tables = {name: frame.to_numpy() for name, frame in frames.items()}
        index = next(iter(frames.values())).index
        if panel.level is None:
            return cls(tables, index, None)
        codes, keys = index.get_level_values(0).factorize()
        rows_of: dict[Any, Ints] = {
            key: np.flatnonzero(codes == code) for code, key in enumerate(keys)
        }
        return cls(tables, index.droplevel(0), rows_of)

    def chart(self, part: Replicate, n_rows: int, *, future: bool = False) -> dict[str, Any]:
        """The last rows of one replicate."""
        rows: Ints = np.arange(len(self.times))
        if self.rows_of is not None:
            rows = self.rows_of.get(part.key, rows[:0])
        rows = rows[-n_rows:]
        lines = {name: _rounded(table[rows]) for name, table in self.tables.items()}
        return {"x": _times(self.times[rows], part.index, future=future), **lines}


def _tested(result: BacktestResult) -> dict[str, pd.DataFrame]:
    """The backtest's tables at its shortest horizon."""
    frames = {"actual": result.actuals, "forecast": result.forecasts}
    if result.lower is not None and result.upper is not None:
        frames |= {"lower": result.lower, "upper": result.upper}
    if not result._plan.by_horizon:
        return frames
    return {name: frame.loc[result._plan.horizons[0]] for name, frame in frames.items()}


def _times(index: pd.Index, known: pd.Index, *, future: bool = False) -> list[Any]:
    """Dates as text and numbers as they are; anything else is a position among the ``known``."""
    if isinstance(known, pd.PeriodIndex | pd.DatetimeIndex):
        stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        return list(pd.DatetimeIndex(stamps).tz_localize(None).astype(str))
    if known.dtype.kind in "if":
        return index.tolist()
    rows = len(known) + np.arange(len(index)) if future else known.get_indexer(index)
    return (rows + 1).tolist()


def _rounded(values: np.ndarray) -> list[list[float | None]]:
    """A list per series, with None in the gaps."""
    lines = []
    for line in np.asarray(values, dtype=float).T:
        seen = line[~np.isnan(line)]
        size = max(np.ptp(seen) or np.abs(seen).max(), 1e-290) if len(seen) else 1.0
        decimals = _DIGITS - int(np.floor(np.log10(size)))
        lines.append([None if isnan(x) else round(x, decimals) for x in line.tolist()])
    return lines
