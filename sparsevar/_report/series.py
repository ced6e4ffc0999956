"""The numbers behind each series' charts."""

from typing import Any

import numpy as np
import pandas as pd

from sparsevar._api.model import SparseVAR
from sparsevar._data.panel import Panel
from sparsevar._evaluation.result import BacktestResult
from sparsevar._forecasting.marginals import tails

_CELLS = 200_000
"""Of the history, over all series and replicates. It bounds the size of the page."""
_LEAST_ROWS, _MOST_ROWS = 60, 240
_DIGITS = 4
"""Of a series' own spread."""


def probabilities(level: float) -> list[float]:
    """The fan's outer bounds, its inner ones, and the median."""
    return [*tails(level), *tails(0.5 if level > 0.5 else level / 2), 0.5]


def chart_data(
    model: SparseVAR, panel: Panel, y: Any, exog: Any, fans: pd.DataFrame, result: BacktestResult
) -> list[dict[str, Any]]:
    """For each replicate that fits on the page, charts of times "x" and named lines by series."""
    q, parts = len(panel.names), panel.replicates
    parts = parts[: max(_CELLS // (q * _LEAST_ROWS), 1)]
    rows = int(np.clip(_CELLS // (q * len(parts)), _LEAST_ROWS, _MOST_ROWS))
    if model._fitted.components is None:
        pieces = {"error": model.residuals(y, exog)}
    else:
        split = model.components(y, exog)
        pieces = {name: split[name] for name in split.columns.unique(0)}
    first = result._horizon == result._plan.horizons[0]
    tested = {
        "actual": result.actuals,
        "forecast": result.forecasts,
        "lower": result.lower,
        "upper": result.upper,
    }
    tested = {
        key: x[first].droplevel(0) if result._plan.by_horizon else x
        for key, x in tested.items()
        if x is not None
    }
    names = ("lower", "upper", "inner_lower", "inner_upper", "forecast")
    ahead = {name: fans.iloc[:, k :: len(names)] for k, name in enumerate(names)}

    found = []
    for part in parts:

        def chart(frames: dict[str, pd.DataFrame], part: Any = part, future: bool = False) -> Any:
            if panel.level is not None:
                frames = {
                    k: x[x.index.get_level_values(0).isin([part.key])].droplevel(0)
                    for k, x in frames.items()
                }
            index = next(iter(frames.values())).index
            kept = slice(None if future else -rows, None)
            lines = {key: _rounded(x.to_numpy()[kept]) for key, x in frames.items()}
            return {"x": _times(index, part.index, future=future)[kept], **lines}

        history = {
            "x": _times(part.index, part.index)[-rows:],
            "actual": _rounded(part.values[-rows:]),
        }
        charts = {
            "future": chart(ahead, future=True),
            "parts": chart(pieces),
            "tested": chart(tested),
        }
        found.append({"name": str(part.key), "history": history, **charts})
    return found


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
        lines.append([None if x != x else round(x, decimals) for x in line.tolist()])
    return lines
