"""The model as a forecaster in a backtest."""

from dataclasses import dataclass

from sparsevar import _checks
from sparsevar._api.job import Job, warn_once_each
from sparsevar._data.panel import Future, Panel
from sparsevar._data.totals import only_series, with_declared
from sparsevar._evaluation.forecasters import Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._evaluation.result import BacktestResult
from sparsevar._evaluation.rolling import roll
from sparsevar._forecasting.distribution import PredictiveDistribution
from sparsevar._forecasting.marginals import tails
from sparsevar._typing import Floats, Ints
from sparsevar._var.aggregates import fit_jointly
from sparsevar._var.offsets import offsets
from sparsevar._var.spec import Spec
from sparsevar._var.warm_start import COLD, WarmStart


def backtest(job: Job, plan: Plan, retune_every: int) -> BacktestResult:
    """Refit and forecast at every origin of the plan."""
    forecast_names = with_declared(plan.panel, job.spec.totals).names
    forecaster = _Forecaster(job.spec, plan.level, forecast_names.get_indexer(plan.panel.names))
    retune_every = _checks.integer("retune_every", retune_every, 1)
    outcomes = roll(forecaster, plan, job.runner, retune_every)
    warn_once_each(warning for outcome in outcomes for warning in outcome.warnings)
    return BacktestResult(
        plan, outcomes, outcomes[0].warm_start.p, job.spec.periods, job.runner.progress
    )


@dataclass(frozen=True)
class _Forecaster:
    spec: Spec
    level: float | None
    columns: Ints
    """The place of each of the plan's series among the columns of a forecast."""

    def __call__(
        self, train: Panel, future_exog: list[Floats], warm_start: WarmStart | None, n_threads: int
    ) -> Outcome:
        train = only_series(train, self.spec.totals)
        fitted = fit_jointly(
            train, self.spec, n_threads, warm_start or COLD, shocks=self.level is not None
        )
        fit = fitted.fit
        distributions = [
            PredictiveDistribution.from_history(fit, train, part, Future.after(part, exog), mean)
            for part, exog, mean in zip(fit.end.replicates, future_exog, offsets(fit), strict=True)
        ]
        bounds = None
        if self.level is not None:
            bounds = [x.quantiles(tails(self.level))[..., self.columns] for x in distributions]
        medians = [x.median()[:, self.columns] for x in distributions]
        return Outcome(medians, bounds, fitted.warm_start, fit.warnings())
