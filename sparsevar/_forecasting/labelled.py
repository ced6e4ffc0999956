"""Forecasts, intervals and paths, labelled with the times that follow the user's rows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data import calendar
from sparsevar._data.exog import read_future
from sparsevar._data.panel import Future, Panel, Replicate
from sparsevar._data.scenario import read_given
from sparsevar._data.tables import read_panel
from sparsevar._forecasting import intervals, scenarios
from sparsevar._forecasting.distribution import PredictiveDistribution
from sparsevar._forecasting.in_sample import driven, with_unknown_exog
from sparsevar._forecasting.joining import warn_if_short, with_held_rows
from sparsevar._runtime import memory
from sparsevar._typing import Floats
from sparsevar._var.ends import conditioning_start, last_rows
from sparsevar._var.fit import Fit
from sparsevar._var.offsets import offsets


@dataclass(frozen=True)
class LabelledForecast:
    """The coming times of each replicate, and where they start from."""

    fit: Fit
    panel: Panel
    times: list[pd.Index]
    distributions: list[PredictiveDistribution]

    @classmethod
    def from_arguments(
        cls, fit: Fit, steps: int, history: Any, exog: Any, given: Any = None
    ) -> Self:
        """Look ahead from the end of ``history``, or else of the training data."""
        panel, means = (fit.end, offsets(fit)) if history is None else _read_history(fit, history)
        parts = panel.replicates
        memory.require(
            100 * steps * len(parts) * fit.process.q, "This many steps", "Ask for fewer."
        )
        past = [0 if history is None else _exog_rows(fit, part) for part in parts]
        times, values = read_future(exog, panel, steps, past)
        distributions = []
        for part, index, drivers, mean in zip(parts, times, values, means, strict=True):
            known = replace(part, exog=np.where(np.isnan(part.exog), drivers[:-steps], part.exog))
            future = Future(index, drivers[-steps:])
            distributions.append(
                PredictiveDistribution.from_history(fit, panel, known, future, mean)
            )
        if given is not None:
            fixed = read_given(given, panel, times)
            for part, index, distribution, cells in zip(
                parts, times, distributions, fixed, strict=True
            ):
                _require_possible(distribution, replace(part, values=cells, index=index), panel)
            distributions = list(map(scenarios.given, distributions, fixed))
        return cls(fit, panel, times, distributions)

    def forecast(self) -> pd.DataFrame:
        """Medians, which without a log are also the means."""
        return self._frame([distribution.median for distribution in self.distributions])

    def interval(self, level: float) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Those, with lower and upper bounds."""
        bounds = intervals.ahead(self.fit, self.distributions, intervals.tails(level))
        lower, upper = zip(*bounds, strict=True)
        return self.forecast(), self._frame(list(lower)), self._frame(list(upper))

    def quantiles(self, probabilities: list[float]) -> pd.DataFrame:
        """Columns (series, quantile)."""
        found = intervals.ahead(self.fit, self.distributions, probabilities)
        columns = pd.MultiIndex.from_product(
            [self.panel.names.to_flat_index(), probabilities], names=["series", "quantile"]
        )
        blocks = [x.transpose(1, 2, 0).reshape(-1, len(columns)) for x in found]
        return self.panel.frame(blocks, self.times, columns)

    def simulate(self, rng: np.random.Generator, paths: int | None) -> pd.DataFrame:
        """Random paths of each replicate; a number of them adds a first level to the index."""
        k, one = paths or 1, self.forecast()
        memory.require(60 * k * one.size, "These paths", "Ask for fewer paths or steps.")
        values = np.concatenate(
            [distribution.simulate(rng, k) for distribution in self.distributions], axis=1
        )
        index = one.index
        if paths is not None:
            rows = index[np.tile(np.arange(len(index)), k)]
            index = pd.MultiIndex.from_arrays(
                [
                    np.repeat(np.arange(k), len(index)),
                    *map(rows.get_level_values, range(rows.nlevels)),
                ],
                names=["path", *(name or "time" for name in index.names)],
            )
        return pd.DataFrame(values.reshape(len(index), -1), index, one.columns)

    def _frame(self, blocks: list[Floats]) -> pd.DataFrame:
        return self.panel.frame(blocks, self.times)


def _require_possible(distribution: PredictiveDistribution, given: Replicate, panel: Panel) -> None:
    """A series that is modelled in logs cannot reach zero, or change its sign."""
    impossible = distribution.fit.logged & (given.values * np.sign(distribution.median) <= 0)
    if impossible.any():
        row, j = np.argwhere(impossible)[0]
        raise ValueError(
            f"given sets {_checks.listing([panel.names[j]])} to {given.values[row, j]:g} at "
            f"{calendar.label(given.index[row])}{panel.where(given)}, but the model takes its log, "
            "so it cannot reach or cross zero. Give another value, or fit with another transform."
        )


def _exog_rows(fit: Fit, part: Replicate) -> int:
    """The number of last rows for which ``exog`` must give values, as a history has none."""
    lacking = int(np.isnan(part.exog).any(axis=1).sum())
    values = part.values[conditioning_start(part.values, fit.process.order + fit.lost) :]
    if driven(fit):
        return lacking
    return min(lacking, len(values) if np.isnan(values).any() else len(fit.process.exog) - 1)


def _read_history(fit: Fit, history: Any) -> tuple[Panel, Floats]:
    """The rows that forecasts depend on, with NaN for unknown exog, and the replicates' offsets."""
    panel = with_unknown_exog(read_panel(history, "history", fit.end.names), fit)
    panel = with_held_rows(fit, panel)
    panel.require_each_longer(fit.process.order + fit.lost - 1, "history")
    warn_if_short(fit, panel)
    return last_rows(panel, fit.process, fit.components, fit.shock_model), offsets(fit, panel)
