"""Labelled forecasts, paths and residuals: a fit applied to the user's own tables."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BusinessDay

from sparsevar._data.exog import read_future, read_with_exog
from sparsevar._data.panel import Panel, Replicate
from sparsevar._data.tables import read_panel
from sparsevar._forecasting import paths
from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.ends import recent
from sparsevar._var.filling import fill, one_step_errors
from sparsevar._var.fitting import Fit, require_each_longer
from sparsevar._var.stack import Stack


@dataclass(frozen=True)
class Outlook:
    """The coming times of each replicate, and where they start from."""

    fit: Fit
    panel: Panel
    times: list[pd.Index]
    origins: list[paths.Origin]

    @classmethod
    def of(cls, fit: Fit, steps: int, history: Any, exog: Any) -> Self:
        """Look ahead from the end of ``history``, or else of the training data."""
        process = fit.process
        panel = fit.end if history is None else _read_history(fit, history)
        parts = panel.replicates
        memory.require(48 * steps * len(parts) * process.q, "This many steps", "Ask for fewer.")
        # A history comes without exogenous values, so `exog` must reach back as far as they count.
        past = [
            0
            if history is None
            else len(part)
            if np.isnan(part.values).any()
            else len(process.exog) - 1
            for part in parts
        ]
        times, values = read_future(exog, panel, steps, past)
        origins = []
        for part, n, given in zip(parts, past, values, strict=True):
            known = replace(part, exog=np.vstack([part.exog[: len(part) - n], given[:n]]))
            origins.append(paths.origin(process, known, given[n:]))
        return cls(fit, panel, times, origins)

    def forecast(self) -> pd.DataFrame:
        """Expected values."""
        return self._frame([paths.forecast(self.fit.process, start) for start in self.origins])

    def interval(self, level: float) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Expected values, with lower and upper bounds."""
        widths = paths.half_widths(self.fit.process, self.origins, level, self.fit.n_rows)
        point, half = self.forecast(), np.vstack(widths)
        return point, point - half, point + half

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        """One random path per replicate."""
        return self._frame([paths.simulate(self.fit.process, s, rng) for s in self.origins])

    def _frame(self, blocks: list[Floats]) -> pd.DataFrame:
        return self.panel.frame(blocks, self.times)


def residuals(fit: Fit, y: Any, exog: Any) -> pd.DataFrame:
    """One-step errors for the rows with a full past; NaN exactly where y is missing."""
    process = fit.process
    panel = read_with_exog(y, exog, fit.end.names, fit.end.exog_names)
    require_each_longer(panel, process.order, "y")
    stack = replace(Stack.of(panel), scaling=process.scaling, exog_scaling=process.exog_scaling)
    if len(stack.gaps[0]):
        stack = fill(stack, process)
    rows, _ = stack.predictable(process.order)
    errors = one_step_errors(stack, process, rows) * process.scaling.scale
    fixed = ~process.scaling.varies  # Standardizing hides a series that has stopped being constant.
    errors[:, fixed] = stack.values[np.ix_(rows, fixed)] - process.scaling.center[fixed]
    errors[np.isnan(stack.values[rows])] = np.nan
    return panel.frame([errors], [part.index[process.order :] for part in panel.replicates])


def _read_history(fit: Fit, history: Any) -> Panel:
    panel = read_panel(history, "history", fit.end.names)
    require_each_longer(panel, fit.process.order - 1, "history")
    trained, center = fit.end.replicates[0], fit.process.exog_scaling.center

    def complete(part: Replicate) -> Replicate:
        # A short history shows its calendar less surely than the training data did.
        index = part.index
        stated = isinstance(index, pd.RangeIndex) or (
            isinstance(index, pd.DatetimeIndex) and index.freq
        )
        alike = index.dtype.kind == trained.index.dtype.kind and type(index) is type(trained.index)
        weekly = isinstance(part.step.size, BusinessDay) and len(index) >= 14
        doubtful = len(index) < 3 or not (weekly or (trained.step.exact and part.step.exact))
        step = trained.step if alike and doubtful and not stated else part.step
        return replace(part, step=step, exog=np.broadcast_to(center, (len(part), len(center))))

    replicates = tuple(map(complete, panel.replicates))
    panel = replace(panel, replicates=replicates, exog_names=fit.end.exog_names)
    return recent(panel, fit.process)
