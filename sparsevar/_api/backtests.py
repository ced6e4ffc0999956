"""The model as a forecaster in a backtest."""

from dataclasses import dataclass, replace
from typing import Self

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
from sparsevar._var.fit import Fit
from sparsevar._var.offsets import offsets
from sparsevar._var.spec import Spec
from sparsevar._var.warm_start import COLD, WarmStart


def backtest(job: Job, plan: Plan, retune_every: int) -> BacktestResult:
    """Refit and forecast at every origin of the plan."""
    retune_every = _checks.integer("retune_every", retune_every, 1)
    outcomes = roll(
        _Refitting(job.spec, _Answer.to_plan(job, plan)), plan, job.runner, retune_every
    )
    warn_once_each(warning for outcome in outcomes for warning in outcome.warnings)
    p = outcomes[0].warm_start.p
    return BacktestResult(plan, outcomes, p, job.spec.periods, job.runner.progress)


def holdout(job: Job, plan: Plan) -> BacktestResult:
    """Fit once, to the rows before the first origin, and forecast from every origin."""
    train = only_series(plan.training(0), job.spec.totals)
    fit = fit_jointly(train, job.spec, job.runner.n_threads).fit
    forecaster = _Unchanged(fit, job.spec, _Answer.to_plan(job, plan))
    outcomes = roll(forecaster, plan, replace(job.runner, n_jobs=1))  # Threads only slow these.
    return BacktestResult(plan, outcomes, fit.process.p, job.spec.periods, job.runner.progress)


@dataclass(frozen=True)
class _Answer:
    """What a plan asks of the forecasts."""

    level: float | None
    columns: Ints
    """The place of each of the plan's series among the columns of a forecast."""

    @classmethod
    def to_plan(cls, job: Job, plan: Plan) -> Self:
        forecast_names = with_declared(plan.panel, job.spec.totals).names
        return cls(plan.level, forecast_names.get_indexer(plan.panel.names))

    def outcome(self, fit: Fit, past: Panel, means: Floats, future_exog: list[Floats]) -> Outcome:
        """The medians and any bounds that follow each replicate of ``past``."""
        medians, bounds = [], []
        for part, exog, mean in zip(past.replicates, future_exog, means, strict=True):
            future = Future.after(part, exog)
            distribution = PredictiveDistribution.from_history(fit, past, part, future, mean)
            medians.append(distribution.median()[:, self.columns])
            if self.level is not None:
                bounds.append(distribution.quantiles(tails(self.level))[..., self.columns])
        return Outcome(medians, bounds or None)


@dataclass(frozen=True)
class _Refitting:
    spec: Spec
    answer: _Answer

    def __call__(
        self, train: Panel, future_exog: list[Floats], warm_start: WarmStart | None, n_threads: int
    ) -> Outcome:
        train, shocks = only_series(train, self.spec.totals), self.answer.level is not None
        fitted = fit_jointly(train, self.spec, n_threads, warm_start or COLD, shocks=shocks)
        fit = fitted.fit
        outcome = self.answer.outcome(fit, fit.end, offsets(fit), future_exog)
        return replace(outcome, warm_start=fitted.warm_start, warnings=fit.warnings())


@dataclass(frozen=True)
class _Unchanged:
    fit: Fit
    spec: Spec
    answer: _Answer

    def __call__(
        self, train: Panel, future_exog: list[Floats], warm_start: None, n_threads: int
    ) -> Outcome:
        train = only_series(train, self.spec.totals)
        return self.answer.outcome(self.fit, train, offsets(self.fit, train), future_exog)
