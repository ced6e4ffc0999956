"""Labelled forecasts, paths, residuals and components: a fit applied to the user's own tables."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BusinessDay

from sparsevar._components.means import without
from sparsevar._data.exog import read_future, read_with_exog
from sparsevar._data.panel import Panel, Replicate
from sparsevar._data.tables import read_panel
from sparsevar._forecasting import intervals
from sparsevar._forecasting.paths import Prospect
from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.ends import conditioning_start, kept
from sparsevar._var.filling import fill, one_step_errors
from sparsevar._var.fitting import Fit, require_each_longer
from sparsevar._var.offsets import offsets
from sparsevar._var.stack import Stack

PARTS = ("level", "season", "remainder")


@dataclass(frozen=True)
class Outlook:
    """The coming times of each replicate, and where they start from."""

    fit: Fit
    panel: Panel
    times: list[pd.Index]
    prospects: list[Prospect]

    @classmethod
    def of(cls, fit: Fit, steps: int, history: Any, exog: Any) -> Self:
        """Look ahead from the end of ``history``, or else of the training data."""
        panel, means = (fit.end, offsets(fit)) if history is None else _read_history(fit, history)
        parts = panel.replicates
        memory.require(
            100 * steps * len(parts) * fit.process.q, "This many steps", "Ask for fewer."
        )
        past = [0 if history is None else _exog_rows(fit, part) for part in parts]
        times, values = read_future(exog, panel, steps, past)
        prospects = []
        for part, given, mean in zip(parts, values, means, strict=True):
            known = part if history is None else replace(part, exog=given[:-steps])
            prospects.append(Prospect.of(fit, panel, known, given[-steps:], mean))
        return cls(fit, panel, times, prospects)

    def forecast(self) -> pd.DataFrame:
        """Medians, which without a log are also the means."""
        return self._frame([prospect.forecast() for prospect in self.prospects])

    def interval(self, level: float) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Those, with lower and upper bounds."""
        lower, upper = zip(*intervals.bounds(self.fit, self.prospects, level), strict=True)
        return self.forecast(), self._frame(list(lower)), self._frame(list(upper))

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        """One random path per replicate."""
        return self._frame([prospect.simulate(rng) for prospect in self.prospects])

    def _frame(self, blocks: list[Floats]) -> pd.DataFrame:
        return self.panel.frame(blocks, self.times)


def residuals(fit: Fit, y: Any, exog: Any) -> pd.DataFrame:
    """One-step errors for the rows with a full past; NaN exactly where y is missing."""
    process = fit.process
    panel = read_with_exog(y, exog, fit.end.names, fit.end.exog_names)
    require_each_longer(panel, process.order + fit.lost, "y")
    means = offsets(fit, panel)[:, 0]
    panel = panel if fit.components is None else fit.components.remainders(panel)
    panel = panel if fit.means is None else without(panel, means)
    stack = replace(Stack.of(panel), scaling=process.scaling, exog_scaling=process.exog_scaling)
    if len(stack.gaps[0]):
        stack = fill(stack, process)
    rows, _ = stack.predictable(process.order)
    errors = one_step_errors(stack, process, rows) * process.scaling.scale
    fixed = ~process.scaling.varies  # Standardizing hides a series that has stopped being constant.
    errors[:, fixed] = stack.values[np.ix_(rows, fixed)] - process.scaling.center[fixed]
    errors[np.isnan(stack.values[rows])] = np.nan
    return panel.frame(
        [errors], [part.index[part.depth >= process.order] for part in panel.replicates]
    )


def components(fit: Fit, y: Any, exog: Any) -> pd.DataFrame:
    """Columns (component, series), which add up to the transformed series."""
    needed = exog is not None or _driven(fit)
    panel = read_with_exog(y, exog, fit.end.names, fit.end.exog_names if needed else None)
    panel = panel if needed else _with_unknown_exog(panel, fit)
    blocks = []
    for part, (mean, _) in zip(panel.replicates, offsets(fit, panel), strict=True):
        level: Floats
        season: Floats
        level, season, remainder = (
            np.zeros(part.values.shape),
            np.zeros(part.values.shape),
            part.values,
        )
        if fit.components is not None:
            split = fit.components.split(part, panel)
            level, season, remainder = split.level, split.season, split.remainder
        blocks.append(np.hstack([level + mean, season, remainder - mean]))
    columns = pd.MultiIndex.from_product(
        [PARTS, panel.names.to_flat_index()], names=["component", "series"]
    )
    return panel.frame(blocks, [part.index for part in panel.replicates], columns)


def _with_unknown_exog(panel: Panel, fit: Fit) -> Panel:
    m = len(fit.end.exog_names)
    parts = (replace(x, exog=np.broadcast_to(np.nan, (len(x), m))) for x in panel.replicates)
    return replace(panel, replicates=tuple(parts))


def _driven(fit: Fit) -> bool:
    """Whether a moving level or season needs the past of exog."""
    found = fit.components
    return found is not None and bool((found.effect.any(axis=0) & found.rates.any(axis=0)).any())


def _exog_rows(fit: Fit, part: Replicate) -> int:
    """A history comes without exogenous values, so ``exog`` must reach as far back as needed."""
    if _driven(fit):
        return len(part)
    values = part.values[conditioning_start(part.values, fit.process.order) :]
    return len(values) if np.isnan(values).any() else len(fit.process.exog) - 1


def _read_history(fit: Fit, history: Any) -> tuple[Panel, Floats]:
    panel = read_panel(history, "history", fit.end.names)
    require_each_longer(panel, fit.process.order + fit.lost - 1, "history")
    trained = fit.end.replicates[0]

    def complete(part: Replicate) -> Replicate:
        # A short history shows its calendar less surely than the training data did.
        index = part.index
        stated = isinstance(index, pd.RangeIndex) or (
            isinstance(index, pd.DatetimeIndex) and index.freq
        )
        alike = index.dtype.kind == trained.index.dtype.kind and type(index) is type(trained.index)
        weekly = isinstance(part.step.size, BusinessDay) and len(index) >= 14
        doubtful = len(index) < 3 or not (weekly or (trained.step.exact and part.step.exact))
        return replace(part, step=trained.step if alike and doubtful and not stated else part.step)

    replicates = tuple(map(complete, panel.replicates))
    panel = replace(panel, replicates=replicates, exog_names=fit.end.exog_names)
    means = offsets(fit, _with_unknown_exog(panel, fit))
    return kept(panel, fit.process, fit.components, fit.spread), means
