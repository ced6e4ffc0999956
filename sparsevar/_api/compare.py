"""Several models through the same backtest."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from sparsevar import _checks
from sparsevar._api import backtests
from sparsevar._api.model import SparseVAR
from sparsevar._data.exog import read_with_exog
from sparsevar._evaluation.forecasters import Foreign, baselines
from sparsevar._evaluation.plan import Plan
from sparsevar._evaluation.result import LOSSES, BacktestResult, tabulate
from sparsevar._evaluation.rolling import roll
from sparsevar._runtime.tasks import Runner


def compare(
    models: Mapping[Any, Any],
    y: Any,
    start: Any,
    horizon: Any = 1,
    window: int | None = None,
    retune_every: int = 1,
    exog: Any = None,
    *,
    baseline: Hashable = "last value",
    loss: str = "absolute",
    ar_order: int | None = None,
) -> pd.DataFrame:
    """Backtest models beside the training mean, the last value and a per-series AR(p).

    Parameters
    ----------
    models : {name: model}
        Each a :class:`SparseVAR`, or anything with ``fit(frame)`` and ``forecast(steps)``.
        They are left as they were.
    y, start, horizon, window, retune_every, exog
        As for :meth:`SparseVAR.backtest`.
    baseline : name
        The row that ratios and tests refer to: a model, "training mean", "last value" or "AR(p)"
        with p written out.
    loss : {"absolute", "squared"}
        The loss of the Diebold–Mariano test, averaged over series at each origin.
    ar_order : int, optional
        By default the largest ``p`` among the models, or 1.

    Returns
    -------
    DataFrame
        A row per model, with ``mafe``, ``msfe``, ``mafe_ratio``, ``msfe_ratio``, ``dm_statistic``
        (negative is better than the baseline) and its two-sided ``p_value``. Those two are NaN
        unless the forecasts outnumber the steps of the horizon.
    """
    if not isinstance(models, Mapping):
        raise TypeError("models must be a dict from names to models.")
    for name, model in models.items():
        if not (hasattr(model, "fit") and hasattr(model, "forecast")):
            raise TypeError(f"The model {name!r} needs the methods fit and forecast.")
    if ar_order is None:
        orders = [model.p for model in models.values() if isinstance(model, SparseVAR)]
        ar_order = max((p for p in orders if not isinstance(p, str)), default=1)
    naive = baselines(_checks.integer("ar_order", ar_order, 1))
    if taken := [name for name in naive if name in models]:
        raise ValueError(f"The names {_checks.listing(taken)} belong to baselines; choose others.")
    if baseline not in (names := [*models, *naive]):
        raise ValueError(f"baseline must be one of {_checks.listing(names, 20)}, not {baseline!r}.")
    _checks.choice("loss", loss, LOSSES)

    plan = Plan.check(read_with_exog(y, exog), start, horizon, window)
    results: dict[Hashable, BacktestResult] = {}
    for name, model in {**models, **naive}.items():
        if isinstance(model, SparseVAR):
            results[name] = backtests.backtest(
                model._job(plan.panel), plan, retune_every, level=None
            )
        else:
            outcomes = roll(model if name in naive else Foreign(model), plan, Runner())
            results[name] = BacktestResult(plan, outcomes, ar_order)
    return tabulate(results, baseline, loss)
