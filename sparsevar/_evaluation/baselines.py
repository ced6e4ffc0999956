"""The simple rules that any model must beat, with their textbook Gaussian intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparsevar._components import seasons
from sparsevar._data.clock import Clock
from sparsevar._data.panel import Panel
from sparsevar._evaluation.forecasters import Forecaster, Outcome
from sparsevar._scaling import Scaling
from sparsevar._typing import Floats

SEASONAL = "seasonal naive"
_SEASONAL_SHARE = 1 / 3
"""The share of the series that must show a season which nobody stated."""

Rule = Callable[[Panel, int], tuple[list[Floats], Floats]]
"""A naive forecaster: each replicate's forecasts (steps, q), and their errors' variances."""


def baselines(p: int, period: int | None, level: float | None) -> dict[str, Forecaster]:
    """The naive forecasters by name. The seasonal one needs a ``period``."""
    rules: dict[str, Rule] = {
        "training mean": _training_mean,
        "last value": partial(_repeat, 1),
        f"AR({p})": partial(_autoregression, p),
    }
    if period is not None:
        rules[SEASONAL] = partial(_repeat, period)
    return {name: _Baseline(rule, level) for name, rule in rules.items()}


def season_of(train: Panel, stated: Sequence[float] = ()) -> int | None:
    """The shortest period that was stated, or else that the calendar suggests and the rows show."""
    if stated:
        return round(min(stated))
    clock, scaling = Clock.from_panel(train), _scaling(train)
    for period in clock.periods():
        if max(map(len, train.replicates)) >= seasons.MIN_CYCLES * period:
            values = [scaling.standardize(part.values) for part in train.replicates]
            positions = [clock.positions(part.index) for part in train.replicates]
            found = seasons.estimate(values, positions, period, tested=True)
            if found.present.mean() >= _SEASONAL_SHARE:
                return round(period)
    return None


@dataclass(frozen=True)
class _Baseline:
    rule: Rule
    level: float | None

    def __call__(
        self, train: Panel, future_exog: list[Floats], warm_start: Any, n_threads: int
    ) -> Outcome:
        forecasts, variance = self.rule(train, len(future_exog[0]))
        if self.level is None:
            return Outcome(forecasts)
        half = ndtri((1 + self.level) / 2) * np.sqrt(variance)
        return Outcome(forecasts, [np.array([x - half, x + half]) for x in forecasts])


def _scaling(train: Panel) -> Scaling:
    return Scaling.fit([part.values for part in train.replicates])


def _training_mean(train: Panel, steps: int) -> tuple[list[Floats], Floats]:
    scaling = _scaling(train)
    variance = np.tile(scaling.scale**2 * scaling.varies, (steps, 1))
    return [np.tile(scaling.center, (steps, 1))] * len(train.replicates), variance


def _repeat(period: int, train: Panel, steps: int) -> tuple[list[Floats], Floats]:
    """The last value seen at the same point of the cycle; else the last at all; else the mean."""
    forecasts, sums = [], np.zeros((2, len(train.names)))
    for part in train.replicates:
        values = np.asarray(part.values, dtype=float)
        cycles = np.pad(values, ((-len(values) % period, 0), (0, 0)), constant_values=np.nan)
        last = _last_seen(cycles.reshape(-1, period, values.shape[1]))
        if np.isnan(last).any():
            last = pd.DataFrame(last).fillna(pd.Series(_last_seen(values))).to_numpy()
            last = np.where(np.isnan(last), _scaling(train).center, last)
        forecasts.append(last[np.arange(steps) % period])
        changes = values[period:] - values[:-period]
        sums += [np.nansum(changes**2, axis=0), (changes == changes).sum(axis=0)]
    variance = sums[0] / sums[1] if sums[1].all() else 2 * _scaling(train).scale ** 2
    return forecasts, np.outer(np.arange(steps) // period + 1, variance)


def _last_seen(values: Floats) -> Floats:
    """Along the first axis."""
    backwards = values[::-1]
    return np.take_along_axis(backwards, np.isnan(backwards).argmin(axis=0)[None], axis=0)[0]


def _autoregression(p: int, train: Panel, steps: int) -> tuple[list[Floats], Floats]:
    """Each series on its own p lags and an intercept, by least squares on its complete rows."""
    scaling, q = _scaling(train), len(train.names)
    tables = [scaling.standardize(part.values) for part in train.replicates]
    products = np.zeros((q, p + 2, p + 2))
    for z in tables:
        if len(z) > p:
            windows = np.lib.stride_tricks.sliding_window_view(z.T, p + 1, axis=1)
            rows = np.concatenate([np.ones_like(windows[..., :1]), windows], axis=2)
            rows[np.isnan(rows).any(axis=2)] = 0.0
            products += rows.transpose(0, 2, 1) @ rows
    inverse = np.linalg.pinv(products[:, :-1, :-1], 1e-12, hermitian=True)
    coef = (inverse @ products[:, :-1, -1:])[..., 0]

    def continued(z: Floats, intercept: Floats | float) -> Floats:
        path = np.vstack([np.zeros((p, q)), z, np.full((steps, q), np.nan)])
        for t in np.flatnonzero(np.isnan(path).any(axis=1)):
            predicted = intercept + (coef[:, 1:] * path[t - p : t].T).sum(axis=1)
            path[t] = np.where(np.isnan(path[t]), predicted, path[t])
        return path

    squares = np.maximum(products[:, -1, -1] - (coef * products[:, :-1, -1]).sum(axis=1), 0)
    variance = squares / np.maximum(products[:, 0, 0] - p - 1, 1) * scaling.scale**2
    impulse = continued(np.ones((1, q)), 0.0)[p:-1]
    forecasts = [scaling.restore(continued(z, coef[:, 0])[-steps:]) for z in tables]
    return forecasts, variance * np.cumsum(impulse**2, axis=0)
