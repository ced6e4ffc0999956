"""Forecasts, intervals and paths, labelled with the times that follow the user's rows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BusinessDay

from sparsevar._data.exog import read_future
from sparsevar._data.panel import Panel, Replicate
from sparsevar._data.tables import read_panel
from sparsevar._forecasting import intervals
from sparsevar._forecasting.hindsight import driven, with_unknown_exog
from sparsevar._forecasting.paths import Prospect
from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.ends import conditioning_start, kept
from sparsevar._var.fitting import Fit, require_each_longer
from sparsevar._var.offsets import offsets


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


def _exog_rows(fit: Fit, part: Replicate) -> int:
    """A history comes without exogenous values, so ``exog`` must reach as far back as needed."""
    if driven(fit):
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
    means = offsets(fit, with_unknown_exog(panel, fit))
    return kept(panel, fit.process, fit.components, fit.spread), means
