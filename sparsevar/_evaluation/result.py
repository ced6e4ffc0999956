"""The forecasts of a backtest beside what happened, and how they compare with others."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sparsevar._evaluation.forecasters import Outcome, baselines
from sparsevar._evaluation.metrics import diebold_mariano
from sparsevar._evaluation.plan import Plan
from sparsevar._evaluation.rolling import roll
from sparsevar._runtime.tasks import Runner
from sparsevar._typing import Floats

LOSSES = {"absolute": np.abs, "squared": np.square}


class BacktestResult:
    """What :meth:`SparseVAR.backtest` returns. Its constructor is not public.

    Rows are labelled by the time that was forecast, under levels for the horizon (if a list was
    given) and the replicate. Only observed values are scored.

    Attributes
    ----------
    forecasts, actuals : DataFrame
    lower, upper : DataFrame or None
        The intervals, if the backtest was given a ``level``.
    """

    def __init__(self, plan: Plan, outcomes: list[Outcome], ar_order: int) -> None:
        self._plan, self._ar_order = plan, ar_order
        parts = plan.panel.replicates
        present = [plan.training(origin)[0] for origin in range(len(outcomes))]
        horizons, origins, frames = [], [], []
        for h in plan.horizons:
            scored = plan.due & (plan.cuts + h <= [len(part) for part in parts])
            for r, part in enumerate(parts):  # No forecast reaches across a night.
                scored[:, r] &= part.depth[np.minimum(plan.cuts[:, r] + h, len(part)) - 1] >= h
            rows = [plan.cuts[scored[:, r], r] + h - 1 for r in range(len(parts))]
            blocks = [part.values[at].astype(float) for part, at in zip(parts, rows, strict=True)]
            times = [part.index[at] for part, at in zip(parts, rows, strict=True)]
            frames.append(plan.panel.frame(blocks, times))
            horizons += [h] * len(frames[-1])
            origins += [(o, present[o].index(r)) for r, o in np.argwhere(scored.T)]
        self._horizon, self._origin = np.array(horizons), np.array(origins)[:, 0]
        self.actuals = (
            pd.concat(frames, keys=plan.horizons, names=["horizon"])
            if plan.by_horizon
            else frames[0]
        )
        if self.actuals.isna().all(axis=None):
            raise ValueError("No value is observed at the times to forecast; start earlier.")

        def collect(by_origin: list[list[Floats]]) -> pd.DataFrame:
            values = [by_origin[o][r][h - 1] for (o, r), h in zip(origins, horizons, strict=True)]
            return pd.DataFrame(np.array(values, float), self.actuals.index, self.actuals.columns)

        self.forecasts = collect([outcome.forecasts for outcome in outcomes])
        self.lower: pd.DataFrame | None = None
        self.upper: pd.DataFrame | None = None
        if bounds := [outcome.bounds for outcome in outcomes if outcome.bounds]:
            self.lower, self.upper = (
                collect([[x[k] for x in by] for by in bounds]) for k in (0, 1)
            )

    @property
    def errors(self) -> pd.DataFrame:
        """Actual minus forecast; NaN where the actual value is missing."""
        return self.actuals - self.forecasts

    @property
    def mafe(self) -> float:
        """The mean absolute forecast error."""
        return float(np.nanmean(np.abs(self.errors.to_numpy())))

    @property
    def msfe(self) -> float:
        """The mean squared forecast error."""
        return float(np.nanmean(np.square(self.errors.to_numpy())))

    @property
    def mafe_by_series(self) -> pd.Series:
        """The MAFE of each series that has an observed value."""
        return self.errors.abs().mean().dropna().rename("mafe")

    @property
    def mafe_by_horizon(self) -> pd.Series:
        """The MAFE at each horizon."""
        return self._mafe_by(pd.Index(self._horizon, name="horizon"))

    @property
    def mafe_by_replicate(self) -> pd.Series:
        """The MAFE of each replicate; data without replicates is replicate 0."""
        index = self.actuals.index
        if self._plan.panel.level is None:
            return self._mafe_by(pd.Index(np.zeros(len(index), int), name="replicate"))
        return self._mafe_by(index.get_level_values(int(self._plan.by_horizon)))

    @property
    def coverage(self) -> float | None:
        """The share of observed values inside their intervals, if a ``level`` was given."""
        if self.lower is None or self.upper is None:
            return None
        inside = (self.lower <= self.actuals) & (self.actuals <= self.upper)
        return float(inside.to_numpy().sum() / self.actuals.count().sum())

    @cached_property
    def baselines(self) -> dict[str, "BacktestResult"]:
        """The same backtest of the training mean, the last value and a per-series AR(p)."""
        return {
            name: BacktestResult(self._plan, roll(forecaster, self._plan, Runner()), self._ar_order)
            for name, forecaster in baselines(self._ar_order).items()
        }

    def table(self) -> pd.DataFrame:
        """This result beside the baselines, as :func:`compare` lays them out."""
        return tabulate({"model": self, **self.baselines}, "last value", "absolute")

    def __repr__(self) -> str:
        covered = "" if self.coverage is None else f", coverage {self.coverage:.1%}"
        heading = f"Backtest from {len(self._plan.cuts)} origins{covered}"
        return f"{heading}\n{self.table().to_string(float_format='{:.4g}'.format)}"

    def _mafe_by(self, groups: pd.Index) -> pd.Series:
        errors = self.errors.abs().set_axis(groups)
        totals = pd.DataFrame({"sum": errors.sum(axis=1), "n": errors.count(axis=1)})
        totals = totals.groupby(level=0, sort=False).sum()
        return (totals["sum"] / totals["n"]).dropna().rename("mafe")


def tabulate(results: Mapping[Any, BacktestResult], baseline: Hashable, loss: str) -> pd.DataFrame:
    """One row per model, and per horizon if there is a list of them."""
    reference, tables = results[baseline], {}
    for h in reference._plan.horizons:
        at = reference._horizon == h
        origin, base = reference._origin[at], reference.errors.to_numpy()[at]
        count = np.bincount(origin, (~np.isnan(base)).sum(axis=1))
        if not count.any():
            continue
        rows = []
        for result in results.values():
            errors = result.errors.to_numpy()[at]
            ours, theirs = ([np.nanmean(f(e)) for f in LOSSES.values()] for e in (errors, base))
            excess = np.bincount(
                origin, np.nansum(LOSSES[loss](errors) - LOSSES[loss](base), axis=1)
            )
            test = diebold_mariano(excess[count > 0] / count[count > 0], h)
            rows.append([*ours, *map(_ratio, ours, theirs), *test])
        columns = ["mafe", "msfe", "mafe_ratio", "msfe_ratio", "dm_statistic", "p_value"]
        tables[h] = pd.DataFrame(
            rows, pd.Index(list(results), name="model", tupleize_cols=False), columns
        )
    return pd.concat(tables, names=["horizon"]) if reference._plan.by_horizon else tables[h]


def _ratio(ours: float, theirs: float) -> float:
    return ours / theirs if theirs else np.inf if ours else 1.0
