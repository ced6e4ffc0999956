"""The jobs that fit a model many times: backtests, edge rankings, bands and rolling windows."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sparsevar import _checks
from sparsevar._data.panel import Panel
from sparsevar._dynamics import bootstrap, responses
from sparsevar._evaluation.forecasters import Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._evaluation.result import BacktestResult
from sparsevar._evaluation.rolling import roll
from sparsevar._forecasting import intervals
from sparsevar._forecasting.paths import Prospect
from sparsevar._networks import edges, granger, ranking, sample, subjects
from sparsevar._runtime import memory, threads
from sparsevar._runtime.progress import bar
from sparsevar._runtime.tasks import run_tasks
from sparsevar._typing import Floats
from sparsevar._var.design import Lagged
from sparsevar._var.fitting import Choices, Fit, fit, fit_design
from sparsevar._var.offsets import offsets
from sparsevar._var.spec import Spec

Params = dict[str, Any]
"""A model's ``get_params()``."""


def backtest(params: Params, plan: Plan, retune_every: int, level: float | None) -> BacktestResult:
    """Refit and forecast at every origin of the plan."""
    spec = Spec.check(params, plan.panel)
    forecaster = _Forecaster(spec, None if level is None else _checks.fraction("level", level))
    retune_every = _checks.integer("retune_every", retune_every, 1)
    outcomes = roll(forecaster, plan, retune_every, params["n_jobs"], params["progress"])
    warn(warning for outcome in outcomes for warning in outcome.warnings)
    return BacktestResult(plan, outcomes, ar_order=outcomes[0].choices.p)


def rank_edges(params: Params, panel: Panel, n_resamples: int, kind: str) -> pd.DataFrame:
    """Weigh the evidence in all rows, and in halves of them."""
    kind, seeds = _checks.choice("kind", kind, edges.KINDS), _seeds(params, n_resamples)
    _, lagged = _plain_design(params, panel, 10 * len(seeds))
    halves = list(product(seeds, (True, False)))[: len(seeds)]
    whole, *parts = _run(params, ranking.EdgeEvidence(lagged, kind), [None, *halves], "resampling")
    return ranking.ranking(whole, parts, panel.names, sample.permitted(lagged), kind)


def test_edges(params: Params, panel: Panel) -> pd.DataFrame:
    """Choose each pair's controls, and test the sources of one target at a time."""
    _, lagged = _plain_design(params, panel, 0)
    with threads.serial_blas():
        task = granger.Tests.of(lagged)
    table = granger.tabulate(
        _run(params, task, range(len(panel.names)), "testing"),
        panel.names,
        sample.permitted(lagged),
    )
    if untested := int(table["p_value"].isna().sum()):
        warn([UserWarning(f"{untested} pairs have too few complete rows for a test, and are NaN.")])
    return table


def replicate_edges(params: Params, panel: Panel) -> pd.DataFrame:
    """Fit the pooled model, and then each replicate's deviations from it."""
    if len(panel.replicates) < 2:
        raise ValueError("A network for each replicate needs several replicates.")
    fitted, lagged = _plain_design(params, panel, 0)
    with threads.serial_blas():
        return subjects.tabulate(
            subjects.own_coefficients(fitted.process, lagged), fitted.process, panel
        )


def _plain_design(params: Params, panel: Panel, bytes_per_pair: int) -> tuple[Fit, Lagged]:
    """A fit settles the components, the means, the lag order and the gaps."""
    spec = Spec.check(params, panel)
    per_pair = 200 * (spec.p or 4) ** 2 + 400 + bytes_per_pair
    memory.require(per_pair * len(panel.names) ** 2, "A table of every pair", "Use fewer series.")
    with bar("fitting" if params["progress"] else None):
        fitted, lagged = fit_design(panel, spec, threads.count(params["n_jobs"]))
    warn(fitted.warnings())
    return fitted, sample.plain(lagged, fitted)


def response_bands(
    params: Params, fitted: Fit, steps: int, kind: str, level: float, n_resamples: int
) -> tuple[Floats, Floats, Floats]:
    """Impulse responses with lower and upper bands, from a parametric bootstrap."""
    level, seeds = _checks.fraction("level", level), _seeds(params, n_resamples)
    point = responses.responses(fitted.process, steps, kind)
    memory.require(3 * point.nbytes * len(seeds), "These bands", "Lower steps or n_resamples.")
    task = bootstrap.ResponseResample(
        fitted, Spec.check(params | {"transform": None}, fitted.end), steps, kind
    )
    return point, *bootstrap.bands(point, _run(params, task, seeds, "resampling"), level)


def rolling_connectedness(
    params: Params, panel: Panel, window: int, steps: int, kind: str, stride: int
) -> pd.DataFrame:
    """Fit each window afresh; the last one ends with the data."""
    window, stride = _checks.integer("window", window, 1), _checks.integer("stride", stride, 1)
    index = max(panel.replicates, key=len).index
    if window > len(index):
        raise ValueError(f"window={window} is longer than the {len(index)} rows of y.")
    stops = range(len(index), window - 1, -stride)[::-1]
    task = _Window(Spec.check(params, panel), panel, window, steps, kind)
    rows, notes = zip(*_run(params, task, stops, "windows"), strict=True)
    warn(warning for found in notes for warning in found)
    return pd.DataFrame(
        np.array(rows), index[np.array(stops) - 1], responses.flow_labels(panel.names)
    )


def warn(found: Iterable[Warning]) -> None:
    """Raise the last warning of each kind. Fits return theirs, since they may run elsewhere."""
    for warning in {tuple(str(warning).split()[:3]): warning for warning in found}.values():
        warnings.warn(warning, stacklevel=3)


def _run(params: Params, task: Any, items: Any, name: str) -> list[Any]:
    progress = name if params["progress"] else None
    return run_tasks(task, items, n_jobs=params["n_jobs"], progress=progress)


def _seeds(params: Params, n_resamples: int) -> list[int]:
    rng = _checks.generator(0 if params["random_state"] is None else params["random_state"])
    return [
        int(seed)
        for seed in rng.integers(2**63, size=_checks.integer("n_resamples", n_resamples, 1))
    ]


@dataclass(frozen=True)
class _Forecaster:
    spec: Spec
    level: float | None

    def __call__(
        self, train: Panel, future_exog: list[Floats], choices: Choices | None, n_threads: int
    ) -> Outcome:
        # Only intervals and gaps need Ω, and a replicate shorter than the lags has gaps too.
        coef_only = self.level is None and len(train.replicates) == 1 and not train.has_gaps()
        coef_only &= train.replicates[0].index.nlevels == 1
        spec = replace(self.spec, settings=replace(self.spec.settings, coef_only=coef_only))
        fitted = fit(train, spec, n_threads, choices)
        ends = zip(fitted.end.replicates, future_exog, offsets(fitted), strict=True)
        prospects = [Prospect.of(fitted, train, *end) for end in ends]
        bounds = (
            None
            if self.level is None
            else intervals.ahead(fitted, prospects, intervals.tails(self.level))
        )
        return Outcome([x.median for x in prospects], bounds, fitted.choices, fitted.warnings())


@dataclass(frozen=True)
class _Window:
    spec: Spec
    panel: Panel
    length: int
    steps: int
    kind: str

    def __call__(self, stop: int, n_threads: int) -> tuple[Floats, list[Warning]]:
        parts = (part.rows(stop - self.length, stop) for part in self.panel.replicates)
        fitted = fit(
            replace(self.panel, replicates=tuple(filter(len, parts))), self.spec, n_threads
        )
        return responses.flows(fitted.process, self.steps, self.kind), fitted.warnings()
