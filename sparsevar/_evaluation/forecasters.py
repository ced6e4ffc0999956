"""What a backtest asks of a model, the naive baselines, and the adapter for foreign models."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from sklearn.base import clone

from sparsevar._data.panel import Panel
from sparsevar._scaling import Scaling
from sparsevar._typing import Floats


@dataclass(frozen=True)
class Outcome:
    """The result of one origin, with (steps, q) arrays for each training replicate."""

    forecasts: list[Floats]
    bounds: list[Floats] | None = None
    """(2, steps, q) lower and upper."""
    choices: Any = None
    """What was tuned, for later origins to reuse."""
    warnings: list[Warning] = field(default_factory=list)


class Forecaster(Protocol):
    """Fits afresh and forecasts."""

    def __call__(
        self, train: Panel, future_exog: list[Floats], choices: Any, n_threads: int
    ) -> Outcome:
        """Forecast as many steps as ``future_exog`` has rows; tune unless ``choices`` are given."""


def baselines(p: int) -> dict[str, Forecaster]:
    """The forecasts that any model must beat."""
    return {"training mean": _training_mean, "last value": _last_value, f"AR({p})": _Ar(p)}


def _training_mean(
    train: Panel, future_exog: list[Floats], choices: Any, n_threads: int
) -> Outcome:
    mean = _scaling(train).center
    return Outcome([np.tile(mean, (len(exog), 1)) for exog in future_exog])


def _last_value(train: Panel, future_exog: list[Floats], choices: Any, n_threads: int) -> Outcome:
    forecasts = []
    for part, exog in zip(train.replicates, future_exog, strict=True):
        rows = len(part) - 1 - np.isnan(part.values[::-1]).argmin(axis=0)
        last = part.values[rows, np.arange(len(rows))]
        if np.isnan(last).any():
            last = np.where(np.isnan(last), _scaling(train).center, last)
        forecasts.append(np.tile(last, (len(exog), 1)))
    return Outcome(forecasts)


def _scaling(train: Panel) -> Scaling:
    return Scaling.of([part.values for part in train.replicates])


@dataclass(frozen=True)
class _Ar:
    """Each series on its own p lags and an intercept, by least squares on its complete rows."""

    p: int

    def __call__(
        self, train: Panel, future_exog: list[Floats], choices: Any, n_threads: int
    ) -> Outcome:
        p, scaling = self.p, _scaling(train)
        tables = [scaling.standardize(part.values) for part in train.replicates]
        products = np.zeros((len(train.names), p + 2, p + 2))
        for z in tables:
            if len(z) > p:
                windows = np.lib.stride_tricks.sliding_window_view(z.T, p + 1, axis=1)
                rows = np.concatenate([np.ones_like(windows[..., :1]), windows], axis=2)
                rows[np.isnan(rows).any(axis=2)] = 0.0
                products += rows.transpose(0, 2, 1) @ rows
        coef = (
            np.linalg.pinv(products[:, :-1, :-1], 1e-12, hermitian=True) @ products[:, :-1, -1:]
        )[..., 0]

        forecasts = []
        for z, exog in zip(tables, future_exog, strict=True):
            path = np.vstack(
                [np.zeros((p, z.shape[1])), z, np.full((len(exog), z.shape[1]), np.nan)]
            )
            for t in np.flatnonzero(np.isnan(path).any(axis=1)):
                predicted = coef[:, 0] + (coef[:, 1:] * path[t - p : t].T).sum(axis=1)
                path[t] = np.where(np.isnan(path[t]), predicted, path[t])
            forecasts.append(scaling.restore(path[-len(exog) :]))
        return Outcome(forecasts)


@dataclass(frozen=True)
class Foreign:
    """Any object with ``fit(frame)`` and ``forecast(steps)``, copied for each origin.

    If there are exogenous series, both also get ``exog=``.
    """

    model: Any

    def __call__(
        self, train: Panel, future_exog: list[Floats], choices: Any, n_threads: int
    ) -> Outcome:
        parts, steps = train.replicates, len(future_exog[0])
        times = [part.index for part in parts]
        past, future = {}, {}
        if len(train.exog_names):
            past["exog"] = train.frame([part.exog for part in parts], times, train.exog_names)
            future["exog"] = future_exog[0] if train.level is None else future_exog
        model = clone(self.model, safe=False)
        fitted = model.fit(train.frame([part.values for part in parts], times), **past)
        forecast = (fitted if hasattr(fitted, "forecast") else model).forecast(steps, **future)
        if isinstance(forecast, pd.DataFrame) and set(forecast.columns) == set(train.names):
            forecast = forecast[train.names]
        values, shape = np.asarray(forecast, dtype=float), (len(parts) * steps, len(train.names))
        if values.size != np.prod(shape) or not np.isfinite(values).all():
            raise ValueError(
                f"{type(model).__name__}.forecast({steps}) must give {shape} finite values."
            )
        return Outcome(np.split(values.reshape(shape), len(parts)))
