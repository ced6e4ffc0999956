"""The model as a forecaster in a backtest."""

from dataclasses import dataclass, replace

from sparsevar import _checks
from sparsevar._api.job import Job, warn
from sparsevar._data.panel import Panel
from sparsevar._evaluation.forecasters import Hint, Outcome
from sparsevar._evaluation.plan import Plan
from sparsevar._evaluation.result import BacktestResult
from sparsevar._evaluation.rolling import roll
from sparsevar._forecasting import intervals
from sparsevar._forecasting.distribution import PredictiveDistribution
from sparsevar._typing import Floats
from sparsevar._var.fit import Choices
from sparsevar._var.fitting import fit
from sparsevar._var.offsets import offsets
from sparsevar._var.spec import Spec


def backtest(job: Job, plan: Plan, retune_every: int) -> BacktestResult:
    """Refit and forecast at every origin of the plan."""
    forecaster = _Forecaster(job.spec, plan.level)
    retune_every = _checks.integer("retune_every", retune_every, 1)
    outcomes = roll(forecaster, plan, job.runner, retune_every)
    warn(warning for outcome in outcomes for warning in outcome.warnings)
    return BacktestResult(
        plan, outcomes, outcomes[0].choices.p, job.spec.periods, job.runner.progress
    )


@dataclass(frozen=True)
class _Forecaster:
    spec: Spec
    level: float | None

    def __call__(
        self,
        train: Panel,
        future_exog: list[Floats],
        choices: Choices | Hint | None,
        n_threads: int,
    ) -> Outcome:
        spec = self.spec
        if isinstance(choices, Hint):
            spec, choices = replace(spec, outclassed=choices.choices.tuning.outclassed), None
        fitted = fit(train, spec, n_threads, choices, shocks=self.level is not None)
        ends = zip(fitted.end.replicates, future_exog, offsets(fitted), strict=True)
        distributions = [PredictiveDistribution.from_history(fitted, train, *end) for end in ends]
        bounds = (
            None
            if self.level is None
            else intervals.ahead(fitted, distributions, intervals.tails(self.level))
        )
        return Outcome(
            [x.median for x in distributions],
            bounds,
            fitted.lent or fitted.choices,
            fitted.warnings(),
        )
